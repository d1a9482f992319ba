"""Stage 2: the prototypes that learning starts from."""

from dataclasses import dataclass

import numpy as np

from uaf_cli.clustering.kcenter import covering_every_phase, kcenter
from uaf_cli.clustering.seeding import spread_seeds
from uaf_cli.grid.arrays import Points
from uaf_cli.pipeline.sample import Sample
from uaf_cli.settings import Settings


@dataclass(frozen=True)
class Start:
    prototypes: Points
    #: Whether every distinct value has a prototype, which leaves nothing to learn.
    covers_all: bool = False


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
    seeds = spread_seeds(manifold, sample.points, sample.window, count, rng)
    if seeds.shape[1] < min(asked.labels or 2, count):
        return kcenter(manifold, sample.points, sample.valid, count, rng, start=seeds)
    return seeds
