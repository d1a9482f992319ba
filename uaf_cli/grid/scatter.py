"""Visit parts from all over some rasters, where reading them whole would take too long."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from uaf_cli.grid.arrays import Box
from uaf_cli.grid.boxes import even_size, per_axis
from uaf_cli.grid.raster import Raster

_GOLDEN = (math.sqrt(5) - 1) / 2


def scattered_boxes(rasters: Sequence[Raster], side: int) -> Iterator[tuple[Raster, Box]]:
    """Every box of a tiling of all rasters, in an order whose every beginning is spread evenly over them."""
    sizes = [even_size(raster.grid, per_axis(side, raster.is_volume, flat=1)) for raster in rasters]
    grids = [raster.grid for raster in rasters]
    layouts = [(-(-np.array(grid) // size)).tolist() for grid, size in zip(grids, sizes, strict=True)]
    starts = [0, *itertools.accumulate(math.prod(layout) for layout in layouts)]
    count = starts[-1]
    jump = round(count * _GOLDEN)
    while math.gcd(jump, count) != 1:
        jump += 1
    for visit in range(count):
        number = (count // 2 + visit * jump) % count
        which = bisect.bisect_right(starts, number) - 1
        rows, x = divmod(number - starts[which], layouts[which][2])
        spans = zip((*divmod(rows, layouts[which][1]), x), sizes[which], grids[which], strict=True)
        yield rasters[which], tuple(slice(at * size, min((at + 1) * size, end)) for at, size, end in spans)
