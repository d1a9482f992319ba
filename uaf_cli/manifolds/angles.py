"""Angles modulo a period, with D = ½d². The period is π for the directions of lines."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, Lanes, fetch, full, nearest_integer, put, total
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces
from uaf_cli.manifolds.base import Manifold


class Angles(Manifold):
    """Points are radians from 0 up to the period."""

    point_shape = ()

    def __init__(self, period: float) -> None:
        self.period = float(period)

    def pack(self, values: Array) -> Points:
        angles = np.asarray(values, dtype=np.float64).reshape(1, -1)
        angles = angles - self.period * np.floor(angles / self.period)
        # A tiny negative angle rounds to the period itself.
        return np.where((angles >= 0) & (angles < self.period), angles, 0.0)

    def unpack(self, points: Points) -> Array:
        return points[0].copy()

    def divergences(self, points: Points, prototypes: Points) -> Array:
        out = np.empty((prototypes.shape[1], points.shape[1]))
        in_pieces(_divergences, points.shape[1], 0.4 * prototypes.size, points, prototypes, self.period, out)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        pull = filling(prototypes.shape, _descent)
        return summed_in_pieces(pull, points.shape[1], 0.4 * prototypes.size, points, prototypes, self.period, weights)

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        return self.pack(prototypes + tangent_vectors)


@helper
def _wrapped(difference: Lanes, period: float) -> Lanes:
    """The difference of two angles, brought within half a period of 0."""
    return difference - period * nearest_integer(difference * (1 / period))


@kernel
def _divergences(points: Points, prototypes: Points, period: float, out: Array, start: int, stop: int) -> None:
    """out[j, i] = ½ wrap(θ_i − ϑ_j)²."""
    for j in range(prototypes.shape[1]):
        for i in range(start, stop, WIDTH):
            difference = _wrapped(fetch(points, (0, i)) - prototypes[0, j], period)
            put(out, (j, i), 0.5 * difference * difference)


@kernel
def _descent(
    points: Points, prototypes: Points, period: float, weights: Array, out: Array, start: int, stop: int
) -> None:
    """out[0, j] = Σ_i w_ji wrap(θ_i − ϑ_j)."""
    for j in range(prototypes.shape[1]):
        pull = full(points, 0.0)
        for i in range(start, stop, WIDTH):
            pull += fetch(weights, (j, i)) * _wrapped(fetch(points, (0, i)) - prototypes[0, j], period)
        out[0, j] = total(pull)
