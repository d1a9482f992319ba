"""Reduce an overcomplete dictionary by merging the labels that are hardest to tell apart."""

import numpy as np

from uaf_cli.arrays import Array, Points, columns
from uaf_cli.clustering.statistics import shared_borders, sizes
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.base import Manifold

#: Without a wanted number, two labels stay apart if they explain this share of the data's scatter...
SCATTER_SHARE = 0.01
#: ...or if they are this well separated. Halves of one smooth ramp have a separation of 6.
CLEAR_SEPARATION = 22.0
LEAST_SHARE = 2e-4
FISHER = 0.5
B0 = 0.5
ROBUST = 1.0


def merge_labels(
    manifold: Manifold, points: Points, prototypes: Points, labels: Array, window: BoxWindow, wanted: int | None
) -> tuple[Points, Array]:
    """Merge down to `wanted` labels or, without it, until all are distinct. Every label must have pixels.

    A pair is cheap if it is small, poorly separated and shares a long border: that marks near-duplicates inside a
    region, parts of one coarse texture, and thin labels along borders.
    """
    state = _Merger(manifold, points, prototypes, labels, window)
    while state.alive.sum() > (wanted or 1):
        costs = state.costs(only_indistinct=wanted is None)
        a, b = np.unravel_index(costs.argmin(), costs.shape)
        if np.isinf(costs[a, b]):
            break
        state.merge(*((a, b) if state.sizes[a] >= state.sizes[b] else (b, a)))
    merged = np.full(labels.size, -1, np.int32)
    for number, label in enumerate(np.flatnonzero(state.alive)):
        merged[state.pixels[label]] = number
    return columns(state.prototypes, state.alive), merged.reshape(labels.shape)


class _Merger:
    """The statistics of each pair of labels, kept up to date through merges."""

    def __init__(
        self, manifold: Manifold, points: Points, prototypes: Points, labels: Array, window: BoxWindow
    ) -> None:
        count = prototypes.shape[1]
        self.manifold, self.points, self.window = manifold, points, window
        self.prototypes = prototypes.copy()
        self.alive = np.ones(count, bool)
        self.sizes = sizes(labels, count).astype(np.float64)
        self.borders = shared_borders(labels, count)
        self.pixels = np.split(
            np.argsort(labels.ravel(), kind="stable")[-int(self.sizes.sum()) :], np.cumsum(self.sizes[:-1]).astype(int)
        )
        self.between = manifold.divergences(prototypes, prototypes)
        divergences = manifold.divergences(points, prototypes)
        within = np.concatenate([divergences[label, pixels] for label, pixels in enumerate(self.pixels)])
        among = self.sizes @ np.where(np.isinf(self.between), 0, self.between) @ self.sizes / (2 * self.sizes.sum())
        self.scatter = np.minimum(within, np.quantile(within, 0.99)).sum() + among
        self.unit = max(self.scatter / self.sizes.sum(), 1e-300)
        self.averaged = self._averaged(divergences)
        # Over a few of the pixels of a: the quartiles of window_mean(D_b − D_a).
        self.judges = np.array([self._judges(pixels) for pixels in self.pixels])
        self.lead, self.variance = np.empty((2, count, count))
        for label in range(count):
            self.lead[label], self.variance[label] = _location_and_variance(self._leads_of(label))

    def costs(self, only_indistinct: bool) -> Array:
        weight = np.outer(self.sizes, self.sizes) / np.add.outer(self.sizes, self.sizes)
        gap = np.maximum(self.lead + self.lead.T, 0)
        separation = gap**2 / (self.variance + self.variance.T + 1e-6 * gap**2 + 1e-30)
        possible = np.outer(self.alive, self.alive) & np.isfinite(self.between) & ~np.eye(len(weight), dtype=bool)
        between = np.where(possible, self.between, 0)
        costs = (
            weight * separation**FISHER * (between / self.unit) ** (1 - FISHER) / (self.borders + B0 * np.sqrt(weight))
        )
        if only_indistinct:
            share = weight * between / (self.unit * self.sizes[self.alive].sum())
            possible &= (share < LEAST_SHARE / self.alive.sum()) | (
                (share < SCATTER_SHARE) & (separation < CLEAR_SEPARATION)
            )
        return np.where(possible, costs, np.inf)

    def merge(self, a: int, b: int) -> None:
        """Label a takes over label b."""
        pair = columns(self.prototypes, [a, b])
        merged = self.manifold.mean_shift(
            pair, columns(pair, [0]), self.sizes[None, [a, b]].astype(self.window.weight.dtype)
        )
        self.prototypes[:, a] = merged[:, 0]
        self.alive[b] = False
        self.sizes[a] += self.sizes[b]
        self.pixels[a] = np.sort(np.concatenate([self.pixels[a], self.pixels[b]]))
        self.judges[a] = self._judges(self.pixels[a])
        self.borders[a] += self.borders[b]
        self.borders[:, a] = self.borders[a]
        self.between[a] = self.between[:, a] = self.manifold.divergences(self.prototypes, merged)[0]
        self.averaged[a] = self._averaged(self.manifold.divergences(self.points, merged))[0]
        self.lead[a], self.variance[a] = _location_and_variance(self._leads_of(a))
        own = np.take_along_axis(self.averaged, self.judges, axis=1)
        self.lead[:, a], self.variance[:, a] = _location_and_variance(self.averaged[a, self.judges] - own)

    def _averaged(self, divergences: Array) -> Array:
        scaled = np.where(np.isfinite(divergences) & self.window.valid.ravel(), divergences / self.unit, 0)
        planes = np.minimum(scaled, 1e4).astype(self.window.weight.dtype).reshape(-1, *self.window.valid.shape)
        return self.window.mean(planes).reshape(len(planes), -1)

    def _leads_of(self, label: int) -> Array:
        return self.averaged[:, self.judges[label]] - self.averaged[label, self.judges[label]]

    @staticmethod
    def _judges(pixels: Array) -> Array:
        return pixels[(np.arange(_JUDGES) + 0.5).__mul__(len(pixels) / _JUDGES).astype(int)]


_JUDGES = 400
Q = 0.15


def _location_and_variance(rows: Array) -> tuple[Array, Array]:
    """Mean and variance of each row, with its tails clipped: windows that reach into a third label lie there."""
    ordered = np.sort(rows, axis=1).astype(np.float64)
    tail = int(Q * rows.shape[1])
    clipped = ordered.clip(ordered[:, tail, None], ordered[:, -1 - tail, None])
    return clipped.mean(axis=1), clipped.var(axis=1)
