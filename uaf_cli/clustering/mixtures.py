"""Clustering in feature space alone: k-means, soft k-means and EM on any manifold (paper, section 4.1)."""

from dataclasses import dataclass

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.manifolds.base import Manifold

RELATIVE_TOLERANCE = 1e-6


@dataclass
class Clusters:
    prototypes: Points
    #: The objective before each step. It never rises.
    history: list[float]
    converged: bool
    #: A point belongs to the label with the least D + penalty.
    penalties: Array


def fit(
    manifold: Manifold, points: Points, prototypes: Points, max_steps: int, temperature: float, learn_shares: bool
) -> Clusters:
    """Minimise the mean over the points of −ε log Σ_j π_j exp(−D_ij / ε), with ε the temperature.

    With all π_j = 1 this is soft k-means, and k-means in the limit ε = 0. With `learn_shares` the π_j are mixture
    weights, the iteration is EM, and the objective is −ε times the mean log-likelihood.
    """
    count = prototypes.shape[1]
    penalties = np.full(count, temperature * np.log(count) if learn_shares else 0.0)
    history: list[float] = []
    while len(history) < max_steps:
        costs = manifold.divergences(points, prototypes) + penalties[:, None]
        least = costs.min(axis=0)
        if temperature > 0:
            weights = np.exp((least - costs) / temperature)
            normaliser = weights.sum(axis=0)
            weights /= normaliser
            least -= temperature * np.log(normaliser)
        else:
            weights = (costs.argmin(axis=0) == np.arange(count)[:, None]).astype(np.float64)
        history.append(float(least.mean()))
        if len(history) > 1 and history[-2] - history[-1] <= RELATIVE_TOLERANCE * abs(history[-1]):
            return Clusters(prototypes, history, True, penalties)
        # One guarded mean shift lowers the weighted cost, which is all that the objective's descent needs.
        prototypes = manifold.mean(points, prototypes, weights, steps=1, halvings=8)
        if learn_shares:
            penalties = -temperature * np.log(np.maximum(weights.mean(axis=1), 1e-300))
    return Clusters(prototypes, history, False, penalties)
