"""The settings that are taken from the data when the user leaves them open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uaf_cli.features import DataKind, Recipe
from uaf_cli.flow.neighborhood import successor_slices
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.grid.raster import Raster
from uaf_cli.sampling import draw_sample
from uaf_cli.settings import FLOW_METHODS, Settings

#: The least and the most features that a dictionary is learned on.
SMALLEST_SAMPLE, LARGEST_SAMPLE = 8_000, 100_000
#: The methods without a flow cluster about this many.
BASELINE_SAMPLE = 40_000
#: Rho over the data's temperature, sigma over rho, and alpha over the manifold's mean-shift step. A finite sigma
#: keeps the prototypes from running together while the assignments are still uniform.
RELATIVE_RHO, RELATIVE_SIGMA, RELATIVE_ALPHA = 0.4, 4.0, 0.5
#: A neighbourhood holds this many pixels for each unit of noise variance over signal variance.
PIXELS_PER_NOISE = 25.0


def neighborhood_for(kind: DataKind, rasters: Sequence[Raster]) -> int:
    """Wide enough to average the noise out, wider on large images, and never a large part of a small one."""
    first = rasters[0]
    side = first.typical_side
    if (radius := kind.smoothing_radius(side)) is None:
        pixels = PIXELS_PER_NOISE * _noise_to_signal(kind, rasters)
        for_noise = (pixels ** (1 / (3 if first.is_volume else 2)) - 1) / 2
        radius = max(min(for_noise, 7), min(side / 210, 3), 1)
    return 2 * min(round(radius), int(side - 1) // 8) + 1


def _noise_to_signal(kind: DataKind, rasters: Sequence[Raster]) -> float:
    """The variance between neighbours over the remaining variance, seen through divergences to a few landmarks."""
    volume, pixels = rasters[0].is_volume, sum(raster.pixels for raster in rasters)
    dense = draw_sample(rasters, kind, 1, 3000, 7 if volume else 16, gap=1)
    # The limit keeps a huge file from being read all over.
    step = min(math.ceil((pixels / 6000) ** (1 / (3 if volume else 2))), 32)
    wide = draw_sample(rasters, kind, step, 6000, 8 if volume else 16, gap=0)
    inside = np.flatnonzero(wide.valid)
    landmarks = columns(wide.points, inside[np.linspace(0, len(inside) - 1, 8).astype(int)])

    def views_of(points: Array) -> Array:
        divergences = kind.manifold.divergences(points, landmarks)
        divergences[np.isinf(divergences)] = 0
        return divergences - divergences.mean(axis=0)

    views, steps = views_of(dense.points).reshape(-1, *dense.valid.shape), []
    for axis in range(3):
        here, ahead = successor_slices(axis)
        steps.append((np.diff(views, axis=axis + 1) ** 2).sum(axis=0)[dense.valid[here] & dense.valid[ahead]])
    views = views_of(columns(wide.points, inside))
    deviations = ((views - np.median(views[:, ::8], axis=1, keepdims=True)) ** 2).sum(axis=0)
    # Leaving out the largest values keeps edges and hot pixels from counting.
    noise, total = _trimmed_mean(np.concatenate(steps), 0.9) / 1.4, _trimmed_mean(deviations, 0.998)
    return noise / max(total - noise, 0.05 * noise) if noise > 0 else 0.0


def _trimmed_mean(values: Array, share: float) -> float:
    kept = int(share * len(values))
    return float(np.partition(values, kept)[:kept].mean()) if kept else 0.0


def initial_labels_for(settings: Settings, kind: DataKind) -> int:
    if settings.method not in FLOW_METHODS:
        return settings.labels or settings.initial_labels or 8
    if settings.initial_labels is not None:
        return max(settings.initial_labels, (settings.labels or 0) * settings.merge)
    if not settings.merge:
        return settings.labels or 8
    if settings.labels is not None:
        return settings.labels + max(8, settings.labels // 2)
    return kind.initial_labels


@dataclass(frozen=True)
class SamplePlan:
    step: int
    #: The neighbourhood's radius on the sample.
    radius: int
    budget: float
    side: int
    #: Whether to learn on all pixels at once where that is possible, so that the outcome's labels are final.
    takes_all: bool = False
    #: Whether to look for rare and small things that the sample skips.
    close_ups: bool = False


def sample_plan(
    recipe: Recipe, rasters: Sequence[Raster], neighborhood: int, labels: int, settings: Settings
) -> SamplePlan:
    """Skip the pixels that tell nothing new, and more on large images, as long as regions keep their shape."""
    dimensions = 3 if rasters[0].is_volume else 2
    pixels = sum(raster.pixels for raster in rasters)
    if not settings.staged or (settings.method not in FLOW_METHODS and pixels <= BASELINE_SAMPLE):
        side = max(8 * neighborhood, 128) // (dimensions - 1) ** 2
        return SamplePlan(1, neighborhood // 2, 2 * LARGEST_SAMPLE, side, takes_all=True)
    labels = labels if settings.method in FLOW_METHODS else max(labels, BASELINE_SAMPLE // 400)
    budget = min(
        max(SMALLEST_SAMPLE, (16 if recipe.window else 8) * math.sqrt(pixels), min(400 * labels, 64_000)),
        LARGEST_SAMPLE,
    )
    radius = neighborhood // 2
    if recipe.window is None:
        # Every pixel of a neighbourhood helps against noise, so the sample keeps their number and spreads them out.
        budget = min(max(budget, SMALLEST_SAMPLE * (radius / 2) ** 2), 2 * LARGEST_SAMPLE)
        widest = 8 // max(radius, 2) if radius else 32
        step = max(1, min(round((pixels / budget) ** (1 / dimensions)), widest))
        close_ups = radius > 0
    else:
        # Overlapping windows give nearly the same feature.
        spacing = max(recipe.window // 2, min(radius // 3, round((pixels / budget) ** (1 / dimensions))))
        step = max(1, min(spacing, round((pixels / 2000) ** (1 / dimensions))))
        radius, close_ups = min(math.ceil(radius / step), 3), False
        budget *= 1.5
    return SamplePlan(step, radius, budget, max(5 * (2 * radius + 1), 32) // (dimensions - 1), close_ups=close_ups)
