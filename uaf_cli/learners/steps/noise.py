"""How noisy single pixels are, on any manifold, and whether their neighbours can help."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.clustering.scaling import landmarks_among
from uaf_cli.features import DataKind, Field
from uaf_cli.flow.neighborhood import successor_slices
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.ranks import median
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.steps.extremes import extremes_in
from uaf_cli.learners.steps.windows import WIDEST_STEP, gather_windows
from uaf_cli.manifolds.base import Manifold

#: Noise is measured on this many adjacent pixels, which gives its variance to a few percent.
_ADJACENT_PIXELS = 4000
#: The signal is measured on this many pixels from all over.
_SPREAD_PIXELS = 6000
#: The divergences to this many points serve as coordinates, which is enough for a typical direction.
_LANDMARKS = 8
#: Only this share of the steps between neighbours counts, the smallest. That keeps edges out of the noise.
_FLAT_SHARE = 0.9
#: Only this share of the pixels counts, which keeps hot pixels out of the signal.
_ORDINARY_SHARE = 0.998
#: The trimmed mean of the squared steps between neighbours is this many times the noise's variance.
_STEPS_PER_VARIANCE = 1.4
#: A pixel is an impulse if its squared step to every neighbour is this many variances.
_IMPULSE = 6
#: Trimming hides impulses. Added with this weight, one in a hundred is enough to distrust any single pixel.
_IMPULSE_WEIGHT = 5
#: Where the image is all noise, the signal counts as this share of it.
_LEAST_SIGNAL = 0.05


@dataclass(frozen=True)
class Noise:
    #: Along a typical direction of the manifold, in the units of a temperature.
    variance: float
    #: That variance over the signal's.
    over_signal: float
    #: Divergences below this are one step of the samples' rounding.
    rounding: float
    #: The patches that it was measured on, and the points whose divergences gave its directions.
    adjacent: Field
    landmarks: Points


def measure_noise(kind: DataKind, rasters: Sequence[Raster]) -> Noise:
    first, pixels = rasters[0], sum(raster.pixels for raster in rasters)
    near, far = (count * kind.sample_share for count in (_ADJACENT_PIXELS, _SPREAD_PIXELS))
    adjacent = gather_windows(rasters, kind, step=1, budget=near, side=7 if first.is_volume else 16, gap=1)
    step = min(math.ceil((pixels / far) ** (1 / first.dimensions)), WIDEST_STEP)
    spread = gather_windows(rasters, kind, step, budget=far, side=8 if first.is_volume else 16, gap=0)
    extremes = extremes_in(kind.manifold, spread, adjacent)
    spread, adjacent = (
        replace(each, valid=each.valid & ~far) for each, far in zip((spread, adjacent), extremes, strict=True)
    )
    points = columns(spread.points, spread.valid.ravel())
    landmarks = landmarks_among(kind.manifold, points[:, :: points.shape[1] // 500 | 1], _LANDMARKS)
    views = _views(kind.manifold, adjacent, landmarks)
    variance = _trimmed_mean(_squared_steps(views, adjacent.valid), _FLAT_SHARE) / _STEPS_PER_VARIANCE
    loneliness = _least_squared_steps(views, adjacent.valid)
    variance += _IMPULSE_WEIGHT * loneliness[loneliness > _IMPULSE * variance].sum() / max(len(loneliness), 1)
    views = _views(kind.manifold, spread, landmarks)[:, spread.valid]
    total = _trimmed_mean(_squared_lengths(views - median(views[:, ::8])[:, None]), _ORDINARY_SHARE)
    over_signal = variance and variance / max(total - variance, _LEAST_SIGNAL * variance)
    return Noise(variance, over_signal, kind.rounding(points), adjacent, landmarks)


def incoherence(manifold: Manifold, points: Points, valid: Array, noise: Noise) -> float:
    """The share of the signal that is new from one point of a thinned sample to the next."""
    if not valid.any():
        return 0.0
    views = _views(manifold, Field(points, valid), noise.landmarks)
    steps, own = _squared_steps(views, valid), columns(views.reshape(len(views), -1), valid.ravel())
    signal = max(own.var(axis=1).sum() - noise.variance, 0.2 * noise.variance)
    return (steps.mean() / 2 - noise.variance) / signal if len(steps) and signal > 0 else 0.0


def _views(manifold: Manifold, field: Field, landmarks: Points) -> Array:
    """(landmarks, z, y, x): coordinates made of the divergences to the landmarks.

    In a Euclidean space they are the components along the lines between the landmarks, weighed to a mean of one.
    """
    divergences = manifold.divergences(field.points, landmarks)
    between = manifold.divergences(landmarks, landmarks)
    unit = math.sqrt(between[np.isfinite(between)].sum() / _LANDMARKS) or math.inf
    divergences[np.isinf(divergences)] = 0
    divergences -= divergences.mean(axis=0)
    divergences *= 1 / unit
    return divergences.reshape(-1, *field.valid.shape)


def _squared_lengths(vectors: Array) -> Array:
    return np.einsum("i...,i...->...", vectors, vectors)


def _squared_steps(views: Array, valid: Array) -> Array:
    steps = []
    for axis in range(3):
        here, ahead = successor_slices(axis)
        steps.append(_squared_lengths(np.diff(views, axis=axis + 1))[valid[here] & valid[ahead]])
    return np.concatenate(steps)


def _least_squared_steps(views: Array, valid: Array) -> Array:
    """To the eight neighbours in its slice, for each pixel that has them all. Edges and lines have a small one."""
    known, (height, width) = np.where(valid, views, np.nan), valid.shape[1:]
    if min(height, width) < 3:
        return np.zeros(0)
    shifts = [known[..., y : y + height - 2, x : x + width - 2] for y, x in itertools.product(range(3), repeat=2)]
    middle = shifts.pop(4)
    least = np.min([_squared_lengths(shifted - middle) for shifted in shifts], axis=0)
    return least[np.isfinite(least)]


def _trimmed_mean(values: Array, share: float) -> float:
    kept = int(share * len(values))
    return float(np.partition(values, kept)[:kept].mean()) if kept else 0.0
