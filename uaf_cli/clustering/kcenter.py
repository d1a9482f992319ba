"""Greedy k-center clustering (paper, section 3.3)."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.manifolds.base import Manifold

#: Prototypes whose divergences are held together.
_AT_ONCE = 8


def kcenter(
    manifold: Manifold, points: Points, valid: Array, count: int, rng: np.random.Generator, start: Points | None = None
) -> Points:
    """From a random point or `start`, keep adding the farthest point until there are `count` or all are covered.

    Where √(2D) is a metric, the covering radius is at most twice the smallest possible.
    """
    if start is None:
        start = columns(points, [rng.choice(np.flatnonzero(valid))])
    return _extended(manifold, points, valid, start, count, manifold.resolution)


def distinct_points(manifold: Manifold, points: Points, valid: Array, most: int) -> Points | None:
    """The distinct points, if there are no more than `most`."""
    inside = np.flatnonzero(valid)
    # A few points are enough to rule out nearly every image.
    few = columns(points, inside[:: max(len(inside) // (2 * most + 16), 1)])
    same = manifold.divergences(few, few) <= manifold.resolution if most < 100 else np.ones((1, 1), bool)
    if np.count_nonzero(~np.tril(same, -1).any(axis=1)) > most:
        return None
    found = _extended(manifold, points, valid, columns(points, inside[:1]), most + 1, manifold.resolution)
    return found if found.shape[1] <= most else None


def covering_every_phase(manifold: Manifold, points: Points, valid: Array, prototypes: Points) -> Points:
    """Add points until every one has a prototype at a finite divergence."""
    return _extended(manifold, points, valid, prototypes, np.inf, np.finfo(float).max)


def _extended(manifold: Manifold, points: Points, valid: Array, start: Points, count: float, radius: float) -> Points:
    added = farthest_points(manifold, points, valid, start, count - start.shape[1], radius)
    return np.ascontiguousarray(np.hstack([start, points[:, added]]))


def farthest_points(
    manifold: Manifold, points: Points, valid: Array, start: Points, count: float, radius: float = 0.0
) -> list[int]:
    """Indices of up to `count` points, each the farthest from `start` and those before, and beyond `radius`."""
    nearest = np.where(valid.ravel(), np.inf, -np.inf)
    pending = [columns(start, slice(first, first + _AT_ONCE)) for first in range(0, start.shape[1], _AT_ONCE)]
    chosen: list[int] = []
    while pending and len(chosen) < count:
        np.minimum(nearest, manifold.divergences(points, pending.pop()).min(axis=0), out=nearest)
        if pending:
            continue
        # Among points that only rounding tells apart, the first is taken.
        farthest = int(np.argmax(nearest >= nearest.max() * (1 - 1e-5)))
        if nearest[farthest] > radius:
            chosen.append(farthest)
            pending.append(columns(points, [farthest]))
    return chosen
