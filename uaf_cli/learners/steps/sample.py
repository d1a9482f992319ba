"""The features that a dictionary is learned on, and the neighbourhood in which they are smoothed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.clustering.budgets import (
    FEATURES_PER_SIDE,
    FEW_POINTS,
    LARGEST_SAMPLE,
    LEAST_WINDOW,
    SMALLEST_SAMPLE,
    WINDOW_NEIGHBORHOODS,
)
from uaf_cli.clustering.kcenter import distinct_points
from uaf_cli.errors import InputError
from uaf_cli.features import DataKind, Field
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.steps.extremes import extremes_in, without_hot_pixels
from uaf_cli.learners.steps.neighborhood import learning_neighborhood
from uaf_cli.learners.steps.noise import Noise, incoherence, measure_noise
from uaf_cli.learners.steps.windows import WIDEST_STEP, gather_windows
from uaf_cli.manifolds.base import Manifold

#: On the sample, a neighbourhood's radius spans at most this many pixels, or thin regions would drop out of it.
_MOST_SPAN = 12
#: Overlapping windows tell nothing new, so they are thinned until the neighbourhood has about this radius.
_WINDOWED_RADIUS = 3
#: Neighbours do not help if the signal that is new from one point to the next exceeds the noise by this share of all.
_INCOHERENT = 0.35
#: What learning holds for each feature and label.
_BYTES_PER_PAIR = 48


@dataclass(frozen=True)
class Sample:
    kind: DataKind
    points: Points
    #: The same, as `Manifold.roughly` gives them if the staged flows run on them.
    rough_points: Array
    valid: Array
    #: How much each point counts. Those of close-ups lie denser, and count less.
    weights: Array
    #: None where features sum up a window, as those of textures do, and where no staged flow runs.
    noise: Noise | None
    #: The neighbourhood's side on the input, and its radius on the sample.
    neighborhood: int
    radius: int
    #: How many pixels apart its points lie.
    step: int
    #: How many labels to start from.
    initial_labels: int
    #: The distinct values, if they are no more than the wanted labels.
    few_values: Points | None = None
    #: The input's own features, if the sample is all of them, so that its labels are final.
    whole: Field | None = None
    #: In a view: the pixels' own values.
    colors: Array | None = None
    #: What it was taken from, where its noise is known.
    rasters: Sequence[Raster] = ()

    @property
    def manifold(self) -> Manifold:
        return self.kind.manifold

    @property
    def dimensions(self) -> int:
        return 3 if len(self.valid) > 1 else 2

    @cached_property
    def window(self) -> Neighborhood:
        return Neighborhood(self.valid, (self.radius,) * 3)

    @cached_property
    def nearest_neighbours(self) -> Neighborhood:
        return Neighborhood(self.valid, (1, 1, 1))

    def as_field(self) -> Field:
        return Field(self.points, self.valid, weights=self.weights)

    def divergences(self, prototypes: Points) -> Array:
        return self.manifold.divergences(self.rough_points, prototypes)

    def temperature(self, prototypes: Points, divergences: Array, labels: Array) -> float:
        return statistics.temperature(divergences, labels, self.manifold.divergences(prototypes, prototypes))

    def with_few_values(self, wanted: int | None, may_stop_smoothing: bool = False) -> "Sample":
        few = distinct_points(self.manifold, self.points, self.valid, wanted or 1)
        if few is not None and few.shape[1] < (wanted or 1) and may_stop_smoothing:
            # With labels to spare, every value gets its own, and there is nothing to smooth away.
            return replace(self, few_values=few, neighborhood=1, radius=0)
        return replace(self, few_values=few)


def smoothed_sample(
    rasters: Sequence[Raster],
    kind: DataKind,
    side: int | None,
    wanted: int | None,
    given: Points | None,
    count: int,
    least: int = SMALLEST_SAMPLE,
) -> Sample:
    """For a short flow from the `given` prototypes or `count` new ones. Unless stated, the noise sets the side."""
    noise, neighborhood = None if kind.sums_window else measure_noise(kind, rasters), side
    if neighborhood is None or (noise is not None and neighborhood > 1):
        # A run's record holds the smaller side that was chosen for labeling, and must lead to the same sample.
        neighborhood = max(neighborhood or 1, learning_neighborhood(kind, rasters[0], noise))
    count = count if given is None else given.shape[1]
    sample = thinned_sample(rasters, kind, neighborhood, count, least)
    (extremes,) = extremes_in(kind.manifold, sample.as_field())
    needs_neighbours = sample.radius > 0 and (sample.step == 1 or _has_use_for_neighbours(sample, extremes, noise))
    if needs_neighbours and sample.step > 1 and rasters[0].is_volume and not kind.reach:
        sample = _in_cubes(rasters, sample)
        (extremes,) = extremes_in(kind.manifold, sample.as_field())
    if given is None:
        sample = sample.with_few_values(wanted, may_stop_smoothing=side is None)
    field = without_hot_pixels(sample.as_field(), extremes & (sample.radius > 0 and sample.few_values is None))
    rough, radius = kind.manifold.roughly(field.points), sample.radius * needs_neighbours
    sample = replace(sample, points=field.points, rough_points=rough, valid=field.valid)
    return replace(sample, noise=noise, radius=radius, rasters=rasters)


def thinned_sample(rasters: Sequence[Raster], kind: DataKind, neighborhood: int, count: int, least: int) -> Sample:
    """Of at least `least` points, for `count` labels."""
    step, radius, budget, side, close_ups = _thinning(rasters, kind, neighborhood, least)
    field = gather_windows(rasters, kind, step, budget, side, radius, close_ups)
    return sample_of(field, kind, neighborhood, radius, count)


def _in_cubes(rasters: Sequence[Raster], thinned: Sample) -> Sample:
    """A volume's layers are often a few voxels thick, and a thinned neighbourhood would mix them."""
    kind, radius = thinned.kind, thinned.radius
    # The voxels of a cube are much alike, so it takes more of them.
    budget, side = SMALLEST_SAMPLE * (radius + 1) ** 2, 4 * (radius + 1)
    field = gather_windows(rasters, kind, 1, budget, side, radius, close_ups=True)
    return sample_of(field, kind, thinned.neighborhood, radius, thinned.initial_labels)


def sample_of(field: Field, kind: DataKind, neighborhood: int, radius: int, count: int) -> Sample:
    if not has_room_for(field.valid.size * count * _BYTES_PER_PAIR):
        raise InputError(f"learning from {count} starting labels does not fit in the free memory; ask for fewer labels")
    weights = np.ones(field.valid.shape, np.float32) if field.weights is None else field.weights
    sample = Sample(
        kind, field.points, field.points, field.valid, weights, None, neighborhood, radius, field.step, count
    )
    return replace(sample, colors=field.colors)


def _has_use_for_neighbours(thinned: Sample, extremes: Array, noise: Noise | None) -> bool:
    """It has none if single points show their class, and the thinning has left their neighbours in other ones."""
    usual = thinned.valid & ~extremes & (thinned.weights == 1)
    return not noise or incoherence(thinned.manifold, thinned.points, usual, noise) <= _INCOHERENT + noise.over_signal


def _thinning(
    rasters: Sequence[Raster], kind: DataKind, neighborhood: int, least: int
) -> tuple[int, int, float, int, bool]:
    """The step, the radius on the sample, its size, its windows' side, and whether to add close-ups.

    It skips the pixels that tell nothing new, and more on large images, as long as regions keep their shape.
    """
    dimensions, pixels = rasters[0].dimensions, sum(raster.pixels for raster in rasters)
    radius, window = neighborhood // 2, kind.recipe.window

    def step_for(features: float) -> int:
        return round((pixels / features) ** (1 / dimensions))

    def side_for(radius: int) -> int:
        return max(WINDOW_NEIGHBORHOODS * (2 * radius + 1), LEAST_WINDOW) // (dimensions - 1)

    budget = min(max(least, FEATURES_PER_SIDE * math.sqrt(pixels)), LARGEST_SAMPLE)
    if kind.sums_window and kind.is_patchwork:
        budget *= kind.sample_share
        step = max(1, min(step_for(budget), radius or WIDEST_STEP))
        return step, math.ceil(radius / step), budget, side_for(math.ceil(radius / step)), False
    if kind.sums_window and window is not None:
        # Overlapping windows give nearly the same feature.
        spacing = max(window // 2, min(radius // _WINDOWED_RADIUS, step_for(budget)))
        step = max(1, min(spacing, step_for(FEW_POINTS / 2)))
        radius = min(math.ceil(radius / step), _WINDOWED_RADIUS)
        return step, radius, budget, side_for(radius), False
    # Every pixel of a neighbourhood helps against noise, so the sample keeps their number and spreads them out.
    for_noise = min(SMALLEST_SAMPLE * (radius / 2) ** 2, 2 * LARGEST_SAMPLE)
    budget = max(budget, for_noise) * kind.sample_share
    widest = _MOST_SPAN // max(radius, 2) if radius else WIDEST_STEP
    return max(1, min(step_for(budget), widest)), radius, budget, side_for(radius), radius > 0 and not kind.reach
