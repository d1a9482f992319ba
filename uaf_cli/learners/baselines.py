"""The methods that cluster in feature space alone: k-means, soft k-means, EM, Ward and the nearest prototype."""

from dataclasses import dataclass, field, replace

import numpy as np

from uaf_cli import labeling
from uaf_cli.clustering import mixtures, ward
from uaf_cli.features import kind_for
from uaf_cli.flow.solvers import Outcome
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.dense import dense_sample
from uaf_cli.learners.steps.coupled import flow_for, short_flow_for
from uaf_cli.learners.steps.finish import learned_from
from uaf_cli.learners.steps.partition import fitting_labels
from uaf_cli.learners.steps.sample import Sample, thinned_sample
from uaf_cli.learners.steps.start import USUAL_LABELS, pick_start
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings

#: They cluster about this many points.
_SAMPLE_POINTS = 40_000


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    kind = kind_for(asked, data.frames, as_measured=True)
    given = data.points(kind)
    count = (asked.labels or asked.initial_labels or USUAL_LABELS) if given is None else given.shape[1]
    if asked.staged and sum(frame.pixels for frame in data.frames) > _SAMPLE_POINTS:
        sample = thinned_sample(data.frames, kind, 1, count, _SAMPLE_POINTS)
    else:
        sample = dense_sample(data.frames, kind, 1, count, data.at_once)
    start = given if asked.keeps_prototypes else None
    if given is None and asked.staged:
        start = sample.with_few_values(asked.labels).few_values
    start = pick_start(sample, asked, given) if start is None else start
    flow = (short_flow_for if asked.staged else flow_for)(sample, start, asked)
    if asked.keeps_prototypes:
        found = _Clusters(start, fitting_labels(sample, sample.divergences(start)), "given")
    else:
        found = _clustered(sample, start, flow.rho, asked)
    pointwise = replace(asked, neighborhood=1, merge=False, refine=False)
    interpolates = kind.is_smooth and asked.staged and not asked.keeps_prototypes
    learned = learned_from(
        data.frames,
        sample,
        found,
        flow,
        pointwise,
        asked.keeps_prototypes,
        found.penalties,
        staged=asked.staged,
        interpolates=interpolates,
    )
    learned.warnings, learned.covering_radius = found.warnings, found.covering_radius
    if sample.whole is not None:
        learned.labeled = [labeling.finish(sample.whole, found.labels, learned.dictionary, asked.ratings)]
    may_improve = asked.staged or (given is None and asked.start != "kcenter") or learned.dictionary.assignment.joins
    return learned.may_differ_from(asked.recorded_by) if may_improve else learned


@dataclass
class _Clusters(Outcome):
    #: From EM: what to add to each label's divergence.
    penalties: Array | None = None
    #: From `nearest`: max_i min_j √(2 D_ij).
    covering_radius: float | None = None
    warnings: list[str] = field(default_factory=list)


def _clustered(sample: Sample, start: Points, rho: float, asked: Settings) -> _Clusters:
    manifold, points = sample.manifold, columns(sample.points, sample.valid.ravel())
    found = _Clusters(start, np.full(sample.valid.shape, -1, np.int32), "converged")
    if asked.method == "ward":
        count, most = asked.labels or start.shape[1], ward.MOST_POINTS
        if points.shape[1] <= most:
            found.prototypes, found.labels[sample.valid] = ward.ward(manifold, points, count)
            return found
        found.warnings.append(f"ward clusters a sample of {most} pixels; all pixels then take the nearest mean")
        some = np.random.default_rng(asked.seed).choice(points.shape[1], most, replace=False)
        found.prototypes = ward.ward(manifold, columns(points, np.sort(some)), count)[0]
    elif asked.method != "nearest":
        temperature = 0.0 if asked.method == "kmeans" else rho
        clusters = mixtures.fit(manifold, points, start, asked.max_steps, temperature, asked.method == "em")
        found.prototypes, found.history, found.penalties = clusters.prototypes, clusters.history, clusters.penalties
        found.stopped = "converged" if clusters.converged else "step limit"
    costs = manifold.divergences(points, found.prototypes)
    if found.penalties is not None:
        costs += found.penalties[:, None]
    found.labels[sample.valid] = costs.argmin(axis=0)
    if asked.method == "nearest":
        found.covering_radius = float(np.sqrt(2 * costs.min(axis=0).max()))
    return found
