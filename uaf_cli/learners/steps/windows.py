"""Gather features to learn from: whole small images, or windows from all over large ones."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.clustering.budgets import LARGEST_SAMPLE, MOST_SURVEYED
from uaf_cli.clustering.kcenter import farthest_points
from uaf_cli.features import DataKind, Field
from uaf_cli.grid.arrays import Array, Box, columns
from uaf_cli.grid.boxes import centred, grown, per_axis
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.kernels.threads import each, thread_count

#: In pixels. Wider steps would read a huge file all over.
WIDEST_STEP = 32
#: Windowed features of more pixels are made in parts, which bounds the memory.
_MOST_PIXELS_AT_ONCE = 2**20
#: An input with up to this many times the budget is taken whole, which spares the windows' rims.
_WHOLE_BUDGETS = 1.5
#: Where few pixels hold data, the search ends after this many times the budget.
_MOST_BUDGETS = 8
#: With fewer valid features than this, and than a twentieth of those read, the step has missed most of the data.
_FEWEST_FEATURES = 200
#: This many close-ups cover the few rare classes that an image has.
_CLOSE_UPS = 10


def gather_windows(
    rasters: Sequence[Raster],
    kind: DataKind,
    step: int,
    budget: float,
    side: int,
    gap: int,
    close_ups: bool = False,
) -> Field:
    """About `budget` features, `step` pixels apart, as one field.

    Windows of `side` features are laid side by side with `gap` invalid ones between them, so that a neighbourhood of
    that radius never spans two. `close_ups` adds an overview, and around its most unusual spots some windows with
    every pixel, for what is too rare or too small to show otherwise.
    """
    boxes = scattered_boxes(rasters, side * step)
    covers_all = sum(raster.pixels / step**raster.dimensions for raster in rasters) <= _WHOLE_BUDGETS * budget
    if covers_all and (not kind.reach or max(raster.pixels for raster in rasters) <= _MOST_PIXELS_AT_ONCE):
        boxes = iter([(raster, raster.whole) for raster in rasters])
    windows, places, taken, kept = [], [], 0, 0
    for place, window in _extracted(boxes, kind, step):
        if window.valid.any():
            windows.append(window)
            places.append((*place, step))
            taken, kept = taken + int(np.count_nonzero(window.valid)), kept + window.valid.size
            if not covers_all and (taken >= budget or kept >= _MOST_BUDGETS * budget):
                break
    if step > 1 and (not windows or taken < min(_FEWEST_FEATURES, kept / 20)):
        return gather_windows(rasters, kind, 1, LARGEST_SAMPLE if covers_all else budget, side, gap)
    if not windows:
        raise no_data_in(rasters[0])
    overviews = 0
    if close_ups and not covers_all and (pixels := sum(raster.pixels for raster in rasters)) <= MOST_SURVEYED:
        # What lies between the windows shows in an overview.
        for raster in rasters:
            coarse = math.ceil((pixels / budget) ** (1 / raster.dimensions))
            if (overview := window_of(kind, raster, raster.whole, coarse)).valid.any():
                windows.insert(0, overview)
                places.insert(0, (raster, raster.whole, coarse))
                overviews += 1
    if close_ups and (step > 1 or not covers_all):
        weight = taken / sum(raster.pixels for raster in rasters)
        windows += [
            replace(part, weights=np.full(part.valid.shape, weight))
            for part in _close_ups(windows, places, kind, side // 4)
        ]
    if rasters[0].is_volume and step == 1:
        # There an overview's neighbours lie in other layers, and its depth would leave most of the field empty.
        del windows[:overviews]
    return replace(windows[0] if len(windows) == 1 else _side_by_side(windows, gap), step=step)


def window_of(kind: DataKind, raster: Raster, box: Box, step: int = 1) -> Field:
    steps = per_axis(step, raster.is_volume, flat=1)
    box = centred(box, steps)
    if step % kind.spacing == 0:
        # On the lattice, labeling can use them again.
        box = tuple(slice(span.start - span.start % kind.spacing, span.stop) for span in box)
    field = kind.at_steps(raster, box, steps)
    if kind.recipe.is_view:
        field.colors = kind.read(raster, box, steps)[0].reshape(-1, field.valid.size)
    return field


def _extracted(
    places: Iterator[tuple[Raster, Box]], kind: DataKind, step: int
) -> Iterator[tuple[tuple[Raster, Box], Field]]:
    """In order; a few at a time on the threads if the features take any work."""
    while batch := list(itertools.islice(places, thread_count() if kind.reach else 1)):
        yield from zip(batch, each(lambda place: window_of(kind, *place, step), batch), strict=True)


def _close_ups(windows: list[Field], places: list[tuple[Raster, Box, int]], kind: DataKind, radius: int) -> list[Field]:
    """Windows around the most unusual points."""
    points = np.hstack([window.points for window in windows])
    valid = np.concatenate([window.valid.ravel() for window in windows])
    starts = np.cumsum([0] + [window.valid.size for window in windows])
    volume = places[0][0].is_volume
    reach = per_axis(max(radius, 3), volume)
    fields = []
    for index in farthest_points(kind.manifold, points, valid, columns(points, [valid.argmax()]), _CLOSE_UPS):
        which = int(np.searchsorted(starts, index, side="right")) - 1
        raster, box, step = places[which]
        steps = per_axis(step, volume, flat=1)
        offsets = np.unravel_index(index - starts[which], windows[which].valid.shape)
        pixel = [
            span.start + int(at) * skip for span, at, skip in zip(centred(box, steps), offsets, steps, strict=True)
        ]
        fields.append(window_of(kind, raster, grown(tuple(slice(at, at + 1) for at in pixel), reach, raster.grid)))
    return fields


def _side_by_side(windows: list[Field], gap: int) -> Field:
    """Fill rows from left to right, starting a new one where a window would not fit."""
    width = max(
        max(window.valid.shape[2] for window in windows), math.isqrt(sum(w.valid[0].size for w in windows)) * 3 // 2
    )
    if windows[0].valid.size > sum(window.valid.size for window in windows) / 2:
        width = max(window.valid.shape[2] for window in windows)
    places, top, left, bottom = [], 0, 0, 0
    for window in windows:
        depth, height, length = window.valid.shape
        if left + length > width:
            top, left = bottom + gap, 0
        places.append((slice(0, depth), slice(top, top + height), slice(left, left + length)))
        left, bottom = left + length + gap, max(bottom, top + height)
    grid = tuple(max(place[axis].stop for place in places) for axis in range(3))

    def laid_out(parts: list[Array], filler: Array) -> Array:
        whole = np.empty((len(filler), *grid), filler.dtype)
        whole[:] = filler[:, None, None, None]
        for part, window, place in zip(parts, windows, places, strict=True):
            whole[(slice(None), *place)] = part.reshape(-1, *window.valid.shape)
        return whole

    points = laid_out([each.points for each in windows], windows[0].points[:, windows[0].valid.argmax()])
    valid = laid_out([each.valid for each in windows], np.zeros(1, bool))[0]
    weights = [np.ones(each.valid.shape) if each.weights is None else each.weights for each in windows]
    field = Field(points.reshape(len(points), -1), valid, weights=laid_out(weights, np.ones(1, np.float32))[0])
    if colors := [each.colors for each in windows if each.colors is not None]:
        field.colors = laid_out(colors, np.zeros(len(colors[0]))).reshape(-1, valid.size)
    return field
