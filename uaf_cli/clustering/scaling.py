"""Coordinates for the points of any manifold, from their divergences to a few landmarks."""

import numpy as np

from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.manifolds.base import Manifold


def landmarks_among(manifold: Manifold, points: Points, count: int) -> Points:
    """From all over their range but its ends. No value, such as a fill value, counts as more than one in a hundred."""
    away = manifold.divergences(np.ascontiguousarray(points), columns(points, [0]))[0]
    order = np.argsort(away, kind="stable")
    kept = order[np.arange(len(away)) - np.searchsorted(away[order], away[order]) <= len(away) // 100]
    return columns(points, kept[(2 * np.arange(count) + 1) * len(kept) // (2 * count)])


def coordinates(divergences: Array, between: Array, most: int) -> Array:
    """Classical scaling: along up to `most` directions, those in which the landmarks differ most.

    `between` holds the landmarks' divergences to each other. In a Euclidean space, the result is a projection.
    """
    centring = np.eye(len(between)) - 1 / len(between)
    squares, axes = np.linalg.eigh(-centring @ _finite(between) @ centring)
    kept = np.flatnonzero(squares >= 1e-6 * squares[-1])[-most:]
    # Rounding would else decide which way each points.
    axes *= np.sign(np.arange(len(axes)) ** 2 @ axes + 1e-300)
    projection = (axes[:, kept] / np.sqrt(squares[kept].clip(1e-300))).T @ centring
    return np.tensordot(projection, _finite(divergences), 1)


def _finite(divergences: Array) -> Array:
    return np.where(np.isinf(divergences), 0, divergences) if divergences.max() == np.inf else divergences
