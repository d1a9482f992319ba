"""The steps from a map to its grains. A map of pieces holds numbers from 0, and −1 for a point that has none."""

import math
from dataclasses import dataclass

import numpy as np

from uaf_cli.grains.filling import filled
from uaf_cli.grains.joining import grown_pieces, joined_pieces
from uaf_cli.grains.local_flow import Costs, reassigned
from uaf_cli.grains.orientation_map import OrientationMap
from uaf_cli.grains.wild_points import wild_points
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.sets import connected_pieces, linked_pieces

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
    #: (z, y, x): each grain is connected, and they are numbered by their first points.
    pieces: Array
    means: Points
    #: The mean squared misorientation to them. Points that were absorbed or filled count for neither.
    scatters: Array


def find_grains(field: OrientationMap, threshold: float, least_size: int = 0, holes: Array | None = None) -> Grains:
    """Neighbours less than `threshold` radians apart are one grain. Smaller grains are absorbed, and `holes` filled."""
    flood = linked_pieces(field.steps < threshold, field.valid)
    wild = wild_points(flood)
    is_speckled = np.count_nonzero(wild) > _MANY_WILD * np.count_nonzero(field.valid)
    costs = Costs(_TEMPERATURE * (field.noise**2 + (_BENDING * threshold) ** 2), trusts_phases=not is_speckled)
    if is_speckled or field.noise > min(_CLEAN_NOISE, _CLEAN_SHARE * threshold):
        pieces, counted = _through_noise(field, threshold, costs)
        least_size = max(least_size, _LEAST_PIECE)
    else:
        pieces, counted = flood, field.valid & ~wild
    means, sizes = field.means(pieces, counted)
    kept = _of_at_least(max(least_size, 1), pieces, sizes)
    counted = counted & (kept >= 0)
    pieces = filled(field, kept, field.valid, means, costs)
    if (left := field.valid & (pieces < 0)).any():
        # What no grain of its phase can reach stays as the flood fill has it.
        pieces, counted = np.where(left, flood + means.shape[1], pieces), counted | left
    if holes is not None:
        pieces = filled(field, pieces, holes, field.means(pieces, counted)[0], costs)
    return _measured(field, connected_pieces(pieces, pieces >= 0), counted)


def _through_noise(field: OrientationMap, threshold: float, costs: Costs) -> tuple[Array, Array]:
    """The pieces, and the points that fit them."""
    pieces, fitting = grown_pieces(field, _TOLERANCE * threshold), field.valid
    for limit in (_TOLERANCE * threshold, threshold):
        pieces, fitting, _ = _flowed(field, pieces, fitting, costs)
        pieces = joined_pieces(field, connected_pieces(pieces, pieces >= 0), fitting, limit)
    pieces, fitting, doubts = _flowed(field, pieces, fitting, costs)
    # A point that might as well lie in another grain holds no two parts of its own together.
    pieces[doubts] = -1
    return connected_pieces(pieces, pieces >= 0), fitting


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
    return Grains(pieces, means, squares / sizes)
