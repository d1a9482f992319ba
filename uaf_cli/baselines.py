"""The methods that cluster in feature space alone, behind the flow's result type."""

import numpy as np

from uaf_cli.clustering import mixtures, ward
from uaf_cli.features import Field
from uaf_cli.flow.solvers import Outcome
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.manifolds.base import Manifold
from uaf_cli.settings import Settings


def cluster_without_flow(
    manifold: Manifold, sample: Field, start: Points, settings: Settings, warnings: list[str]
) -> tuple[Outcome, Array | None, float | None]:
    """The outcome, each label's penalty if it has one, and for `nearest` the covering radius max_i min_j √(2 D_ij)."""
    assert settings.rho is not None
    points = columns(sample.points, sample.valid.ravel())
    outcome = Outcome(start, np.full(sample.valid.shape, -1, np.int32), "converged")
    penalties = None
    if settings.method == "ward":
        count = settings.labels or start.shape[1]
        if points.shape[1] <= ward.MOST_POINTS:
            outcome.prototypes, outcome.labels[sample.valid] = ward.ward(manifold, points, count)
            return outcome, None, None
        warnings.append(f"ward clusters a sample of {ward.MOST_POINTS} pixels; all pixels then take the nearest mean")
        some = np.random.default_rng(settings.seed).choice(points.shape[1], ward.MOST_POINTS, replace=False)
        outcome.prototypes = ward.ward(manifold, columns(points, np.sort(some)), count)[0]
    elif settings.method != "nearest":
        temperature = 0.0 if settings.method == "kmeans" else settings.rho
        clusters = mixtures.fit(manifold, points, start, settings.max_steps, temperature, settings.method == "em")
        outcome.prototypes, outcome.history, penalties = clusters.prototypes, clusters.history, clusters.penalties
        outcome.stopped = "converged" if clusters.converged else "step limit"
    costs = manifold.divergences(points, outcome.prototypes) + (0 if penalties is None else penalties[:, None])
    outcome.labels[sample.valid] = costs.argmin(axis=0)
    return outcome, penalties, float(np.sqrt(2 * costs.min(axis=0).max())) if settings.method == "nearest" else None
