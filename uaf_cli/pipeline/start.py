"""Stage 2: the prototypes that learning starts from."""

from dataclasses import dataclass

import numpy as np

from uaf_cli.clustering.kcenter import covering_every_phase, kcenter
from uaf_cli.clustering.seeding import spread_seeds
from uaf_cli.grid.arrays import Points
from uaf_cli.pipeline.sample import Sample
from uaf_cli.settings import Settings

#: So many of the starting labels go to the most unusual points, for things too small to fill a window.
_UNUSUAL = 2


@dataclass(frozen=True)
class Start:
    prototypes: Points
    #: Whether every distinct value has a prototype, which leaves nothing to learn.
    covers_all: bool = False
    #: Whether they lie at the means of single pixels already.
    is_settled: bool = False


def pick_start(sample: Sample, asked: Settings, given: Points | None) -> Start:
    if given is not None and asked.keeps_prototypes:
        return Start(given)
    if sample.few_values is not None and asked.staged:
        return Start(sample.few_values, covers_all=True)
    prototypes = _seeds(sample, asked) if given is None else given
    if sample.kind.has_phases:
        prototypes = covering_every_phase(sample.manifold, sample.points, sample.valid, prototypes)
    return Start(prototypes)


def _seeds(sample: Sample, asked: Settings) -> Points:
    manifold, count, rng = sample.manifold, sample.initial_labels, np.random.default_rng(asked.seed)
    if asked.start == "kcenter":
        return kcenter(manifold, sample.points, sample.valid, count, rng)
    unusual = _UNUSUAL if asked.merges and sample.noise is not None and count >= (asked.labels or 1) + _UNUSUAL else 0
    seeds = spread_seeds(manifold, sample.points, sample.rough_points, sample.window, count - unusual, rng)
    wanted = max(seeds.shape[1] + unusual, min(asked.labels or 2, count))
    return kcenter(manifold, sample.points, sample.valid, wanted, rng, start=seeds)
