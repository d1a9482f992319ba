"""How noisy single pixels are, on any manifold, and whether their neighbours can help."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.clustering.budgets import FEW_POINTS, LANDMARKS
from uaf_cli.clustering.coding import UNCERTAINTY
from uaf_cli.clustering.scaling import coordinates, landmarks_among
from uaf_cli.clustering.statistics import FAR
from uaf_cli.features import DataKind, Field
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.steps.extremes import extremes_in
from uaf_cli.learners.steps.windows import WIDEST_STEP, gather_windows
from uaf_cli.manifolds.base import Manifold

#: Only this share of the squared steps between neighbours counts, the smallest, which keeps edges out. Their mean is
#: that many variances: 1.25 of the noise, and the rest of fine structure.
_FLAT_SHARE, _STEPS_PER_VARIANCE = 0.9, 1.4
#: Trimming hides impulses. Added with this weight, one in a hundred is enough to distrust any single pixel.
_IMPULSE_WEIGHT = 5


@dataclass(frozen=True)
class Noise:
    #: Along the direction in which the data differ most, in the units of a temperature.
    variance: float
    #: That variance over the signal's.
    over_signal: float
    #: Divergences below this are one step of the samples' rounding.
    rounding: float
    #: The patches that it was measured on, and the points whose divergences gave its direction.
    adjacent: Field
    landmarks: Points


def measure_noise(kind: DataKind, rasters: Sequence[Raster]) -> Noise:
    first, pixels = rasters[0], sum(raster.pixels for raster in rasters)
    budget, side = FEW_POINTS * kind.sample_share, 8 if first.is_volume else 16
    adjacent = gather_windows(rasters, kind, 1, budget, side, gap=1)
    step = min(math.ceil((pixels / budget) ** (1 / first.dimensions)), WIDEST_STEP)
    spread = gather_windows(rasters, kind, step, budget, side, gap=0)
    extremes = extremes_in(kind.manifold, spread, adjacent)
    spread, adjacent = (
        replace(each, valid=each.valid & ~far) for each, far in zip((spread, adjacent), extremes, strict=True)
    )
    points = columns(spread.points, spread.valid.ravel())
    landmarks = landmarks_among(kind.manifold, points[:, :: points.shape[1] // 500 | 1], LANDMARKS)
    heights = _heights(kind.manifold, adjacent, landmarks)
    variance, loneliness = _variance_from(_squared_steps(heights)), _least_squared_steps(heights)
    variance += _IMPULSE_WEIGHT * loneliness[loneliness > FAR * variance].sum() / max(len(loneliness), 1)
    over_signal = variance and variance / _signal(_heights(kind.manifold, spread, landmarks), variance)
    return Noise(variance, over_signal, kind.rounding(points), adjacent, landmarks)


def incoherence(manifold: Manifold, points: Points, valid: Array, noise: Noise) -> float:
    """The share of the signal that is new from one point of a thinned sample to the next."""
    heights = _heights(manifold, Field(points, valid), noise.landmarks)
    steps = _squared_steps(heights)
    return (steps.mean() / 2 - noise.variance) / _signal(heights, noise.variance) if steps.any() else 0.0


def _heights(manifold: Manifold, field: Field, landmarks: Points) -> Array:
    """(z, y, x): along the direction in which the landmarks differ most, and NaN where there is no data."""
    divergences, between = (manifold.divergences(points, landmarks) for points in (field.points, landmarks))
    return np.where(field.valid, coordinates(divergences, between, 1).reshape(field.valid.shape), np.nan)


def _signal(heights: Array, noise: float) -> float:
    """Its variance. Where there is only noise, it is what chance leaves."""
    return max(float(np.nanvar(heights)) - noise, UNCERTAINTY * noise)


def _variance_from(steps: Array) -> float:
    kept = int(_FLAT_SHARE * len(steps))
    return float(np.partition(steps, kept)[:kept].mean()) / _STEPS_PER_VARIANCE if kept else 0.0


def _squared_steps(heights: Array) -> Array:
    steps = np.concatenate([np.diff(heights, axis=axis).ravel() for axis in range(3)])
    return steps[~np.isnan(steps)] ** 2


def _least_squared_steps(heights: Array) -> Array:
    """To the eight neighbours in its slice, for each pixel that has them all. Edges and lines have a small one."""
    height, width = (max(length - 2, 0) for length in heights.shape[1:])
    shifts = [heights[:, y : y + height, x : x + width] for y, x in itertools.product(range(3), repeat=2)]
    least = np.abs(shifts.pop(4) - np.array(shifts)).min(axis=0)
    return least[~np.isnan(least)] ** 2
