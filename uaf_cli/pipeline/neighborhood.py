"""The side of the neighbourhood, where the user leaves it open."""

import math
from collections.abc import Sequence

import numpy as np

from uaf_cli.features import DataKind
from uaf_cli.flow.neighborhood import successor_slices
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.grid.raster import Raster
from uaf_cli.pipeline.windows import gather_windows

#: A neighbourhood holds this many pixels for each unit of noise variance over signal variance...
PIXELS_PER_NOISE = 25.0
#: ...up to this radius, past which it would erase more than it mends.
_MOST_RADIUS_FOR_NOISE = 7
#: Without noise, the radius grows by one for this many pixels of the image's side, as its details do, up to a limit.
_SIDE_PER_RADIUS, _MOST_RADIUS_FOR_SIZE = 210, 3
#: At least this many neighbourhoods fit across an image.
_LEAST_ACROSS = 4

#: Noise is measured on this many adjacent pixels, and the signal on that many from all over.
_ADJACENT_PIXELS, _SPREAD_PIXELS = 3000, 6000
#: Wider steps would read a huge file all over.
_WIDEST_STEP = 32
_LANDMARKS = 8
#: The shares of the smallest values that count, which keeps edges out of the noise and hot pixels out of the signal.
_FLAT_SHARE, _ORDINARY_SHARE = 0.9, 0.998
#: The trimmed mean of the squared steps between neighbours is this many times the noise's variance.
_STEPS_PER_VARIANCE = 1.4
#: Where the image is all noise, the signal counts as this share of it.
_LEAST_SIGNAL = 0.05


def neighborhood_for(kind: DataKind, rasters: Sequence[Raster]) -> int:
    """Wide enough to average the noise out, wider on large images, and never a large part of a small one."""
    side = rasters[0].typical_side
    radius = kind.smoothing_radius(side)
    if radius is None:
        pixels = PIXELS_PER_NOISE * _noise_to_signal(kind, rasters)
        for_noise = min((pixels ** (1 / rasters[0].dimensions) - 1) / 2, _MOST_RADIUS_FOR_NOISE)
        for_size = min(side / _SIDE_PER_RADIUS, _MOST_RADIUS_FOR_SIZE)
        radius = max(for_noise, for_size, 1)
    return 2 * min(round(radius), int(side - 1) // (2 * _LEAST_ACROSS)) + 1


def _noise_to_signal(kind: DataKind, rasters: Sequence[Raster]) -> float:
    """The variance between neighbours over the remaining variance, seen through divergences to a few landmarks."""
    first, pixels = rasters[0], sum(raster.pixels for raster in rasters)
    dense = gather_windows(rasters, kind, step=1, budget=_ADJACENT_PIXELS, side=7 if first.is_volume else 16, gap=1)
    step = min(math.ceil((pixels / _SPREAD_PIXELS) ** (1 / first.dimensions)), _WIDEST_STEP)
    wide = gather_windows(rasters, kind, step, budget=_SPREAD_PIXELS, side=8 if first.is_volume else 16, gap=0)
    inside = np.flatnonzero(wide.valid)
    landmarks = columns(wide.points, inside[np.linspace(0, len(inside) - 1, _LANDMARKS).astype(int)])

    def views_of(points: Array) -> Array:
        divergences = kind.manifold.divergences(points, landmarks)
        divergences[np.isinf(divergences)] = 0
        return divergences - divergences.mean(axis=0)

    views, steps = views_of(dense.points).reshape(-1, *dense.valid.shape), []
    for axis in range(3):
        here, ahead = successor_slices(axis)
        steps.append((np.diff(views, axis=axis + 1) ** 2).sum(axis=0)[dense.valid[here] & dense.valid[ahead]])
    noise = _trimmed_mean(np.concatenate(steps), _FLAT_SHARE) / _STEPS_PER_VARIANCE
    if noise == 0:
        return 0.0
    views = views_of(columns(wide.points, inside))
    deviations = ((views - np.median(views[:, ::8], axis=1, keepdims=True)) ** 2).sum(axis=0)
    return noise / max(_trimmed_mean(deviations, _ORDINARY_SHARE) - noise, _LEAST_SIGNAL * noise)


def _trimmed_mean(values: Array, share: float) -> float:
    kept = int(share * len(values))
    return float(np.partition(values, kept)[:kept].mean()) if kept else 0.0
