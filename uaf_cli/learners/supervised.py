"""Bare prototypes that are to be kept: the data only says how much to smooth."""

from uaf_cli.features import kind_for
from uaf_cli.flow.solvers import Outcome
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.steps.coupled import short_flow_for
from uaf_cli.learners.steps.finish import learned_from
from uaf_cli.learners.steps.partition import fitting_labels
from uaf_cli.learners.steps.sample import smoothed_sample
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    kind = kind_for(asked, data.frames, as_measured=True)
    given = data.points(kind)
    assert given is not None
    sample = smoothed_sample(data.frames, kind, asked.neighborhood, asked.labels, given, given.shape[1])
    outcome = Outcome(given, fitting_labels(sample, sample.divergences(given)), "given")
    flow = short_flow_for(sample, given, asked, asked.method)
    return learned_from(data.frames, sample, outcome, flow, asked, fixed=True, staged=True).may_differ_from(
        asked.recorded_by
    )
