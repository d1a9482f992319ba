"""A starting dictionary that neither noise nor outliers capture: k-means by splitting, on the means of windows."""

import numpy as np

from uaf_cli.clustering.budgets import DIRECTIONS, FEW_POINTS, LANDMARKS
from uaf_cli.clustering.scaling import coordinates, landmarks_among
from uaf_cli.clustering.splitting import splits
from uaf_cli.clustering.statistics import FAR, members, typical
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.ranks import median
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.base import Manifold


def spread_seeds(
    manifold: Manifold, points: Points, rough_points: Array, window: BoxWindow, count: int, rng: np.random.Generator
) -> Points:
    """There are fewer than `count` if the windows do not differ."""
    inside = np.flatnonzero(window.valid)
    few = FEW_POINTS // 2
    some = (
        inside[((np.arange(few) + rng.random(few)) * (len(inside) / few)).astype(int)] if len(inside) > few else inside
    )
    landmarks = landmarks_among(manifold, columns(points, some), LANDMARKS)
    between = manifold.divergences(landmarks, landmarks)
    places = coordinates(manifold.divergences(rough_points, landmarks), between, DIRECTIONS)
    places -= median(places[:, some])[:, None]
    # Far ones count by their logarithm, so that outliers cannot buy many seeds.
    places /= FAR * typical(np.abs(places[-1, some]))
    planes = np.arcsinh(places).astype(np.float32).reshape(-1, *window.valid.shape) * window.valid
    means = columns(window.mean(planes).reshape(len(planes), -1), some)
    labels = [np.zeros(len(some), int), *splits(means, count)][-1]
    weights = members(labels, count)
    weights = weights[weights.any(axis=1)]
    seeds, rough = columns(points, some[weights.argmax(axis=1)]), columns(rough_points, some)
    return manifold.mean_shift(rough, manifold.mean_shift(rough, seeds, weights), weights)
