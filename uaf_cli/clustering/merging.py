"""Reduce an overcomplete dictionary by merging the labels that are hardest to tell apart.

The distinctness of two labels is a product of three numbers without units:

- separation: how many standard deviations apart their windows are along the line between their prototypes. It
  ignores variation that tells no labels apart, such as the contrast within a coarse texture;
- thickness: their size over their shared border, in neighbourhoods. It is small for near-duplicates that interleave
  within a region, and for thin labels along borders;
- the fourth root of the divergence between their prototypes, over the data's scatter.
"""

import numpy as np

from uaf_cli.clustering.statistics import shared_borders, sizes
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.base import Manifold

#: Without a wanted number, two labels stay apart from this distinctness on...
DISTINCT = 1.4
#: ...or, however thin, if their prototypes are this many times farther apart than their pixels are from them. The two
#: halves of a smooth ramp reach about 8. That counts from this share of the scatter per pixel on.
CLEAR_GAP, LEAST_GAP = 20.0, 0.01
#: A pair is judged on this many pixels of each label, less this share at both ends, where other labels reach in.
_JUDGES, _TAIL = 256, 0.15


def merge_labels(
    manifold: Manifold,
    points: Points,
    prototypes: Points,
    labels: Array,
    window: BoxWindow,
    wanted: int | None,
    kept_share: float,
    least_width: float,
) -> tuple[Points, Array]:
    """Merge down to `wanted` labels or, without it, until all are distinct. Every label must have pixels.

    A pair also counts as distinct if its Ward cost is `kept_share` of the data's scatter. A label narrower than
    `least_width` never does: features that straddle a border form such bands, however distinct they are.
    """
    state = _Merger(manifold, points, prototypes, labels, window)
    while state.alive.sum() > (wanted or 1):
        costs = state.distinctness()
        if wanted is None:
            wide = state.widths() >= least_width
            costs[((costs >= DISTINCT) | state.stands_out(kept_share)) & np.outer(wide, wide)] = np.inf
        a, b = divmod(int(costs.argmin()), len(costs))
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
        counts = sizes(labels, count)
        self.sizes, self.total = counts.astype(np.float64), int(counts.sum())
        self.borders = shared_borders(labels, count)
        by_label = np.argsort(labels.ravel().astype(np.int16), kind="stable")[-self.total :]
        self.pixels = np.split(by_label, np.cumsum(counts[:-1]))
        self.judges = np.array([_judges(pixels) for pixels in self.pixels])
        self.between = manifold.divergences(prototypes, prototypes)
        divergences = manifold.divergences(points, prototypes)
        within = np.sort(np.take_along_axis(divergences, self.judges, axis=1), axis=1)
        self.spread = within[:, _JUDGES // 2]
        among = self.sizes @ np.where(np.isinf(self.between), 0, self.between) @ self.sizes / (2 * self.total)
        #: The mean divergence from the mean of all data, without outliers.
        self.scatter = max((self.sizes @ within[:, :-3].mean(axis=1) + among) / self.total, 1e-300)
        self.averaged = self._averaged(divergences)
        #: [a, b]: mean and variance of window_mean(D_b − D_a) over the pixels of a.
        self.lead, self.variance = np.empty((2, count, count))
        for label in range(count):
            self._measure_leads(label)

    def distinctness(self) -> Array:
        """Infinite for pairs that cannot be merged."""
        weight, gap = self._ward_weights(), np.maximum(self.lead + self.lead.T, 0)
        separation = gap / np.sqrt(self.variance + self.variance.T + 1e-6 * gap**2 + 1e-30)
        dimensions = max(sum(length > 1 for length in self.window.valid.shape), 2)
        side = 2 * max(*self.window.radii, 1) + 1
        # Labels that do not touch count as if they did along half their side.
        thickness = weight / (self.borders + 0.5 * weight ** (1 - 1 / dimensions)) / side
        # What is smaller than one neighbourhood is a speck, however short its border.
        thickness *= np.minimum(weight / side**dimensions, 1)
        possible = np.outer(self.alive, self.alive) & np.isfinite(self.between)
        np.fill_diagonal(possible, False)
        distance = np.sqrt(np.sqrt(np.where(possible, self.between, 0) / self.scatter))
        return np.where(possible, separation * thickness * distance, np.inf)

    def widths(self) -> Array:
        """Twice each label's size over its border: for a band, its width."""
        return 2 * self.sizes / np.maximum((self.borders * self.alive).sum(axis=1) - self.borders.diagonal(), 1)

    def stands_out(self, kept_share: float) -> Array:
        clear = self.between > np.maximum(CLEAR_GAP * np.add.outer(self.spread, self.spread), LEAST_GAP * self.scatter)
        return clear | (self._ward_weights() * self.between >= kept_share * self.scatter * self.total)

    def merge(self, a: int, b: int) -> None:
        """Label a takes over label b."""
        pair, weights = columns(self.prototypes, [a, b]), self.sizes[None, [a, b]].astype(self.window.weight.dtype)
        merged = self.manifold.mean_shift(pair, columns(pair, [0]), weights)
        self.prototypes[:, a] = merged[:, 0]
        self.alive[b] = False
        self.sizes[a] += self.sizes[b]
        self.pixels[a] = np.sort(np.concatenate([self.pixels[a], self.pixels[b]]))
        self.judges[a] = _judges(self.pixels[a])
        self.borders[a] += self.borders[b]
        self.borders[:, a] = self.borders[a]
        self.between[a] = self.between[:, a] = self.manifold.divergences(self.prototypes, merged)[0]
        divergences = self.manifold.divergences(self.points, merged)
        self.spread[a] = np.sort(divergences[0, self.judges[a]])[_JUDGES // 2]
        self.averaged[a] = self._averaged(divergences)[0]
        self._measure_leads(a)
        own = np.take_along_axis(self.averaged, self.judges, axis=1)
        self.lead[:, a], self.variance[:, a] = _clipped_moments(self.averaged[a, self.judges] - own)

    def _ward_weights(self) -> Array:
        return np.outer(self.sizes, self.sizes) / np.add.outer(self.sizes, self.sizes)

    def _averaged(self, divergences: Array) -> Array:
        # Differences among the labels of one phase are all that counts, so any constant may stand in for infinity.
        scaled = np.minimum(divergences / self.scatter, 1e3).astype(self.window.weight.dtype)
        return self.window.mean(scaled.reshape(-1, *self.window.valid.shape) * self.window.valid).reshape(
            len(scaled), -1
        )

    def _measure_leads(self, label: int) -> None:
        judged = self.averaged[:, self.judges[label]]
        self.lead[label], self.variance[label] = _clipped_moments(judged - judged[label])


def _judges(pixels: Array) -> Array:
    return pixels[(2 * np.arange(_JUDGES) + 1) * len(pixels) // (2 * _JUDGES)]


def _clipped_moments(rows: Array) -> tuple[Array, Array]:
    ordered, tail = np.sort(rows, axis=1).astype(np.float64), int(_TAIL * _JUDGES)
    ordered[:, :tail], ordered[:, -tail:] = ordered[:, tail, None], ordered[:, -tail - 1, None]
    mean = ordered.sum(axis=1) / _JUDGES
    ordered -= mean[:, None]
    return mean, np.einsum("ij,ij->i", ordered, ordered) / _JUDGES
