"""Stage 1: the features that a dictionary is learned on, and the neighbourhood in which they are smoothed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.clustering.kcenter import distinct_points
from uaf_cli.errors import InputError
from uaf_cli.features import DataKind, Field
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.base import Manifold
from uaf_cli.pipeline.neighborhood import learning_neighborhood
from uaf_cli.pipeline.noise import Noise, incoherence, measure_noise
from uaf_cli.pipeline.windows import gather_windows, whole_field, without_hot_pixels
from uaf_cli.settings import MOST_LABELS, Settings

#: The least and the most features that a dictionary is learned on. Heavy noise may double the latter.
SMALLEST_SAMPLE, LARGEST_SAMPLE = 12_000, 100_000
#: The methods without a flow cluster about this many.
BASELINE_SAMPLE = 40_000
#: Features for each pixel of the image's side, since larger images hold more different things.
_FEATURES_PER_SIDE = 24
#: Features for each label, and the most that many labels may ask for.
_FEATURES_PER_LABEL, _MOST_FOR_LABELS = 300, 64_000
#: On the sample, a neighbourhood's radius spans at most this many pixels, or thin regions would drop out of it.
_MOST_SPAN = 12
#: Without a neighbourhood, only the cost of reading limits the step.
_WIDEST_STEP = 32
#: Windowed features are thinned to no fewer than this, and until the neighbourhood has about that radius.
_FEWEST_WINDOWED, _WINDOWED_RADIUS = 2000, 3
#: They overlap, so this many times as many tell as much.
_MORE_WINDOWED = 1.5
#: A class of a patchwork may lie in one parcel, so its sample is this many times as large and spread more thinly.
_MORE_PATCHWORK = 2.5
#: A window of the sample is so many neighbourhoods and at least that many points wide, or its rim would be most of it.
_WINDOW_NEIGHBORHOODS, _LEAST_WINDOW = 5, 32
#: The published flow runs longer, and so looks further.
_WIDE_WINDOW_NEIGHBORHOODS, _WIDE_WINDOW = 8, 128
#: Without -k and without merging, as in the paper's experiments.
_USUAL_LABELS = 8
#: With -k, learning starts from this many more labels, and one more for each wanted one up to that many. Each class
#: then falls into several, which can be regrouped.
_SPARE_LABELS, _MOST_DOUBLED = 12, 16
#: If more than this share of the signal is new from one point of the sample to the next, neighbours do not help.
_INCOHERENT = 0.4
#: But with more noise than this, over the signal, nothing else does.
_NOISE_OF_TELLING_POINTS = 1.0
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
    few_values: Points | None
    #: The input's own features, if the sample is all of them, so that its labels are final.
    whole: Field | None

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

    def divergences(self, prototypes: Points) -> Array:
        return self.manifold.divergences(self.rough_points, prototypes)

    def means(self, prototypes: Points, labels: Array, weights: Array) -> Points:
        """Of the points of each label. A prototype without any stays."""
        members = statistics.members(labels.ravel(), prototypes.shape[1])
        members *= weights.ravel()
        return self.manifold.mean_shift(self.rough_points, prototypes, members)

    def temperature(self, prototypes: Points, divergences: Array, labels: Array) -> float:
        return statistics.temperature(divergences, labels, self.manifold.divergences(prototypes, prototypes))


@dataclass(frozen=True)
class _Plan:
    step: int
    radius: int
    budget: float
    #: Of each window, in features.
    side: int
    #: Whether to learn on all pixels at once where that is possible.
    takes_all: bool = False
    #: Whether to look for rare and small things that the sample skips.
    close_ups: bool = False


def draw_sample(
    rasters: Sequence[Raster], kind: DataKind, asked: Settings, given: Points | None, at_once: bool
) -> Sample:
    """`given` are the prototypes that the user brought, if any."""
    noise = measure_noise(kind, rasters) if _needs_noise(kind, asked) else None
    neighborhood = _neighborhood(kind, rasters[0], noise, asked)
    count = _initial_labels(kind, asked) if given is None else given.shape[1]
    plan = _plan(rasters, kind, asked, neighborhood, count)
    is_whole, radius = at_once and plan.takes_all, plan.radius
    if is_whole:
        field = whole_field(rasters[0], kind, count)
    else:
        field = gather_windows(rasters, kind, plan.step, plan.budget, plan.side, plan.radius, plan.close_ups)
    if not has_room_for(field.valid.size * count * _BYTES_PER_PAIR):
        raise InputError(f"learning from {count} starting labels does not fit in the free memory; ask for fewer labels")
    wanted = asked.labels or 1
    few_values = distinct_points(kind.manifold, field.points, field.valid, wanted) if given is None else None
    if few_values is not None and few_values.shape[1] < wanted and asked.neighborhood is None:
        # With labels to spare, every value gets its own, and there is nothing to smooth away.
        neighborhood, radius = 1, 0
    if asked.staged and radius > 0 and few_values is None:
        field = without_hot_pixels(field, kind.manifold)
    if field.step > 1 and radius > 0 and _needs_no_neighbours(kind, field, noise):
        radius = 0
    return Sample(
        kind,
        field.points,
        kind.manifold.roughly(field.points) if asked.staged and asked.uses_flow else field.points,
        field.valid,
        np.ones(field.valid.shape, np.float32) if field.weights is None else field.weights,
        noise if asked.staged else None,
        neighborhood,
        radius,
        field.step,
        count,
        few_values,
        field if is_whole else None,
    )


def _needs_no_neighbours(kind: DataKind, thinned: Field, noise: Noise | None) -> bool:
    """Whether single points show their class, and the thinning has left their neighbours in other ones."""
    if noise is None or noise.over_signal > _NOISE_OF_TELLING_POINTS:
        return False
    return incoherence(kind.manifold, thinned, noise) > _INCOHERENT


def _needs_noise(kind: DataKind, asked: Settings) -> bool:
    if kind.reach > 0 or not asked.uses_flow:
        return False
    return asked.staged or asked.neighborhood is None


def _neighborhood(kind: DataKind, raster: Raster, noise: Noise | None, asked: Settings) -> int:
    if not asked.uses_flow:
        return 1
    if asked.neighborhood is None:
        return learning_neighborhood(kind, raster, noise)
    if noise is None or asked.neighborhood == 1:
        return asked.neighborhood
    # A run's record holds the smaller side that was chosen for labeling, and must lead to the same sample.
    return max(asked.neighborhood, learning_neighborhood(kind, raster, noise))


def _initial_labels(kind: DataKind, asked: Settings) -> int:
    if not asked.uses_flow:
        return asked.labels or asked.initial_labels or _USUAL_LABELS
    if not asked.merge:
        return asked.initial_labels or asked.labels or _USUAL_LABELS
    if asked.initial_labels is not None:
        return max(asked.initial_labels, asked.labels or 0)
    if asked.labels is not None:
        return min(asked.labels + min(asked.labels, _MOST_DOUBLED) + _SPARE_LABELS, MOST_LABELS)
    return kind.initial_labels


def _plan(rasters: Sequence[Raster], kind: DataKind, asked: Settings, neighborhood: int, labels: int) -> _Plan:
    """Skip the pixels that tell nothing new, and more on large images, as long as regions keep their shape."""
    dimensions, pixels = rasters[0].dimensions, sum(raster.pixels for raster in rasters)
    radius, window = neighborhood // 2, kind.recipe.window
    if not asked.staged or (not asked.uses_flow and pixels <= BASELINE_SAMPLE):
        side = max(_WIDE_WINDOW_NEIGHBORHOODS * neighborhood, _WIDE_WINDOW) // (dimensions - 1) ** 2
        return _Plan(1, radius, 2 * LARGEST_SAMPLE, side, takes_all=True)

    def step_for(features: float) -> int:
        return round((pixels / features) ** (1 / dimensions))

    def side_for(radius: int) -> int:
        return max(_WINDOW_NEIGHBORHOODS * (2 * radius + 1), _LEAST_WINDOW) // (dimensions - 1)

    for_size = _FEATURES_PER_SIDE * math.sqrt(pixels)
    for_labels = min(_FEATURES_PER_LABEL * labels, _MOST_FOR_LABELS)
    least = SMALLEST_SAMPLE if asked.uses_flow else BASELINE_SAMPLE
    budget = min(max(least, for_size, for_labels), LARGEST_SAMPLE)
    if kind.reach and kind.is_patchwork:
        budget *= _MORE_PATCHWORK
        step = max(1, min(step_for(budget), radius or _WIDEST_STEP))
        return _Plan(step, math.ceil(radius / step), budget, side_for(math.ceil(radius / step)))
    if window is not None and not kind.is_patchwork:
        # Overlapping windows give nearly the same feature.
        spacing = max(window // 2, min(radius // _WINDOWED_RADIUS, step_for(budget)))
        step = max(1, min(spacing, step_for(_FEWEST_WINDOWED)))
        radius = min(math.ceil(radius / step), _WINDOWED_RADIUS)
        return _Plan(step, radius, _MORE_WINDOWED * budget, side_for(radius))
    # Every pixel of a neighbourhood helps against noise, so the sample keeps their number and spreads them out.
    for_noise = min(SMALLEST_SAMPLE * (radius / 2) ** 2, 2 * LARGEST_SAMPLE)
    budget = max(budget, for_noise) * kind.sample_share
    widest = _MOST_SPAN // max(radius, 2) if radius else _WIDEST_STEP
    return _Plan(max(1, min(step_for(budget), widest)), radius, budget, side_for(radius), close_ups=radius > 0)
