"""One score for a labelling: by how much it shortens a description of the image, in nats for each pixel.

A pixel is described to someone who knows a partner pixel some way off. Without labels, its features are a linear
function of the partner's, plus Gaussian noise. With labels, that function also takes the labels of both, and the
pixel's own label has to be told first:

    score = ½ log det(noise without labels) − ½ log det(noise with labels) − H(label | the partner's label).

The first two terms are what the classes explain, and the last is what their borders cost. Shading earns nothing, since
the partner tells it already. Splitting noise costs more than it explains: the score is then about −0.2. No linear map
of the features changes it, so it compares across views and numbers of labels.
"""

from collections.abc import Iterator

import numpy as np

from uaf_cli.clustering.statistics import members
from uaf_cli.grid.arrays import Array

#: No direction counts as having less noise than this share of the features' variance. Below it lies rounding.
_LEAST_NOISE = 1e-3
#: Lloyd's iteration after a split starts near its end.
_ROUNDS = 3


def partners_in(valid: Array, distance: float, count: int) -> Array:
    """(2, up to count): flat indices of valid pixels, and of others this far from them in any direction."""
    rng, inside, grid = np.random.default_rng(0), np.flatnonzero(valid), np.array(valid.shape)[:, None]
    first = inside[((np.arange(count) + rng.random(count)) * (len(inside) / count)).astype(int)]
    ways = rng.normal(size=(3, count)) * (grid > 1)
    other = np.unravel_index(first, valid.shape) + np.rint(distance * ways / np.linalg.norm(ways, axis=0)).astype(int)
    second = np.ravel_multi_index(tuple(other), valid.shape, mode="clip")
    return np.array([first, second])[:, ((other >= 0) & (other < grid)).all(axis=0) & valid.ravel()[second]]


def score(features: Array, labels: Array) -> float:
    """`features` are (rows, 2, pairs), and `labels` (2, pairs)."""
    rows, count = len(features), int(labels.max()) + 1
    centred = features - features.mean(axis=(1, 2), keepdims=True)
    table = np.concatenate([centred / (centred.std() or 1), members(labels, count)])
    # Either pixel of a pair may be the partner.
    both = table.transpose(1, 0, 2).reshape(2 * len(table), -1)
    products = both @ both.T
    products = (products + np.roll(products, len(table), (0, 1))) / (2 * labels.shape[1])
    own, partner = np.arange(rows), len(table) + np.arange(rows)

    def noise(known: Array) -> float:
        cross = products[np.ix_(known, own)]
        explained = cross.T @ np.linalg.solve(products[np.ix_(known, known)] + 1e-9 * np.eye(len(known)), cross)
        return np.linalg.slogdet(products[:rows, :rows] - explained + _LEAST_NOISE * np.eye(rows))[1] / 2

    together = products[rows : len(table), -count:] + 1e-12
    borders = -(together * np.log(together / together.sum(axis=0))).sum()
    return float(noise(partner) - noise(np.arange(rows, len(products))) - borders)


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
