"""In place of stage 4's flow: the methods that cluster in feature space alone."""

import numpy as np

from uaf_cli.clustering import mixtures, ward
from uaf_cli.grid.arrays import Points, columns
from uaf_cli.pipeline.fitted import Fitted
from uaf_cli.pipeline.sample import Sample
from uaf_cli.settings import Settings


def cluster_without_flow(sample: Sample, start: Points, rho: float, asked: Settings) -> Fitted:
    manifold, points = sample.manifold, columns(sample.points, sample.valid.ravel())
    fitted = Fitted(start, np.full(sample.valid.shape, -1, np.int32), "converged")
    if asked.method == "ward":
        count, most = asked.labels or start.shape[1], ward.MOST_POINTS
        if points.shape[1] <= most:
            fitted.prototypes, fitted.labels[sample.valid] = ward.ward(manifold, points, count)
            return fitted
        fitted.warnings.append(f"ward clusters a sample of {most} pixels; all pixels then take the nearest mean")
        some = np.random.default_rng(asked.seed).choice(points.shape[1], most, replace=False)
        fitted.prototypes = ward.ward(manifold, columns(points, np.sort(some)), count)[0]
    elif asked.method != "nearest":
        temperature = 0.0 if asked.method == "kmeans" else rho
        clusters = mixtures.fit(manifold, points, start, asked.max_steps, temperature, asked.method == "em")
        fitted.prototypes, fitted.history, fitted.penalties = clusters.prototypes, clusters.history, clusters.penalties
        fitted.stopped = "converged" if clusters.converged else "step limit"
    costs = manifold.divergences(points, fitted.prototypes)
    if fitted.penalties is not None:
        costs += fitted.penalties[:, None]
    fitted.labels[sample.valid] = costs.argmin(axis=0)
    if asked.method == "nearest":
        fitted.covering_radius = float(np.sqrt(2 * costs.min(axis=0).max()))
    return fitted
