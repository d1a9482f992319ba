"""A starting dictionary that noise and outliers do not capture."""

import math

import numpy as np

from uaf_cli.clustering.statistics import typical
from uaf_cli.grid.arrays import Array, Points, Triple, columns
from uaf_cli.grid.ranks import quantile
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.base import Manifold

ROUNDS = 3
CANDIDATES_PER_SEED = 4
#: Candidates are judged on about this many windows.
JUDGES = 1000
_LARGEST_PATCH_RADIUS = 3
#: No point counts as more than this many typical divergences away, so an outlier cannot buy a seed.
_FAR = 100.0


def spread_seeds(
    manifold: Manifold, points: Points, rough_points: Array, window: BoxWindow, count: int, rng: np.random.Generator
) -> Points:
    """Greedy k-means++ on windows instead of pixels.

    Candidates are means of small patches, drawn where the seeds so far fit worst. The one that most lowers the
    window-averaged divergence becomes the next seed. There are fewer than `count` only if no candidate helps.
    """
    inside = np.flatnonzero(window.valid)
    judges = inside if len(inside) <= JUDGES else np.sort(rng.choice(inside, JUDGES, replace=False))
    pool, fits = points[:, :0], np.empty((0, len(judges)), np.float32)
    nearest = np.full(len(judges), np.inf, np.float32)
    chosen: list[int] = []
    jury = _Jury(manifold, rough_points, window, judges)
    for finished in range(ROUNDS):
        wanted = -(-(count - len(chosen)) // (ROUNDS - finished))
        if wanted == 0:
            break
        centres = _draw(judges, nearest, CANDIDATES_PER_SEED * wanted, rng)
        candidates = _patch_means(manifold, points, rough_points, window, centres)
        pool, fits = np.hstack([pool, candidates]), np.vstack([fits, np.sqrt(jury.misfits(candidates))])
        for _ in range(wanted):
            remaining = np.einsum("cj->c", np.minimum(fits, nearest))
            # The slope settles ties by order, where rounding would settle them by chance.
            best = int((remaining * (1 + 1e-5 * np.arange(len(remaining)))).argmin())
            if (fits[best] < nearest).any():
                chosen.append(best)
                nearest = np.minimum(nearest, fits[best])
    return columns(pool, chosen)


class _Jury:
    """The windows around the judges."""

    def __init__(self, manifold: Manifold, points: Points, window: BoxWindow, judges: Array) -> None:
        self._manifold, self._points, self._window, self._judges = manifold, points, window, judges
        self._unit, self._few = 0.0, columns(points, judges[::8])
        self._shares: Array | None = None
        # Small windows hold fewer points than the sample, even with those that they share counted twice.
        if len(judges) * math.prod(2 * radius + 1 for radius in window.radii) < window.valid.size:
            members, exists, _ = _around(judges, window.radii, window.valid.shape)
            self._points = columns(points, members.T.ravel())
            self._shares = (exists * window.valid.ravel()[members]).T * window.weight.ravel()[judges].astype(float)

    def misfits(self, candidates: Points) -> Array:
        """[candidate, judge]: the mean divergence in the judge's window, over a typical one."""
        self._unit = self._unit or typical(self._manifold.divergences(self._few, candidates))
        divergences = self._manifold.divergences(self._points, candidates)
        if self._shares is not None:
            np.minimum(divergences, _FAR * self._unit, out=divergences)
            means = np.einsum("cmj,mj->cj", divergences.reshape(-1, *self._shares.shape), self._shares)
            return (means / self._unit).astype(np.float32)
        planes = np.empty((len(divergences), *self._window.valid.shape), np.float32)
        with np.errstate(over="ignore"):
            np.multiply(divergences.reshape(planes.shape), 1 / self._unit, out=planes, casting="same_kind")
        np.minimum(planes, self._window.valid * np.float32(_FAR), out=planes)
        return self._window.mean(planes).reshape(len(planes), -1).take(self._judges, axis=1).clip(0)


def _around(centres: Array, radii: Triple, grid: Triple) -> tuple[Array, Array, Array]:
    """[centre, offset]: the nearest pixel's index, and whether it is the very one; and the squared offsets."""
    offsets = np.indices([2 * radius + 1 for radius in radii]).reshape(3, 1, -1) - np.reshape(radii, (3, 1, 1))
    places = np.array(np.unravel_index(centres, grid))[:, :, None] + offsets
    exists = ((places >= 0) & (places < np.reshape(grid, (3, 1, 1)))).all(axis=0)
    return np.ravel_multi_index(tuple(places), grid, mode="clip"), exists, (offsets**2).sum(axis=0)


def _draw(judges: Array, nearest: Array, count: int, rng: np.random.Generator) -> Array:
    misfit = np.ones(len(judges)) if np.isinf(nearest).any() else nearest.astype(np.float64) ** 2
    # What the best-fitting windows cannot explain is noise.
    misfit = np.maximum(misfit - 0.95 * quantile(misfit, 0.1), 0) + 1e-12
    evenly = (np.arange(count) + rng.random(count)) / count
    return judges[np.searchsorted(np.cumsum(misfit) / misfit.sum(), evenly).clip(0, len(judges) - 1)]


def _patch_means(manifold: Manifold, points: Points, rough_points: Array, window: BoxWindow, centres: Array) -> Points:
    radii = tuple(min(radius, _LARGEST_PATCH_RADIUS) for radius in window.radii)
    members, _, distances = _around(centres, radii, window.valid.shape)
    # With equal weights, windows of whole-number samples could tie between two seeds, for rounding to settle.
    weights = np.zeros((len(centres), *members.shape), window.weight.dtype)
    weights[np.diag_indices(len(centres))] = np.exp(-0.05 * distances) * window.valid.ravel()[members]
    patches, means = columns(rough_points, members.ravel()), columns(points, centres)
    for _ in range(2):
        means = manifold.mean_shift(patches, means, weights.reshape(len(centres), -1))
    return means
