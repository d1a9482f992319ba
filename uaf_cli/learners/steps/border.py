"""Where the border between two classes lies: where it is shortest and steepest for the area that it parts.

Halfway between the prototypes is right only if the classes scatter alike. Rough objects on a smooth ground come out
too small there, and nuclei take in the tissue around them. With t from 0 at one prototype to 1 at the other,

    cost(t) = log(cut / balance) + pull × (t − ½)² + inertia × log²(balance / balance at ½),

with balance = share (1 − share). That is a normalised cut. Two adjacent pixels weigh 1 / (their step + softness).
`cut` is the weight of the pairs that t parts, and `share` is the share of all weight below t.
"""

import math
from collections.abc import Sequence

import numpy as np

from uaf_cli.clustering.budgets import DENSE_PIXELS
from uaf_cli.clustering.coding import UNCERTAINTY
from uaf_cli.features import DataKind
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.learners.steps.windows import gather_windows

#: Smoothing moves a pixel by at most this many deviations of the noise, or it would widen thin lines.
_NOISE_REACH = 2.0
#: The places that are tried.
_PLACES = np.linspace(0, 1, 41)
#: In units of the prototypes' distance. Without it, a few pairs on level ground would outweigh all edges.
_SOFTNESS = 0.1
#: With less, the border may leap past all faint objects and keep the bright ones alone.
_PULL = 2.0
#: Against sparse dots, even a cut through the ground's shading is cheap. But it would grow their class a hundredfold.
_INERTIA = 0.2


def border_penalties(rasters: Sequence[Raster], kind: DataKind, prototypes: Points, noise: float) -> Array:
    """What to add to the divergences from these two prototypes. `noise` is a variance."""
    budget = DENSE_PIXELS * min(3 / rasters[0].value_shape[0], 1)
    dense = gather_windows(rasters, kind, step=1, budget=budget, side=16 if rasters[0].is_volume else 96, gap=2)
    gap, divergences = (kind.manifold.divergences(points, prototypes) for points in (prototypes, dense.points))
    if not gap[0, 1] > 0:
        return np.zeros(2)
    along = ((divergences[0] - divergences[1]) / (2 * gap[0, 1]) + 0.5).clip(-1, 2).astype(np.float32)
    along = along.reshape(dense.valid.shape) * dense.valid
    reach = _NOISE_REACH * math.sqrt(noise / (2 * gap[0, 1]))
    along = BoxWindow(dense.valid, (1, 1, 1)).mean(along[None])[0].clip(along - reach, along + reach)
    low, high = _pairs(along, dense.valid)
    shift = 2 * gap[0, 1] * (_best_place(low, high) - 0.5) if len(low) else 0.0
    return np.maximum([-shift, shift], 0)


def _pairs(values: Array, valid: Array) -> tuple[Array, Array]:
    """The lower and the higher value of adjacent pixels."""
    ends = []
    for axis in range(3):
        own, exists = (np.moveaxis(each, axis, 0) for each in (values, valid))
        both = exists[:-1] & exists[1:]
        ends.append([own[:-1][both], own[1:][both]])
    first, second = np.hstack(ends)
    return np.minimum(first, second), np.maximum(first, second)


def _best_place(low: Array, high: Array) -> float:
    count, weights = len(_PLACES), 1 / (high - low + _SOFTNESS)
    # Each pair starts and ends before these places.
    starts, ends = (np.ceil(values * (count - 1)).clip(0, count).astype(np.intp) for values in (low, high))
    started, ended = (np.bincount(places, weights, count + 1).cumsum()[:count] for places in (starts, ends))
    share = ((started + ended) / (2 * weights.sum())).clip(1e-9, 1 - 1e-9)
    balance = np.log(share * (1 - share))
    growth = balance - balance[count // 2]
    costs = np.log(started - ended + 1) - balance + _PULL * (_PLACES - 0.5) ** 2 + _INERTIA * growth**2
    # Places of nearly the same cost count alike, so that chance does not pick among them.
    return float(np.average(_PLACES, weights=np.exp((costs.min() - costs) / UNCERTAINTY)))
