"""As published: one coupled flow over all pixels, until the assignments are unique. Its labels never change."""

from dataclasses import replace

from uaf_cli import labeling
from uaf_cli.features import kind_for
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.dense import dense_sample
from uaf_cli.learners.steps.coupled import coupled_flow, flow_for, survivors
from uaf_cli.learners.steps.finish import learned_from
from uaf_cli.learners.steps.merge import merge
from uaf_cli.learners.steps.neighborhood import learning_neighborhood
from uaf_cli.learners.steps.noise import measure_noise
from uaf_cli.learners.steps.start import initial_labels, pick_start
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    frames, kind = data.frames, kind_for(asked, data.frames, as_measured=True)
    given, side = data.points(kind), asked.neighborhood
    if side is None:
        side = learning_neighborhood(kind, frames[0], None if kind.sums_window else measure_noise(kind, frames))
    sample = dense_sample(
        frames, kind, side, initial_labels(kind, asked) if given is None else given.shape[1], data.at_once
    )
    if given is None:
        sample = sample.with_few_values(asked.labels, may_stop_smoothing=asked.neighborhood is None)
    if given is not None and asked.keeps_prototypes:
        flow = flow_for(sample, given, asked, asked.method)
        outcome = coupled_flow(sample, given, replace(flow, alpha=0.0), asked.edge_aware, progress)
    else:
        start = merge(sample, pick_start(sample, asked, given), asked)
        flow = flow_for(sample, start, asked, asked.method)
        outcome = survivors(coupled_flow(sample, start, flow, asked.edge_aware, progress))
    learned = learned_from(
        frames, sample, outcome, flow, asked, asked.keeps_prototypes, staged=False, duration=outcome.time
    )
    if sample.whole is not None:
        learned.labeled = [labeling.finish(sample.whole, outcome.labels, learned.dictionary, asked.ratings)]
    is_published_start = given is not None or asked.start == "kcenter"
    is_exact = (asked.keeps_prototypes or not asked.merge) and is_published_start
    is_exact = is_exact and not learned.dictionary.assignment.joins
    return learned if is_exact else learned.may_differ_from(asked.recorded_by)
