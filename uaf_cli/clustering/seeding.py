"""A starting dictionary that noise and outliers do not capture."""

import numpy as np

from uaf_cli.clustering.statistics import typical
from uaf_cli.grid.arrays import Array, Points, columns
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
    unit, limits = 0.0, window.valid * np.float32(_FAR)
    for finished in range(ROUNDS):
        wanted = -(-(count - len(chosen)) // (ROUNDS - finished))
        if wanted == 0:
            break
        centres = _draw(judges, nearest, CANDIDATES_PER_SEED * wanted, rng)
        candidates = _patch_means(manifold, points, rough_points, window, centres)
        divergences = manifold.divergences(rough_points, candidates)
        unit = unit or typical(divergences[:, judges[::8]])
        planes = np.empty((len(divergences), *window.valid.shape), np.float32)
        with np.errstate(over="ignore"):
            np.multiply(divergences.reshape(planes.shape), 1 / unit, out=planes, casting="same_kind")
        np.minimum(planes, limits, out=planes)
        averaged = window.mean(planes).reshape(len(planes), -1)
        pool, fits = np.hstack([pool, candidates]), np.vstack([fits, np.sqrt(averaged.take(judges, axis=1).clip(0))])
        for _ in range(wanted):
            remaining = np.minimum(fits, nearest).sum(axis=1)
            # The slope settles ties by order, where rounding would settle them by chance.
            best = int((remaining * (1 + 1e-5 * np.arange(len(remaining)))).argmin())
            if (fits[best] < nearest).any():
                chosen.append(best)
                nearest = np.minimum(nearest, fits[best])
    return columns(pool, chosen)


def _draw(judges: Array, nearest: Array, count: int, rng: np.random.Generator) -> Array:
    misfit = np.ones(len(judges)) if np.isinf(nearest).any() else nearest.astype(np.float64) ** 2
    # What the best-fitting windows cannot explain is noise.
    misfit = np.maximum(misfit - 0.95 * quantile(misfit, 0.1), 0) + 1e-12
    evenly = (np.arange(count) + rng.random(count)) / count
    return judges[np.searchsorted(np.cumsum(misfit) / misfit.sum(), evenly).clip(0, len(judges) - 1)]


def _patch_means(manifold: Manifold, points: Points, rough_points: Array, window: BoxWindow, centres: Array) -> Points:
    shape = np.array(window.valid.shape)[:, None, None]
    reach = [np.arange(-min(r, _LARGEST_PATCH_RADIUS), min(r, _LARGEST_PATCH_RADIUS) + 1) for r in window.radii]
    offsets = np.reshape(np.meshgrid(*reach, indexing="ij"), (3, 1, -1))
    places = (np.array(np.unravel_index(centres, window.valid.shape))[:, :, None] + offsets).clip(0, shape - 1)
    members = np.ravel_multi_index(tuple(places), window.valid.shape).ravel()
    # With equal weights, windows of whole-number samples could tie between two seeds, for rounding to settle.
    falloff = np.exp(-0.05 * (offsets**2).sum(axis=0))
    weights = np.kron(np.eye(len(centres)), falloff).astype(window.weight.dtype)
    weights *= window.valid.ravel()[members]
    patches, means = columns(rough_points, members), columns(points, centres)
    for _ in range(2):
        means = manifold.mean_shift(patches, means, weights)
    return means
