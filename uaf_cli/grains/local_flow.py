"""The assignment flow where each point chooses among the few pieces around it.

A step is that of `flow/refinement.py`, W ← softmax(β window_mean(W) − D / T), with a weight of 0 for every other piece.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from uaf_cli.grains.orientation_map import PAIR_COST, OrientationMap
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.sets import strides_of
from uaf_cli.kernels.threads import in_pieces
from uaf_cli.manifolds.misorientation import Symmetries, misorientation

_CANDIDATES = 4
_STEPS = 4
#: A point that fits two pieces is in doubt if its assignment stays below this.
_SURE = 0.99
#: β: the prior's log-odds where all neighbours agree.
PRIOR_STRENGTH = 8.0
#: A point that fits no piece better than this is wild, and goes where its neighbours are. Its phase is still a hint.
_COST_CAP, _OTHER_PHASE = 12.0, 14.0


class Costs(NamedTuple):
    """What it costs a point to belong to a piece: θ² / temperature, up to a cap."""

    temperature: float
    trusts_phases: bool

    @property
    def reach(self) -> float:
        """The misorientation at the cap."""
        return math.sqrt(_COST_CAP * self.temperature)


def reassigned(field: OrientationMap, pieces: Array, means: Points, costs: Costs) -> tuple[Array, Array]:
    """The new pieces, and where they are in doubt. Points without one get one too, if one is next to them."""
    (padded, inner), is_open = framed(pieces, -1), framed(field.valid, False)[0]
    flat, (offsets, weights) = padded.ravel(), window(padded.shape)
    in_pieces(_keep_contested, flat.size, 10, flat, offsets, is_open.ravel())
    places, own = np.flatnonzero(is_open), np.flatnonzero(is_open[inner])
    candidates = np.full((len(places), _CANDIDATES), -1, flat.dtype)
    prices = np.full(candidates.shape, np.inf, np.float32)
    data = field.points, own, means, field.symmetries, *costs
    in_pieces(_list_candidates, len(places), 3 * PAIR_COST, flat, places, offsets, *data, candidates, prices)
    # Where the data leads by more than all neighbours can give, it has decided.
    is_decided = prices[:, 1] >= prices[:, 0] + PRIOR_STRENGTH
    flat[places[is_decided]] = candidates[is_decided, 0]
    places, candidates, prices = places[~is_decided], candidates[~is_decided], prices[~is_decided]
    rows = np.full(flat.size, -1, flat.dtype)
    rows[places] = np.arange(len(places))
    state = (candidates == flat[places, None]).astype(np.float32)
    for _ in range(_STEPS):
        previous, state = state, np.zeros_like(state)
        in_pieces(_step, len(places), 200, flat, places, rows, offsets, weights, candidates, prices, previous, state)
    flat[places] = np.take_along_axis(candidates, state.argmax(axis=1)[:, None], axis=1)[:, 0]
    doubts = np.zeros(padded.shape, bool)
    doubts.ravel()[places[(state.max(axis=1) < _SURE) & (prices[:, 1] < _COST_CAP)]] = True
    return np.ascontiguousarray(padded[inner]), doubts[inner]


def framed(grid: Array, value: int) -> tuple[Array, Box]:
    """With a frame in which every window fits, and where the grid lies in it."""
    margins = [int(length > 1) for length in grid.shape]
    inner = tuple(slice(margin, margin + length) for margin, length in zip(margins, grid.shape, strict=True))
    return np.pad(grid, np.column_stack([margins, margins]), constant_values=value), inner


def window(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The offsets of a pixel and its neighbours in the flat grid, and their weights: the nearer, the larger."""
    shifts = np.array(list(itertools.product(*([0, -1, 1] if length > 1 else [0] for length in shape))))
    weights = np.append(0, 1 / np.linalg.norm(shifts[1:], axis=1))
    return shifts @ strides_of(shape), weights / max(weights.sum(), 1)


@helper
def cost_of(
    points: Points, i: int, means: Points, piece: int, symmetries: Symmetries, temperature: float, trusts_phases: bool
) -> float:
    if points[4, i] != means[4, piece]:
        return math.inf if trusts_phases else _OTHER_PHASE
    return min(misorientation(points, i, means, piece, symmetries) ** 2 / temperature, _COST_CAP)


@kernel
def _keep_contested(pieces: Array, offsets: Array, is_open: Array, start: int, stop: int) -> None:
    """Close the points that have no other piece next to them."""
    for i in range(start, stop):
        if is_open[i]:
            is_open[i] = False
            for offset in offsets:
                is_open[i] |= pieces[i + offset] >= 0 and pieces[i + offset] != pieces[i]


@helper
def _is_listed(candidates: Array, row: int, piece: int) -> bool:
    is_listed = False
    for slot in range(_CANDIDATES):
        is_listed |= candidates[row, slot] == piece
    return is_listed


@kernel
def _list_candidates(
    pieces: Array,
    places: Array,
    offsets: Array,
    points: Points,
    own: Array,
    means: Points,
    symmetries: Symmetries,
    temperature: float,
    trusts_phases: bool,
    candidates: Array,
    costs: Array,
    start: int,
    stop: int,
) -> None:
    """The cheapest pieces in each point's window, the cheapest first."""
    for row in range(start, stop):
        for offset in offsets:
            piece = pieces[places[row] + offset]
            if piece >= 0 and not _is_listed(candidates, row, piece):
                cost = cost_of(points, own[row], means, piece, symmetries, temperature, trusts_phases)
                for slot in range(_CANDIDATES):
                    if cost < costs[row, slot]:
                        piece, candidates[row, slot] = candidates[row, slot], piece
                        cost, costs[row, slot] = costs[row, slot], cost


@kernel
def _step(
    pieces: Array,
    places: Array,
    rows: Array,
    offsets: Array,
    weights: Array,
    candidates: Array,
    costs: Array,
    state: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out[row, slot] ∝ exp(β Σ_k w_k W_k(piece) − cost). A neighbour without a row has its own piece for sure."""
    for row in range(start, stop):
        total = 0.0
        for slot in range(_CANDIDATES):
            piece, support = candidates[row, slot], 0.0
            if piece < 0:
                break
            for k in range(1, len(offsets)):
                other = rows[places[row] + offsets[k]]
                if other < 0:
                    support += weights[k] * (pieces[places[row] + offsets[k]] == piece)
                else:
                    for theirs in range(_CANDIDATES):
                        support += weights[k] * state[other, theirs] * (candidates[other, theirs] == piece)
            out[row, slot] = math.exp(PRIOR_STRENGTH * support - costs[row, slot])
            total += out[row, slot]
        for slot in range(_CANDIDATES):
            out[row, slot] /= total
