"""The prototypes that learning starts from."""

import numpy as np

from uaf_cli.clustering.kcenter import covering_every_phase, kcenter
from uaf_cli.clustering.seeding import spread_seeds
from uaf_cli.features import DataKind
from uaf_cli.grid.arrays import Points
from uaf_cli.learners.steps.sample import Sample
from uaf_cli.settings.parts import MOST_LABELS, LearningOptions

#: Without -k and without merging, as in the paper's experiments.
USUAL_LABELS = 8
#: With -k, learning starts from this many more labels, so that each class falls into several, which can be regrouped.
_SPARE_LABELS = 16


def initial_labels(kind: DataKind, asked: LearningOptions) -> int:
    if not asked.merge:
        return asked.initial_labels or asked.labels or USUAL_LABELS
    if asked.initial_labels is not None:
        return max(asked.initial_labels, asked.labels or 0)
    if asked.labels is not None:
        return min(asked.labels + _SPARE_LABELS, MOST_LABELS)
    return kind.initial_labels


def pick_start(sample: Sample, asked: LearningOptions, given: Points | None, unusual: int = 0) -> Points:
    """`unusual` of them lie as far as can be from all others."""
    manifold, count, rng = sample.manifold, sample.initial_labels, np.random.default_rng(asked.seed)
    if given is not None:
        start = given
    elif asked.start == "kcenter":
        start = kcenter(manifold, sample.points, sample.valid, count, rng)
    else:
        seeds = spread_seeds(manifold, sample.points, sample.rough_points, sample.window, count - unusual, rng)
        wanted = max(seeds.shape[1] + unusual, min(asked.labels or 2, count))
        start = kcenter(manifold, sample.points, sample.valid, wanted, rng, start=seeds)
    return covering_every_phase(manifold, sample.points, sample.valid, start) if sample.kind.has_phases else start
