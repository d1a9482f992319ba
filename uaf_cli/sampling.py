"""The part of the data that a dictionary is learned on: whole small images, or windows from all over large ones."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from uaf_cli.arrays import Box, Triple, columns
from uaf_cli.boxes import even_size, per_axis
from uaf_cli.errors import InputError
from uaf_cli.features import Extractor, Field
from uaf_cli.memory import has_room_for
from uaf_cli.raster import Raster

NO_DATA = "no pixel holds data: all are transparent, masked, NaN, zero tensors or unindexed; check the input and --mask"
_GOLDEN = (math.sqrt(5) - 1) / 2


def scattered_boxes(rasters: Sequence[Raster], side: int) -> Iterator[tuple[Raster, Box]]:
    """Every box of a tiling of all rasters, in an order whose every beginning is spread evenly over them."""
    sizes = [even_size(raster.grid, per_axis(side, raster.is_volume, flat=1)) for raster in rasters]
    layouts = [-(-np.array(raster.grid) // size) for raster, size in zip(rasters, sizes, strict=True)]
    starts = np.cumsum([0] + [math.prod(layout) for layout in layouts])
    count = int(starts[-1])
    jump = round(count * _GOLDEN)
    while math.gcd(jump, count) != 1:
        jump += 1
    for visit in range(count):
        number = (count // 2 + visit * jump) % count
        which = int(np.searchsorted(starts, number, side="right")) - 1
        place = np.unravel_index(number - starts[which], layouts[which])
        spans = zip(place, sizes[which], rasters[which].grid, strict=True)
        yield rasters[which], tuple(slice(int(at) * size, min((int(at) + 1) * size, end)) for at, size, end in spans)


def draw_sample(
    rasters: Sequence[Raster], extractor: Extractor, step: int, budget: float, side: int, gap: int
) -> Field:
    """About `budget` features, `step` pixels apart, as one field.

    Windows of `side` features are laid side by side with `gap` invalid ones between them, so that a neighbourhood of
    that radius never spans two.
    """
    boxes: Iterator[tuple[Raster, Box]] = iter([(raster, raster.whole) for raster in rasters])
    if sum(raster.pixels / step ** (3 if raster.is_volume else 2) for raster in rasters) > 1.5 * budget:
        boxes = scattered_boxes(rasters, side * step)
    else:
        budget = math.inf
    windows, taken, kept = [], 0, 0
    for raster, box in boxes:
        window = extractor.extract(raster, box, step)
        if window.valid.any():
            windows.append(window)
            taken, kept = taken + np.count_nonzero(window.valid), kept + window.valid.size
            if taken >= budget or kept >= 8 * budget:
                break
    if not windows and step > 1:
        return draw_sample(rasters, extractor, 1, min(budget, 2**16), side, gap)
    if not windows:
        raise InputError(NO_DATA)
    return windows[0] if len(windows) == 1 else _side_by_side(windows, gap)


def whole_field(raster: Raster, extractor: Extractor, labels: int) -> Field:
    """All features, for a method that holds several numbers for each of them and each label."""
    if not has_room_for(raster.pixels * (12 * math.prod(extractor.manifold.point_shape) + 64 * labels)):
        raise InputError("one run over all its pixels does not fit in the free memory; add --tile 1024")
    whole = extractor.extract(raster, raster.whole)
    if not whole.valid.any():
        raise InputError(NO_DATA)
    return whole


def _side_by_side(windows: list[Field], gap: int) -> Field:
    cell: Triple = tuple(np.max([window.valid.shape for window in windows], axis=0))
    across = max(1, min(len(windows), 512 // (cell[2] + gap)))
    down = -(-len(windows) // across)
    across = -(-len(windows) // down)
    grid = (cell[0], down * (cell[1] + gap) - gap, across * (cell[2] + gap) - gap)
    filler = columns(windows[0].points, [windows[0].valid.argmax()])
    points, valid = np.empty((len(filler), *grid)), np.zeros(grid, bool)
    points[:] = filler[:, :, None, None]
    for number, window in enumerate(windows):
        corner = (0, number // across * (cell[1] + gap), number % across * (cell[2] + gap))
        place = tuple(slice(start, start + length) for start, length in zip(corner, window.valid.shape, strict=True))
        points[(slice(None), *place)] = window.points.reshape(-1, *window.valid.shape)
        valid[place] = window.valid
    return Field(points.reshape(len(points), -1), valid)
