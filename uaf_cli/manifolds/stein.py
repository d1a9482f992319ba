"""The Stein divergence D(X, M) = log det((X + M) / 2) − ½ log det(X M)."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, Lanes, fetch, largest, maximum, put, scratch
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces
from uaf_cli.manifolds.base import masses
from uaf_cli.manifolds.cholesky import add_inverse, add_up_lanes, gather, log_determinant
from uaf_cli.manifolds.spd import SPD, symmetric

#: The most that single precision may change a log-determinant. Most change a hundredth as much.
_ROUGH_TOLERANCE = 2e-3
#: Within this factor of 1, sums of matrices and of their inverses cannot overflow in it.
_ROUGH_RANGE = 1e25


class Stein(SPD):
    # Near the diagonal, D is a quarter of the canonical divergence.
    mean_step = 4.0

    def divergences(self, points: Points, prototypes: Points) -> Array:
        out = np.empty((prototypes.shape[1], points.shape[1]))
        arguments = points, self.unpack(prototypes).astype(points.dtype), self._fixed_size, prototypes[-1], out
        in_pieces(_divergences, points.shape[1], len(out) * self._cost, *arguments)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        # ½ (M − M Q M) with Q = Σ w ((X + M) / 2)⁻¹, in the frame of M's Cholesky factor.
        matrices = self.unpack(prototypes)
        inverses = symmetric(self._inverse_sums(points, matrices, weights))
        root = np.linalg.cholesky(matrices)
        return np.moveaxis(masses(weights)[:, None, None] / 2 * np.eye(self.size) - root.mT @ inverses @ root, 0, -1)

    def roughly(self, points: Points) -> Array:
        # A sum of two matrices is no harder to factor than the harder of them, so the points are the test.
        diagonals = points[:-1][self._rows == self._columns]
        if not 1 / _ROUGH_RANGE < diagonals.min() <= diagonals.max() < _ROUGH_RANGE:
            return points
        rough = self.complete(points.astype(np.float32))
        if not (np.abs(rough[-1] - points[-1]) < _ROUGH_TOLERANCE).all():
            return points
        rough[-1] = points[-1]
        return rough

    def _inverse_sums(self, points: Points, matrices: Array, weights: Array) -> Array:
        of_piece = filling(matrices.shape, _inverse_sums)
        return summed_in_pieces(
            of_piece,
            points.shape[1],
            3 * min(len(matrices), 3) * self._cost,
            points,
            matrices.astype(points.dtype),
            self._fixed_size,
            weights,
        )


@helper
def from_log_determinants(of_sum: Lanes, points: Points, i: int, of_prototype: float, size: int) -> Lanes:
    """D from log det(X + M), the log det X that the points carry, and log det M."""
    return maximum(of_sum - size * np.log(2.0) - 0.5 * (fetch(points, (len(points) - 1, i)) + of_prototype), 0.0)


@kernel
def _divergences(
    points: Points, matrices: Array, size: int, log_determinants: Array, out: Array, start: int, stop: int
) -> None:
    """out[j, i] = D(X_i, M_j), for prototype matrices (labels, size, size)."""
    block, factors = scratch(points, (size, size, WIDTH)), scratch(points, (size, size, WIDTH))
    row = scratch(points, (size, WIDTH))
    for i in range(start, stop, WIDTH):
        gather(points, i, block)
        for j in range(len(matrices)):
            of_sum = log_determinant(block, matrices[j], size, factors, row)
            put(out, (j, i), from_log_determinants(of_sum, points, i, log_determinants[j], size))


@kernel
def _inverse_sums(
    points: Points, matrices: Array, size: int, weights: Array, out: Array, start: int, stop: int
) -> None:
    """The lower triangles of Σ_i w_ji (X_i + M_j)⁻¹. Lanes without any weight are skipped."""
    sums = scratch(points, (len(matrices), size, size, WIDTH))
    block, inverse = scratch(points, (size, size, WIDTH)), scratch(points, (size, size, WIDTH))
    row = scratch(points, (size, WIDTH))
    for j in range(len(matrices)):
        for i in range(start, stop, WIDTH):
            weight = fetch(weights, (j, i))
            if largest(weight) > 0:
                gather(points, i, block)
                log_determinant(block, matrices[j], size, block, row)
                add_inverse(block, size, weight, inverse, sums[j])
    add_up_lanes(sums, out)
