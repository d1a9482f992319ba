"""The default: sample, start from many labels, merge them, and let a short coupled flow have the last word."""

from dataclasses import replace
from typing import Any

from uaf_cli.clustering.budgets import SMALLEST_SAMPLE
from uaf_cli.features import DataKind, kind_for
from uaf_cli.flow.solvers import Flow, Outcome
from uaf_cli.grid.arrays import Points
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.steps.border import border_penalties
from uaf_cli.learners.steps.coupled import coupled_flow, short_flow_for, survivors
from uaf_cli.learners.steps.finish import learned_from
from uaf_cli.learners.steps.merge import merge
from uaf_cli.learners.steps.partition import Partition, fitting_labels, overruled
from uaf_cli.learners.steps.sample import Sample, smoothed_sample, thinned_sample
from uaf_cli.learners.steps.scene import scene_of, without_spots
from uaf_cli.learners.steps.start import initial_labels, pick_start
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings

#: So many of the starting labels go to the most unusual points, for objects too small to fill a window.
_UNUSUAL_LABELS = 2
#: Learning starts again with twice as many labels if more than this share survived, since some may span two classes.
_CROWDED = 0.65


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    if asked.raw or asked.counts:
        return _learned(data, asked, progress)
    frames, notes = zip(*(scene_of(frame, asked.labels) for frame in data.frames), strict=True)
    learned = _learned(replace(data, frames=frames), asked, progress)
    if asked.labels is None and len(learned.dictionary) == 2 and any(without_spots(own) is not own for own in frames):
        # Of just two labels, they must not take one.
        return learn(data, replace(asked, labels=2), progress)
    learned.warnings += dict.fromkeys(note for own in notes for note in own)
    return learned


def _learned(data: Data, asked: Settings, progress: Progress) -> Learned:
    kind = kind_for(asked, data.frames, as_measured=asked.rho is not None)
    given, count = data.points(kind), initial_labels(kind, asked)
    least = SMALLEST_SAMPLE // (3 if asked.counts_one_contrast else 1)
    if given is None and _needs_only_a_threshold(kind, asked):
        sample = thinned_sample(data.frames, kind, 1, 2, least)
        asked = replace(asked, neighborhood=asked.neighborhood or 3, alpha=0.0)
        final: Points | None = pick_start(sample, asked, None)
        stopped = "converged"
    else:
        sample = smoothed_sample(data.frames, kind, asked.neighborhood, asked.labels, given, count, least)
        final, stopped = sample.few_values, "covered"
    if final is not None:
        flow = short_flow_for(sample, final, asked, asked.method)
        outcome = Outcome(final, fitting_labels(sample, sample.divergences(final)), stopped)
    else:
        has_spare = asked.merge and sample.noise and sample.initial_labels >= (asked.labels or 1) + _UNUSUAL_LABELS
        start = pick_start(sample, asked, given, _UNUSUAL_LABELS if has_spare else 0)
        merged = merge(sample, start, asked)
        is_open = merged is not start and asked.labels is asked.initial_labels is given is None
        if is_open and sample.noise and merged.shape[1] > _CROWDED * sample.initial_labels:
            return _learned(data, replace(asked, initial_labels=2 * sample.initial_labels), progress)
        flow = short_flow_for(sample, merged, asked, asked.method)
        if merged is start or asked.alpha == 0 or (kind.sums_window and not kind.is_smooth):
            # Unmerged prototypes, and those of rough windowed features, take a dozen steps to come to rest.
            flow = replace(flow, first_step=0.25, growth=0.4, duration=12.0, first_move=Flow.first_move)
        outcome = _fitted(sample, merged, flow, asked, progress)
    settled: dict[str, Any] = {"staged": True, "interpolates": kind.is_smooth, "spacing": kind.spacing}
    penalties = None
    if sample.noise and _has_free_border(sample, outcome, asked):
        penalties = border_penalties(data.frames, kind, outcome.prototypes, sample.noise.variance)
    learned = learned_from(data.frames, sample, outcome, flow, asked, penalties=penalties, **settled)
    # Ties go to the first label, so the labels take the order now that they will be stored in.
    learned.dictionary = replace(learned.dictionary.by_own_shares(), unjoined=None)
    return learned.may_differ_from(asked.recorded_by)


def _needs_only_a_threshold(kind: DataKind, asked: Settings) -> bool:
    """The labels of grey objects decide nothing in a count, so k-means is enough, unless the flow is asked for.

    The record of such a run says what it did: two initial labels, which stayed fixed.
    """
    is_left_open = asked.given.isdisjoint({"alpha", "sigma", "initial_labels"})
    spares_flow = asked.merge and (is_left_open or (asked.alpha, asked.initial_labels) == (0, 2))
    return asked.counts_one_contrast and kind.has_free_border and kind.recipe.value_shape == (1,) and spares_flow


def _has_free_border(sample: Sample, outcome: Outcome, asked: Settings) -> bool:
    """Among more labels, the shortest border only spares the rims. Counting gives each object its own threshold."""
    is_wanted = asked.merge and asked.alpha != 0 and sample.neighborhood > 1 and not asked.counts
    return outcome.prototypes.shape[1] == 2 and sample.kind.has_free_border and sample.few_values is None and is_wanted


def _fitted(sample: Sample, start: Points, flow: Flow, asked: Settings, progress: Progress) -> Outcome:
    # Without merging, nothing has told specks from classes. Textures have none.
    weights = Partition(sample, start).trusted_weights() if asked.merge and sample.noise else sample.weights
    outcome = coupled_flow(sample, start, flow, asked.edge_aware, progress, weights)
    outcome.labels = overruled(sample, outcome.labels, sample.divergences(outcome.prototypes))
    return outcome if asked.merge and asked.labels else survivors(outcome)
