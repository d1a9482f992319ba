"""The prototypes of each marked class, on any manifold."""

import numpy as np

from uaf_cli.clustering import mixtures, statistics
from uaf_cli.clustering.kcenter import kcenter
from uaf_cli.dictionary import Variants
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.kernels.sets import joined
from uaf_cli.learners.strokes.examples import Examples
from uaf_cli.manifolds.base import Manifold

_MOST_VARIANTS, _ROUNDS = 6, 8
#: Two clusters are noise of one variant if their pixels are neighbours this share as often as chance would have it.
_INTERLEAVED = 0.6
#: A variant moves this share of the way to its class's mean, but no more than that many of its deviations on that way.
_SHRINKAGE, _MOST_DEVIATIONS = 0.6, 3.5
#: A cluster of fewer examples is a wild pixel, or a slip of the hand.
_LEAST_SHARE = 0.02


def variants_of(manifold: Manifold, examples: Examples) -> tuple[Points, Variants]:
    """Each class's mean, and its variants."""
    means, variants = [], []
    for row in range(examples.rows.max() + 1):
        own = examples.rows == row
        points, pairs = columns(examples.points, own), (np.cumsum(own) - 1)[examples.pairs[:, own[examples.pairs[0]]]]
        centres, clusters = _clusters(manifold, points, pairs)
        largest = columns(centres, [np.bincount(clusters).argmax()])
        reachable = np.isfinite(manifold.divergences(points, largest)) * 1.0
        means.append(manifold.mean(points, largest, reachable, steps=_ROUNDS))
        variants.append(_shrunk(manifold, points, centres, clusters, means[-1]))
    rows = np.repeat(np.arange(len(means)), [part.shape[1] for part in variants])
    return np.hstack(means), Variants(np.hstack(variants), rows)


def _clusters(manifold: Manifold, points: Points, pairs: Array) -> tuple[Points, Array]:
    """Those of k-means that keep to their own parts of the strokes, and each point's."""
    seeds = kcenter(manifold, points, np.ones(points.shape[1], bool), _MOST_VARIANTS, np.random.default_rng(0))
    centres = mixtures.fit(manifold, points, seeds, _ROUNDS, 0.0, False).prototypes
    between = manifold.divergences(centres, centres)
    clusters, count = manifold.divergences(points, centres).argmin(axis=0), centres.shape[1]
    shares = np.bincount(clusters, minlength=count) / len(clusters)
    touching = np.zeros((count, count))
    np.add.at(touching, tuple(clusters[pairs]), 1)
    touching += touching.T
    ends = touching.sum(axis=1)
    mixed = (touching * ends.sum() > _INTERLEAVED * np.outer(ends, ends)) & np.isfinite(between)
    groups = joined(count, *np.nonzero(mixed))
    kept = np.flatnonzero(np.bincount(groups, shares) >= _LEAST_SHARE)
    members = groups == kept[:, None]
    start = columns(centres, (members * shares).argmax(axis=1))
    centres = manifold.mean(points, start, members.take(clusters, axis=1) * 1.0, steps=_ROUNDS)
    return centres, manifold.divergences(points, centres).argmin(axis=0)


def _shrunk(manifold: Manifold, points: Points, centres: Points, clusters: Array, mean: Points) -> Points:
    """A few strokes make a class look more varied than it is."""
    count, own = centres.shape[1], statistics.own_values(manifold.divergences(points, centres), clusters)
    away, fractions = manifold.divergences(mean, centres)[:, 0], np.zeros(count)
    for row in np.flatnonzero(np.isfinite(away) & (away > 0)):
        members = (clusters == row) & np.isfinite(own)
        if members.any():
            # The lead on the mean varies by the deviation towards it, times the distance.
            leads = manifold.divergences(columns(points, members), mean)[0] - own[members]
            fractions[row] = min(_SHRINKAGE, _MOST_DEVIATIONS * leads.std() / (2 * away[row]))
    return manifold.mean_shift(mean, centres, np.ones((count, 1)), fractions)
