"""Unit vectors of any dimension, with D = ½d² for the angle d between them."""

import math

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, Lanes, fetch, full, load, maximum, minimum, put, scratch, sqrt, store, total
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces
from uaf_cli.manifolds.base import Manifold

# Taylor coefficients of arcsin(√u) / √u, highest first.
_ARCSINE_SERIES = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in reversed(range(14)))


class Sphere(Manifold):
    """Points are the unit vectors themselves; `pack` scales any other vector to length 1."""

    def __init__(self, dimension: int) -> None:
        self.point_shape = (dimension,)

    def pack(self, values: Array) -> Points:
        vectors = np.ascontiguousarray(values.T, dtype=np.float64)
        lengths = np.linalg.norm(vectors, axis=0)
        if not lengths.all():
            raise InputError("a zero vector has no direction; remove it")
        return vectors / lengths

    def unpack(self, points: Points) -> Array:
        return points.T.copy()

    def divergences(self, points: Points, prototypes: Points) -> Array:
        out = np.empty((prototypes.shape[1], points.shape[1]))
        in_pieces(_divergences, points.shape[1], prototypes.size, points, prototypes, out)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        of_piece = filling(prototypes.shape, _pull)
        pull = summed_in_pieces(of_piece, points.shape[1], prototypes.size, points, prototypes, weights)
        return pull - prototypes * (pull * prototypes).sum(axis=0)

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        return great_circle_step(prototypes, tangent_vectors)


def great_circle_step(vectors: Array, tangent_vectors: Array) -> Array:
    angle = np.linalg.norm(tangent_vectors, axis=0)
    moved = vectors * np.cos(angle) + tangent_vectors * np.sinc(angle / np.pi)
    return moved / np.linalg.norm(moved, axis=0)


@helper
def angle_over_sine(sine_squared: Lanes) -> Lanes:
    """a / sin a from sin² a, for a up to π/4: one halving of the angle, then the series of arcsin."""
    twice_cosine = 2.0 + 2.0 * sqrt(1.0 - sine_squared)
    inverse = 1.0 / twice_cosine
    half = sine_squared * inverse
    series = 0.0 * half
    for coefficient in _ARCSINE_SERIES:
        series = series * half + coefficient
    return 2.0 * series * sqrt(inverse)


@helper
def _angle_over_chord(points: Points, prototypes: Points, j: int, i: int) -> tuple[Lanes, Lanes]:
    """d / c and c², for the chord c = ‖x − m‖ = 2 sin(d/2). Unlike arccos, this is exact near 0."""
    squares = full(points, 0.0)
    for axis in range(len(points)):
        difference = fetch(points, (axis, i)) - prototypes[axis, j]
        squares += difference * difference
    squares = minimum(squares, 4.0)
    inverse = 1.0 / (2.0 + sqrt(4.0 - squares))
    return 2.0 * angle_over_sine(0.25 * squares * inverse) * sqrt(inverse), squares


@kernel
def _divergences(points: Points, prototypes: Points, out: Array, start: int, stop: int) -> None:
    """out[j, i] = ½ d(x_i, m_j)²."""
    for j in range(prototypes.shape[1]):
        for i in range(start, stop, WIDTH):
            ratio, squares = _angle_over_chord(points, prototypes, j, i)
            put(out, (j, i), 0.5 * ratio * ratio * squares)


@kernel
def _pull(points: Points, prototypes: Points, weights: Array, out: Array, start: int, stop: int) -> None:
    """out[:, j] = Σ_i w_ji (d / sin d) (x_i − m_j), whose tangential part is Σ_i w_ji log_{m_j}(x_i)."""
    sums = scratch(points, (len(points), WIDTH))
    for j in range(prototypes.shape[1]):
        for axis in range(len(points)):
            store(sums, (axis,), 0.0)
        for i in range(start, stop, WIDTH):
            ratio, squares = _angle_over_chord(points, prototypes, j, i)
            factor = fetch(weights, (j, i)) * ratio / sqrt(maximum(1.0 - 0.25 * squares, 1e-12))
            for axis in range(len(points)):
                store(sums, (axis,), load(sums, (axis,)) + factor * (fetch(points, (axis, i)) - prototypes[axis, j]))
        for axis in range(len(points)):
            out[axis, j] = total(load(sums, (axis,)))
