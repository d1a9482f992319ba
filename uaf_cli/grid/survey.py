"""Look at parts from all over some rasters, where reading them whole would take too long."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import even_size, per_axis
from uaf_cli.grid.raster import Raster

NO_DATA = "no pixel holds data: all are transparent, masked, NaN, zero tensors or unindexed; check the input and --mask"
#: The share of the intensities at either end that may be hot or dead pixels.
OUTLIERS = 0.001
#: Intensities are read from this many pixels, and thinned out to about that many.
_PIXELS_READ, _PIXELS_KEPT = 2**18, 2**15
_LEVEL_MEAN, _LEVEL_DEVIATION = 0.5, 0.12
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


def levelled(frame: Raster) -> Raster:
    """With the same brightness and contrast as every other levelled image."""
    try:
        values = intensities([frame])
    except InputError:
        return frame
    values = values.clip(*np.quantile(values, [OUTLIERS, 1 - OUTLIERS]))
    factor = _LEVEL_DEVIATION / float(values.std()) if np.ptp(values) else 1.0
    return replace(frame, level=(factor, _LEVEL_MEAN - factor * float(values.mean())))


def intensities(rasters: Sequence[Raster]) -> Array:
    """Each pixel's mean over the channels, on a part of the pixels."""
    parts, count = [], 0
    for raster, box in scattered_boxes(rasters, 32 if rasters[0].is_volume else 128):
        samples, valid = raster.read(box)
        parts.append(samples.mean(axis=0)[valid])
        count += len(parts[-1])
        if count >= _PIXELS_READ:
            break
    if count == 0:
        raise InputError(NO_DATA)
    # An odd stride does not keep to the same columns.
    return np.concatenate(parts)[:: count // _PIXELS_KEPT | 1]
