"""Colours and other vectors, with D(x, m) = ½‖x − m‖²."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import (
    WIDTH,
    absolute,
    fetch,
    full,
    largest,
    load,
    maximum,
    prefetch,
    put,
    scratch,
    sqrt,
    store,
    total,
)
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces
from uaf_cli.manifolds.base import Manifold

#: Below this, single precision still resolves a thousandth of a unit.
_MOST_ROUGH = 1e4


class Euclidean(Manifold):
    """Points are the channels themselves."""

    # The data has no natural unit, and equal values give exactly 0.
    resolution = 0.0

    def __init__(self, channels: int) -> None:
        self.point_shape = (channels,)

    def pack(self, values: Array) -> Points:
        return np.ascontiguousarray(values.T, dtype=np.float64)

    def unpack(self, points: Points) -> Array:
        return points.T.copy()

    def divergences(self, points: Points, prototypes: Points) -> Array:
        out = np.empty((prototypes.shape[1], points.shape[1]), points.dtype)
        cost = len(out) * (0.5 + 0.07 * len(points))
        in_pieces(_divergences, points.shape[1], cost, points, _like(points, prototypes), out)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        pull = filling(prototypes.shape, _descent)
        return summed_in_pieces(
            pull, points.shape[1], 0.2 * prototypes.size, points, _like(points, prototypes), weights
        )

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        return prototypes + tangent_vectors


def _like(points: Points, prototypes: Points) -> Array:
    return prototypes.astype(points.dtype, copy=False)


class Rooted(Euclidean):
    """Values are amounts of light x, and points 2 √(c (x + c)) − 2c, which goes on as x itself below 0.

    It has slope 1 at 0, and grows as a square root well above the `knee` c.
    """

    def __init__(self, channels: int, knee: float) -> None:
        super().__init__(channels)
        self._knee = knee

    def pack(self, values: Array) -> Points:
        light = super().pack(values)
        points = np.empty_like(light)
        in_pieces(_roots, light.size, 3, light.reshape(-1), self._knee, points.reshape(-1))
        return points

    def unpack(self, points: Points) -> Array:
        return (points + np.maximum(points, 0) ** 2 / (4 * self._knee)).T.copy()


class Projected(Euclidean):
    """Values are long vectors, and points their coordinates `weights` (value − centre).

    `patterns` lead back: a point stands for the value centre + point `patterns`, whose coordinates it is.
    """

    def __init__(self, centre: Array, weights: Array, patterns: Array) -> None:
        super().__init__(len(centre))
        self.centre, self.weights, self._patterns = centre, weights, patterns

    def pack(self, values: Array) -> Points:
        return self.weights @ (values - self.centre).T

    def unpack(self, points: Points) -> Array:
        return self.centre + points.T @ self._patterns

    def roughly(self, points: Points) -> Array:
        # Coordinates are centred and in units near the noise. Only fill values lie far out.
        return points.astype(np.float32) if np.abs(points).max() < _MOST_ROUGH else points


@kernel
def _roots(light: Array, knee: float, out: Array, start: int, stop: int) -> None:
    """The points of `Rooted`, in a form that loses no digits near 0."""
    for i in range(start, stop, WIDTH):
        x = fetch(light, (i,))
        put(out, (i,), x / (sqrt(maximum(x, 0.0) * (0.25 / knee) + 0.25) + 0.5))


@kernel
def _divergences(points: Points, prototypes: Points, out: Array, start: int, stop: int) -> None:
    """out[j, i] = ½‖x_i − m_j‖². Two prototypes at a time, since one sum alone waits for each of its terms."""
    count = prototypes.shape[1]
    block = scratch(points, (len(points), WIDTH))
    for i in range(start, stop, WIDTH):
        for channel in range(len(points)):
            store(block, (channel,), fetch(points, (channel, i)))
            prefetch(points, (channel, i + 2 * WIDTH))
        for j in range(0, count, 2):
            k = min(j + 1, count - 1)
            to_j = to_k = full(points, 0.0)
            for channel in range(len(points)):
                x = load(block, (channel,))
                from_j, from_k = x - prototypes[channel, j], x - prototypes[channel, k]
                to_j, to_k = to_j + from_j * from_j, to_k + from_k * from_k
            put(out, (j, i), 0.5 * to_j)
            put(out, (k, i), 0.5 * to_k)
            prefetch(out, (j, i + 4 * WIDTH))
            prefetch(out, (k, i + 4 * WIDTH))


@kernel
def _descent(points: Points, prototypes: Points, weights: Array, out: Array, start: int, stop: int) -> None:
    """out[:, j] = Σ_i w_ji (x_i − m_j). Lanes without any weight are skipped."""
    sums = scratch(points, (len(points), WIDTH))
    for j in range(prototypes.shape[1]):
        for i in range(start, stop, WIDTH):
            weight = fetch(weights, (j, i))
            if largest(absolute(weight)) > 0:
                for channel in range(len(points)):
                    pull = weight * (fetch(points, (channel, i)) - prototypes[channel, j])
                    store(sums, (channel,), load(sums, (channel,)) + pull)
        for channel in range(len(points)):
            out[channel, j] = total(load(sums, (channel,)))
            store(sums, (channel,), 0.0)
