"""Grow the pieces into the points that have none."""

import numpy as np

from uaf_cli.grains.local_flow import PRIOR_STRENGTH, Costs, cost_of, framed, window
from uaf_cli.grains.orientation_map import OrientationMap
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import kernel
from uaf_cli.manifolds.misorientation import Symmetries


def filled(field: OrientationMap, pieces: Array, wanted: Array, means: Points, costs: Costs) -> Array:
    """Layer by layer, each `wanted` point takes a piece that shares a side with it, which so stays connected."""
    is_open, inner = framed(wanted & (pieces < 0), False)
    if not is_open.any():
        return pieces
    padded = framed(pieces, -1)[0]
    offsets, weights = window(padded.shape)
    sides = offsets[weights == weights.max()]
    own = framed(np.where(field.valid, np.arange(pieces.size).reshape(pieces.shape), -1), -1)[0].ravel()
    flat, is_open, front = padded.ravel(), is_open.ravel(), np.flatnonzero(is_open)
    while len(front):
        chosen = np.full(len(front), -1, flat.dtype)
        _choose(flat, front, sides, offsets, weights, field.points, own, means, field.symmetries, *costs, chosen)
        flat[front] = chosen
        front = front[chosen >= 0]
        is_open[front] = False
        around = np.add.outer(front, sides)
        front = np.unique(around[is_open[around]])
    return np.ascontiguousarray(padded[inner])


@kernel
def _choose(
    pieces: Array,
    front: Array,
    sides: Array,
    offsets: Array,
    weights: Array,
    points: Points,
    own: Array,
    means: Points,
    symmetries: Symmetries,
    temperature: float,
    trusts_phases: bool,
    chosen: Array,
) -> None:
    """The piece with the most support in the window, less its cost where the point holds data."""
    for row in range(len(front)):
        place, best = front[row], -np.inf
        for side in sides:
            piece, score = pieces[place + side], 0.0
            if piece < 0:
                continue
            for k in range(len(offsets)):
                score += PRIOR_STRENGTH * weights[k] * (pieces[place + offsets[k]] == piece)
            if own[place] >= 0:
                score -= cost_of(points, own[place], means, piece, symmetries, temperature, trusts_phases)
            if score > best:
                best, chosen[row] = score, piece
