"""Quick labellings of a few thousand vectors, which need no random start."""

from collections.abc import Iterator

import numpy as np

from uaf_cli.clustering.statistics import members
from uaf_cli.grid.arrays import Array

#: Lloyd's iteration after a cut starts near its end.
_ROUNDS = 3


def splits(features: Array, most: int) -> Iterator[Array]:
    """Quick labellings into 2 to `most` labels. Each is k-means, from the last with its widest label cut in two."""
    points = features.reshape(len(features), -1)
    points = points - points.mean(axis=1, keepdims=True)
    labels = np.zeros(points.shape[1], np.intp)
    for count in range(2, most + 1):
        cuts = [_best_cut(points, np.flatnonzero(labels == label)) for label in range(count - 1)]
        labels = labels.copy()
        labels[max(cuts, key=lambda cut: cut[0])[1]] = count - 1
        for _ in range(_ROUNDS):
            labels = nearest_mean(points, labels, count)
        yield labels.reshape(features.shape[1:])


def nearest_mean(points: Array, labels: Array, count: int) -> Array:
    """One round of k-means."""
    weights = members(labels, count)
    means = points @ weights.T / np.maximum(weights.sum(axis=1), 1)
    return (points.T @ means - (means**2).sum(axis=0) / 2).argmax(axis=1)


def _best_cut(points: Array, own: Array) -> tuple[float, Array]:
    """By how much a cut across their longest axis can lower the scatter of these points, and those beyond it."""
    if len(own) < 2:
        return 0.0, own[:0]
    centred = points[:, own] - points[:, own].mean(axis=1, keepdims=True)
    along = np.linalg.eigh(centred @ centred.T)[1][:, -1] @ centred
    rising, below = np.sort(along), np.arange(1, len(own))
    drops = np.cumsum(rising[:-1]) ** 2 * len(own) / (below * (len(own) - below))
    return float(drops.max()), own[along > rising[drops.argmax()]]
