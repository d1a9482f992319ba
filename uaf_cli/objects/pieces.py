"""Cut a foreground at every neck and every crease, and sum up the pieces and the borders between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import beside_gaps
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.sets import connected_pieces, root_of, strides_of
from uaf_cli.objects.distance import distances_to
from uaf_cli.objects.relief import Relief, falling_order

#: The weight of the image's own height, against that of the logarithm of the depth, in finding the pieces.
_HEIGHT_WEIGHT = 0.3
#: Beyond this many times a clump's mean height lie the spots within objects, which must not part them.
_HIGHEST = 2.0
#: A peak that stands out by less than this is a step of the pixels' staircase.
_RIPPLE = 0.02
#: The depth is blurred by this much, for the same reason.
_DEPTH_BLUR = 0.7


class Sums(NamedTuple):
    """One entry for each piece, summed over its pixels."""

    pixels: Array
    #: (3, pieces) and (9, pieces), of the pixels' places.
    places: Array
    products: Array
    heights: Array
    #: Its pixels beside the ground, and their heights, slopes and the slopes' logarithms.
    rim: Array
    rim_heights: Array
    rim_slopes: Array
    rim_logs: Array
    #: Its pixels beside the edge or a gap.
    cut: Array


class Borders(NamedTuple):
    """One entry for each pair of pieces that touch."""

    first: Array
    second: Array
    #: Its length, or area in a volume, and the sums of the height and of its Laplacian over that.
    size: Array
    heights: Array
    creases: Array
    #: The greatest depth on it.
    neck: Array


@dataclass(frozen=True)
class Pieces:
    sums: Sums
    #: Each one's greatest distance from the ground.
    depths: Array
    borders: Borders

    def __len__(self) -> int:
        return len(self.depths)

    def grouped(self, groups: Array) -> "Pieces":
        """With those of a group as one. Groups are numbered from 0."""
        count = int(groups.max(initial=-1)) + 1
        first, second, *rest = self.borders
        sums = Sums(*(_summed(groups, each, count) for each in self.sums))
        return Pieces(sums, _highest(groups, self.depths, count), _pooled(groups[first], groups[second], *rest))


def pieces_of(foreground: Array, relief: Relief) -> tuple[Array, Pieces]:
    """Each pixel's piece, from 0 and −1 for the ground, and their sums. There must be some foreground."""
    inside, depth = np.flatnonzero(foreground), _depth(foreground, relief)
    rim = beside_gaps(foreground | ~relief.valid, beyond=True).ravel()[inside]
    ids, heights = connected_pieces(foreground, foreground), relief.height.ravel()[inside]
    clumps = ids.ravel()[inside]
    level = np.bincount(clumps, heights * rim) / np.bincount(clumps, rim).clip(1)
    contrast = np.maximum(np.bincount(clumps, heights) / np.bincount(clumps) - level, relief.quiet * relief.blur)
    landscape = np.zeros(foreground.shape, np.float32)
    lift = ((heights - level[clumps]) / contrast[clumps]).clip(-_HIGHEST, _HIGHEST)
    landscape.ravel()[inside] = np.log1p(depth.ravel()[inside]) + _HEIGHT_WEIGHT * lift
    ids = _basins(landscape, ids, relief)
    own, count = ids.ravel()[inside], int(ids.max()) + 1
    places = np.array(np.unravel_index(inside, ids.shape)) * np.array(relief.spacing)[:, None]
    slopes = relief.slope.ravel()[inside][rim] + relief.quiet
    of_pixels = np.ones(len(own)), places, (places[:, None] * places).reshape(9, -1), heights
    of_rim = np.ones(len(slopes)), heights[rim], slopes, np.log(slopes)
    columns = [*((own, each) for each in of_pixels), *((own[rim], each) for each in of_rim)]
    sums = Sums(*(_summed(*column, count) for column in (*columns, (own, relief.at_edge.ravel()[inside]))))
    return ids, Pieces(sums, _highest(own, depth.ravel()[inside], count), _borders(ids, depth, relief))


def _depth(foreground: Array, relief: Relief) -> Array:
    """The distance to the ground. Beyond the edge and in gaps, an object is taken to go on."""
    ground = relief.valid & ~foreground
    if not ground.any():
        return np.ones(foreground.shape, np.float32)
    return relief.smoothed(distances_to(ground, relief.spacing), _DEPTH_BLUR)


def _basins(landscape: Array, clumps: Array, relief: Relief) -> Array:
    framed, groups = relief.framed(landscape).ravel(), relief.framed(clumps + 1).ravel()
    order, roots = falling_order(framed, np.flatnonzero(groups)), np.full(len(framed), -1, np.int64)
    _flood(order, framed, groups, *relief.steps(True), _RIPPLE, roots)
    own, numbers = roots[order], np.empty_like(roots)
    peaks = np.sort(order[own == order])
    numbers[peaks] = np.arange(len(peaks))
    roots[order] = numbers[own]
    return relief.unframed(roots).copy()


@kernel
def _flood(
    order: Array, heights: Array, groups: Array, offsets: Array, distances: Array, ripple: float, roots: Array
) -> None:
    """From the top down, each pixel joins its steepest neighbour's peak. roots[pixel] becomes that peak."""
    for here in order:
        steepest, uphill, roots[here] = -np.inf, here, here
        for step in range(len(offsets)):
            there = here + offsets[step]
            rise = (heights[there] - heights[here]) / distances[step]
            is_steeper = (roots[there] >= 0) & (groups[there] == groups[here]) & (rise > steepest)
            steepest, uphill = rise if is_steeper else steepest, there if is_steeper else uphill
        roots[here] = peak = root_of(roots, uphill)
        for step in range(len(offsets)):
            there = here + offsets[step]
            if (roots[there] >= 0) & (groups[there] == groups[here]) & (roots[there] != peak):
                low, high = root_of(roots, here), root_of(roots, there)
                if heights[low] > heights[high]:
                    low, high = high, low
                if heights[low] - heights[here] < ripple:
                    roots[low] = high
    for here in order:
        roots[here] = root_of(roots, here)


def _borders(ids: Array, depth: Array, relief: Relief) -> Borders:
    flat, found = ids.ravel(), []
    for axis in relief.axes:
        stride, length = strides_of(ids.shape)[axis], ids.shape[axis]
        here = np.flatnonzero(flat[:-stride] != flat[stride:])
        here = here[(np.minimum(flat[here], flat[here + stride]) >= 0) & (here // stride % length < length - 1)]
        found.append((here, here + stride, np.full(len(here), relief.voxel / relief.spacing[axis])))
    here, there, faces = map(np.concatenate, zip(*found, strict=True))
    sides = np.array([here, there])
    heights, creases = relief.height.ravel()[sides].mean(axis=0), relief.laplacian(sides).mean(axis=0)
    return _pooled(flat[here], flat[there], faces, faces * heights, faces * creases, depth.ravel()[sides].mean(axis=0))


def _pooled(first: Array, second: Array, size: Array, heights: Array, creases: Array, neck: Array) -> Borders:
    """With one entry for each pair of different pieces."""
    apart = first != second
    keys = (np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second))[apart]
    pairs, which = np.unique(keys, return_inverse=True)
    size, heights, creases = (_summed(which, each[apart], len(pairs)) for each in (size, heights, creases))
    return Borders(pairs >> 32, pairs & 0xFFFFFFFF, size, heights, creases, _highest(which, neck[apart], len(pairs)))


def _summed(groups: Array, values: Array, count: int) -> Array:
    """Along the last axis."""
    if values.ndim > 1:
        cells = groups + count * np.arange(len(values))[:, None]
        return _summed(cells.ravel(), values.ravel(), len(values) * count).reshape(len(values), count)
    return np.bincount(groups, values, count).astype(float)


def _highest(groups: Array, values: Array, count: int) -> Array:
    highest = np.zeros(count)
    np.maximum.at(highest, groups, values.astype(float))
    return highest
