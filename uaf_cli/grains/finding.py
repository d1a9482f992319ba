"""The steps from a map to its grains. A map of pieces holds numbers from 0, and −1 for a point that has none."""

import math
from dataclasses import dataclass

import numpy as np

from uaf_cli.grains.filling import filled
from uaf_cli.grains.joining import grown_pieces, joined_pieces
from uaf_cli.grains.local_flow import Costs, reassigned
from uaf_cli.grains.orientation_map import OrientationMap
from uaf_cli.grains.wild_points import wild_points
from uaf_cli.grid.arrays import Array, Points, columns

#: A flood fill serves up to the noise of a good instrument, if that is also a small share of the threshold.
_CLEAN_NOISE, _CLEAN_SHARE = math.radians(0.6), 1 / 6
#: From this share on, wild points cut through the necks of grains, and their phase is not to be trusted.
_MANY_WILD = 0.02
#: While the pieces still move, they join only below this share of the threshold.
_TOLERANCE = 0.2
#: Under noise, fewer points than this may agree by chance.
_LEAST_PIECE = 3
#: A point may miss its grain's mean by the noise, and by this share of the threshold where the grain is bent.
_BENDING = 0.1
#: The temperature over that variance. It is 2 for Gaussian noise; more lets fewer specks through.
_TEMPERATURE = 2.6


@dataclass(frozen=True)
class Grains:
    #: (z, y, x): each grain is connected.
    pieces: Array
    means: Points
    #: The mean squared misorientation to them. Points that were absorbed or filled count for neither.
    scatters: Array


def find_grains(field: OrientationMap, threshold: float, least_size: int = 0, holes: Array | None = None) -> Grains:
    """Neighbours less than `threshold` radians apart are one grain. Smaller grains are absorbed, and `holes` filled."""
    flood = field.flood_fill(threshold)
    wild = wild_points(flood)
    is_speckled = np.count_nonzero(wild) > _MANY_WILD * np.count_nonzero(field.valid)
    costs = Costs(_TEMPERATURE * (field.noise**2 + (_BENDING * threshold) ** 2), trusts_phases=not is_speckled)
    if is_speckled or field.noise > min(_CLEAN_NOISE, _CLEAN_SHARE * threshold):
        (pieces, counted), least_real = _through_noise(field, threshold, costs), _LEAST_PIECE
    else:
        pieces, counted, least_real = flood, field.valid & ~wild, 1
    pieces, counted = _absorbed(field, pieces, counted, least_real, flood, costs)
    if holes is not None:
        pieces = filled(field, pieces, holes, field.means(pieces, counted)[0], costs)
        # The holes may have cut grains apart.
        pieces = joined_pieces(field, pieces, counted, threshold)
        if least_real > 1:
            moved, counted, _ = _flowed(field, pieces, counted, costs)
            pieces = field.connected(np.where(moved < 0, pieces, moved))
        pieces, counted = _absorbed(field, pieces, counted, least_real, pieces, costs)
    if least_size > 1:
        pieces, counted = _absorbed(field, pieces, counted, least_size, pieces, costs._replace(trusts_phases=False))
    return _measured(field, field.connected(pieces), counted)


def _absorbed(
    field: OrientationMap, pieces: Array, counted: Array, least: int, fallback: Array, costs: Costs
) -> tuple[Array, Array]:
    """Pieces of fewer counted points go to their neighbours. What none can reach gets its piece of `fallback`."""
    means, sizes = field.means(pieces, counted)
    kept = _of_at_least(least, pieces, sizes)
    grown = filled(field, kept, fallback >= 0, means, costs)
    left = (fallback >= 0) & (grown < 0)
    return np.where(left, fallback + len(sizes), grown), (counted & (kept >= 0)) | (left & field.valid)


def _through_noise(field: OrientationMap, threshold: float, costs: Costs) -> tuple[Array, Array]:
    """The pieces, and the points that fit them."""
    pieces, fitting = grown_pieces(field, _TOLERANCE * threshold), field.valid
    for limit in (_TOLERANCE * threshold, threshold):
        pieces, fitting, _ = _flowed(field, pieces, fitting, costs)
        pieces = joined_pieces(field, field.connected(pieces), fitting, limit)
    pieces, fitting, doubts = _flowed(field, pieces, fitting, costs)
    # A point that might as well lie in another grain holds no two parts of its own together.
    pieces[doubts] = -1
    return field.connected(pieces), fitting


def _flowed(field: OrientationMap, pieces: Array, fitting: Array, costs: Costs) -> tuple[Array, Array, Array]:
    """The pieces with their borders moved, the points that fit them, and those that are in doubt."""
    means, sizes = field.means(pieces, fitting)
    pieces, doubts = reassigned(field, _of_at_least(_LEAST_PIECE, pieces, sizes), means, costs)
    return pieces, field.deviations(pieces, means) < costs.reach, doubts


def _of_at_least(size: int, pieces: Array, sizes: Array) -> Array:
    return np.where(np.append(sizes >= size, False)[pieces], pieces, -1)


def _measured(field: OrientationMap, pieces: Array, counted: Array) -> Grains:
    means, sizes = field.means(pieces, counted)
    squares = np.bincount(pieces[counted], field.deviations(pieces, means)[counted] ** 2, len(sizes))
    used = sizes > 0
    numbers = np.append(np.where(used, np.cumsum(used) - 1, -1), -1).astype(pieces.dtype)
    return Grains(numbers[pieces], columns(means, used), squares[used] / sizes[used])
