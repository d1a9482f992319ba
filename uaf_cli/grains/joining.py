"""Join neighbouring pieces by their means. The larger a piece, the surer its mean, however noisy its points."""

import numpy as np

from uaf_cli.grains.orientation_map import OrientationMap, add_misorientations
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.sets import number_sets, root_of, singletons
from uaf_cli.manifolds.misorientation import Symmetries, add_aligned, misorientation

#: Steps are tried in sweeps, up to these many noise deviations, so that the likeliest joins come first.
_SWEEPS = (1.4, 2.0, 2.8, 4.0, 7.0)
#: Two means differ by chance if their squared misorientation is below this many of its variances.
_CHANCE = 9.0
#: A misorientation is surely below the threshold if it is by this many of its deviations.
_MARGIN = 2.0


def grown_pieces(field: OrientationMap, tolerance: float) -> Array:
    """From single points, pieces that surely lie within one grain."""
    parents, sums, sizes = singletons(field.valid.size), field.points.copy(), np.ones(field.valid.size, np.float32)
    limits = max(field.noise, tolerance / 2) * np.array([-1.0, *_SWEEPS])
    _grow(field.steps, field.strides, limits, field.noise, tolerance, field.symmetries, parents, sums, sizes)
    number_sets(parents, field.valid.ravel())
    return parents.reshape(field.valid.shape)


def joined_pieces(field: OrientationMap, pieces: Array, counted: Array, threshold: float) -> Array:
    """Pairs that are surely nearer than the threshold join as in a flood fill, so that a bent grain holds together.

    The others are judged by the means of all that each has joined, so that no speck bridges two grains.
    """
    sums, sizes = field.means(pieces, counted)
    pairs = _neighbours(pieces, len(sizes), field.diagonals)
    pairs = pairs[(sizes[pairs] > 0).all(axis=1)]
    bounds = _MARGIN * field.noise * np.sqrt((1 / sizes[pairs]).sum(axis=1))
    add_misorientations(sums, pairs, field.symmetries, bounds)
    order, parents = np.argsort(bounds, kind="stable"), singletons(len(sizes))
    sums[:4] *= sizes
    sure = np.count_nonzero(bounds < threshold)
    _join(pairs[order], sure, field.noise, threshold, field.symmetries, parents, sums, sizes.astype(np.float32))
    number_sets(parents, sizes > 0)
    return np.append(parents, -1).astype(parents.dtype)[pieces]


def _neighbours(pieces: Array, count: int, diagonals: Array) -> Array:
    """(pairs, 2): the pieces that touch."""
    lined = [np.moveaxis(pieces, axis, 0) for axis in range(3)]
    keys = []
    for one, other in [*((line[:-1], line[1:]) for line in lined), tuple(pieces.ravel()[diagonals])]:
        differ = one != other
        a, b = one[differ].astype(np.int64), other[differ]
        keys.append(np.minimum(a, b) * count + np.maximum(a, b))
    known = np.unique(np.concatenate(keys))
    return np.column_stack(np.divmod(known[known >= 0], count))


@helper
def _absorb(a: int, b: int, symmetries: Symmetries, parents: Array, sums: Points, sizes: Array) -> None:
    kept, gone = min(a, b), max(a, b)
    add_aligned(sums, kept, sums, gone, symmetries)
    sizes[kept] += sizes[gone]
    parents[gone] = kept


@helper
def _by_chance(a: int, b: int, noise: float, sizes: Array) -> float:
    return _CHANCE * noise**2 * (1 / sizes[a] + 1 / sizes[b])


@kernel
def _grow(
    steps: Array,
    strides: Array,
    limits: Array,
    noise: float,
    tolerance: float,
    symmetries: Symmetries,
    parents: Array,
    sums: Points,
    sizes: Array,
) -> None:
    """Join across each step where the squared misorientation of the means is below chance plus tolerance²."""
    for sweep in range(1, len(limits)):
        for i in range(len(parents)):
            for axis in range(3):
                if limits[sweep - 1] < steps[axis, i] <= limits[sweep]:
                    a, b = root_of(parents, i), root_of(parents, i + strides[axis])
                    allowed = _by_chance(a, b, noise, sizes) + tolerance**2
                    if a != b and misorientation(sums, a, sums, b, symmetries) ** 2 < allowed:
                        _absorb(a, b, symmetries, parents, sums, sizes)


@kernel
def _join(
    pairs: Array,
    sure: int,
    noise: float,
    threshold: float,
    symmetries: Symmetries,
    parents: Array,
    sums: Points,
    sizes: Array,
) -> None:
    """Join the first `sure` pairs, and the others where the means differ by chance or by less than the threshold."""
    for row in range(len(pairs)):
        a, b = root_of(parents, pairs[row, 0]), root_of(parents, pairs[row, 1])
        allowed = max(_by_chance(a, b, noise, sizes), threshold**2)
        if a != b and (row < sure or misorientation(sums, a, sums, b, symmetries) ** 2 < allowed):
            _absorb(a, b, symmetries, parents, sums, sizes)
