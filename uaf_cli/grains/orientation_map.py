"""A map's points, the misorientations between neighbours, and the means of its pieces."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.sets import connected_pieces, joined, linked_pieces, strides_of
from uaf_cli.kernels.threads import in_pieces
from uaf_cli.manifolds.misorientation import Symmetries, add_aligned, aligned, misorientation, quaternion
from uaf_cli.manifolds.so3 import SO3

#: Nanoseconds for one misorientation.
PAIR_COST = 40
#: With noise σ about each axis, the step between two points has the median 2.175 σ, and hardly ever exceeds 3 medians.
_MEDIAN_STEP, _LONGEST_STEP = 2.175, 3.0
#: At least this share of the steps lies within grains.
_SURELY_WITHIN = 0.15
_STEPS_MEASURED = 200_000
#: Beyond this, steps are borders between tiny grains.
_MOST_NOISE = math.radians(10)


@dataclass(frozen=True)
class OrientationMap:
    manifold: SO3
    #: They are replaced by equivalent ones.
    points: Points
    #: (z, y, x)
    valid: Array
    #: See `Placement.shifted_rows`.
    shifted_rows: int | None = None

    def __post_init__(self) -> None:
        # In the fundamental zone most neighbours are each other's nearest equivalents, which spares the search.
        in_pieces(_reduce, self.valid.size, PAIR_COST, self.points, self.symmetries)

    @property
    def symmetries(self) -> Symmetries:
        return self.manifold.groups, self.manifold.orders

    @property
    def strides(self) -> Array:
        return strides_of(self.valid.shape)

    @cached_property
    def steps(self) -> Array:
        """[axis, pixel]: the misorientation to the next point along that axis. Infinite where there is none."""
        steps = np.full((3, *self.valid.shape), np.inf, np.float32)
        for axis in range(3):
            lined = np.moveaxis(self.valid, axis, 0)
            np.moveaxis(steps[axis], axis, 0)[:-1][lined[:-1] & lined[1:]] = 0
        steps = steps.reshape(3, -1)
        in_pieces(_steps, self.valid.size, 2 * PAIR_COST, self.points, self.strides, self.symmetries, steps)
        return steps

    @cached_property
    def diagonals(self) -> Array:
        """(2, pairs): on a hexagonal grid, the neighbours that share no side of their pixels."""
        if self.shifted_rows is None:
            return np.zeros((2, 0), int)
        z, y, x = np.nonzero(self.valid[:, :-1])
        beside = x + np.where(y % 2 == self.shifted_rows, 1, -1)
        exists = (beside >= 0) & (beside < self.valid.shape[2])
        pairs = np.array([self.strides @ [z, y, x], self.strides @ [z, y + 1, beside]])[:, exists]
        return pairs[:, self.valid.ravel()[pairs[1]]]

    def _with_diagonals(self, pieces: Array, linked: Array) -> Array:
        """The pieces, joined across those diagonals that are linked."""
        pairs = pieces.ravel()[self.diagonals[:, linked]]
        if pairs.size == 0:
            return pieces
        merged = joined(pieces.max() + 1, *pairs[:, (pairs >= 0).all(axis=0)])
        return np.append(merged, -1).astype(pieces.dtype)[pieces]

    def connected(self, pieces: Array) -> Array:
        """With a number for each connected part."""
        return self._with_diagonals(connected_pieces(pieces, pieces >= 0), np.equal(*pieces.ravel()[self.diagonals]))

    def flood_fill(self, threshold: float) -> Array:
        steps = np.zeros(self.diagonals.shape[1])
        add_misorientations(self.points, np.ascontiguousarray(self.diagonals.T), self.symmetries, steps)
        return self._with_diagonals(linked_pieces(self.steps < threshold, self.valid), steps < threshold)

    @cached_property
    def noise(self) -> float:
        """The deviation of a point about each axis, in radians."""
        steps = self.steps[:, :: self.valid.size // _STEPS_MEASURED | 1]
        steps = np.sort(steps[np.isfinite(steps)])
        if len(steps) == 0:
            return 0.0
        median = steps[int(_SURELY_WITHIN * len(steps))]
        for _ in range(5):
            median = steps[np.searchsorted(steps, _LONGEST_STEP * median, side="right") // 2]
        noise = float(median) / _MEDIAN_STEP
        return noise if noise < _MOST_NOISE else 0.0

    def means(self, pieces: Array, counted: Array) -> tuple[Points, Array]:
        """Of the `counted` points of each piece, and their number."""
        count = int(pieces.max()) + 1
        sums, sizes = np.zeros((5, count)), np.zeros(count, np.int64)
        sums[0] = sums[4] = 1
        _sum_up(self.points, pieces.ravel(), counted.ravel(), self.symmetries, sums, sizes)
        sums[:4] /= np.linalg.norm(sums[:4], axis=0)
        return sums, sizes

    def deviations(self, pieces: Array, means: Points) -> Array:
        """Each point's misorientation to the mean of its piece. Infinite where it has none."""
        out = np.full(pieces.size, np.inf, np.float32)
        in_pieces(_deviations, pieces.size, PAIR_COST, self.points, pieces.ravel(), means, self.symmetries, out)
        return np.where(self.valid, out.reshape(pieces.shape), np.inf)


@kernel
def _reduce(points: Points, symmetries: Symmetries, start: int, stop: int) -> None:
    for i in range(start, stop):
        nearest = aligned(quaternion(points, i), (1.0, 0.0, 0.0, 0.0), points[4, i], symmetries)
        points[0, i], points[1, i], points[2, i], points[3, i] = nearest


@kernel
def _steps(points: Points, strides: Array, symmetries: Symmetries, steps: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        for axis in range(3):
            if steps[axis, i] == 0:
                steps[axis, i] = misorientation(points, i, points, i + strides[axis], symmetries)


@kernel
def add_misorientations(points: Points, pairs: Array, symmetries: Symmetries, out: Array) -> None:
    for row in range(len(pairs)):
        out[row] += misorientation(points, pairs[row, 0], points, pairs[row, 1], symmetries)


@kernel
def _sum_up(points: Points, pieces: Array, counted: Array, symmetries: Symmetries, sums: Points, sizes: Array) -> None:
    for i in range(len(pieces)):
        piece = pieces[i]
        if piece >= 0 and counted[i]:
            if sizes[piece] == 0:
                for row in range(5):
                    sums[row, piece] = points[row, i]
            else:
                add_aligned(sums, piece, points, i, symmetries)
            sizes[piece] += 1


@kernel
def _deviations(
    points: Points, pieces: Array, means: Points, symmetries: Symmetries, out: Array, start: int, stop: int
) -> None:
    for i in range(start, stop):
        if pieces[i] >= 0:
            out[i] = misorientation(points, i, means, pieces[i], symmetries)
