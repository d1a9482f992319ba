"""The canonical divergence D(X, M) = ½ Σ_k log² λ_k(X, M) on positive definite matrices."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    fetch,
    full,
    if_less,
    largest,
    load,
    log,
    maximum,
    put,
    scratch,
    sqrt,
    store,
)
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces
from uaf_cli.manifolds.cholesky import add_up_lanes, factor, gather
from uaf_cli.manifolds.spd import SPD, symmetric


class Riemann(SPD):
    # Negative curvature makes the full mean-shift step overshoot on widely spread matrices.
    mean_step = 0.5

    def divergences(self, points: Points, prototypes: Points) -> Array:
        out = np.empty((prototypes.shape[1], points.shape[1]))
        in_pieces(_divergences, points.shape[1], 50 * len(out) * self._cost, points, self._whiteners(prototypes), out)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        whiteners = self._whiteners(prototypes)
        of_piece = filling(whiteners.shape, _logarithm_sums)
        sums = summed_in_pieces(of_piece, points.shape[1], 100 * self._cost, points, whiteners, weights)
        return np.moveaxis(symmetric(sums), 0, -1)

    def _whiteners(self, prototypes: Points) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.unpack(prototypes)))


@helper
def _dot(vectors: Array, first: int, second: int) -> Lanes:
    product = full(vectors, 0.0)
    for k in range(len(vectors)):
        product += load(vectors, (first, k)) * load(vectors, (second, k))
    return product


@helper
def _scaled_eigenvectors(factors: Array, whitener: Array, vectors: Array) -> None:
    """Orthogonal vectors b_k with Σ b_k b_kᵀ = W X Wᵀ, so that λ_k = ‖b_k‖².

    One-sided Jacobi rotations on the columns of W chol(X) keep even the smallest eigenvalues accurate.
    """
    size = len(factors)
    for column in range(size):
        diagonal = 1.0 / load(factors, (column, column))
        for row in range(size):
            entry = whitener[row, column] * diagonal
            for k in range(column + 1, row + 1):
                entry += whitener[row, k] * load(factors, (k, column))
            store(vectors, (column, row), entry)
    for _ in range(30):
        worst = full(vectors, 0.0)
        for p in range(size):
            for q in range(p):
                first, second, cross = _dot(vectors, p, p), _dot(vectors, q, q), _dot(vectors, p, q)
                worst = maximum(worst, cross * cross / (first * second))
                gap = 0.5 * (second - first)
                tangent = cross / (absolute(gap) + sqrt(gap * gap + cross * cross) + 1e-300)
                tangent = if_less(gap, 0.0, 0.0 - tangent, tangent)
                cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                for k in range(size):
                    left, right = load(vectors, (p, k)), load(vectors, (q, k))
                    store(vectors, (p, k), cosine * (left - tangent * right))
                    store(vectors, (q, k), cosine * (right + tangent * left))
        # Convergence is quadratic, so the sweep that saw errors this small has removed them.
        if not largest(worst) > 1e-9:
            break


@kernel
def _divergences(points: Points, whiteners: Array, out: Array, start: int, stop: int) -> None:
    """out[j, i] = ½ Σ_k log² λ_k(W_j X_i W_jᵀ), with W_j the inverse Cholesky factor of M_j."""
    size = whiteners.shape[1]
    block, vectors, nothing = (
        scratch(points, (size, size, WIDTH)),
        scratch(points, (size, size, WIDTH)),
        scratch(points, (size, size)),
    )
    for i in range(start, stop, WIDTH):
        gather(points, i, block)
        factor(block, nothing, block)
        for j in range(len(whiteners)):
            _scaled_eigenvectors(block, whiteners[j], vectors)
            squares = full(points, 0.0)
            for k in range(size):
                logarithm = log(_dot(vectors, k, k))
                squares += logarithm * logarithm
            put(out, (j, i), 0.5 * squares)


@kernel
def _logarithm_sums(points: Points, whiteners: Array, weights: Array, out: Array, start: int, stop: int) -> None:
    """The lower triangles of Σ_i w_ji logm(W_j X_i W_jᵀ)."""
    size = whiteners.shape[1]
    sums = scratch(points, (len(whiteners), size, size, WIDTH))
    block, vectors, nothing = (
        scratch(points, (size, size, WIDTH)),
        scratch(points, (size, size, WIDTH)),
        scratch(points, (size, size)),
    )
    for j in range(len(whiteners)):
        for i in range(start, stop, WIDTH):
            weight = fetch(weights, (j, i))
            if largest(weight) == 0:
                continue
            gather(points, i, block)
            factor(block, nothing, block)
            _scaled_eigenvectors(block, whiteners[j], vectors)
            for k in range(size):
                eigenvalue = _dot(vectors, k, k)
                scale = weight * log(eigenvalue) / eigenvalue
                for row in range(size):
                    for column in range(row + 1):
                        term = scale * load(vectors, (k, row)) * load(vectors, (k, column))
                        store(sums, (j, row, column), load(sums, (j, row, column)) + term)
    add_up_lanes(sums, out)
