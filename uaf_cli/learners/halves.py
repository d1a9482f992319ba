"""Two labels of grey values, for counting. Each object then gets its own threshold, so k-means is enough."""

from dataclasses import replace

from uaf_cli.features import kind_for
from uaf_cli.flow.solvers import Outcome
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.steps.coupled import short_flow_for
from uaf_cli.learners.steps.finish import learned_from
from uaf_cli.learners.steps.partition import fitting_labels
from uaf_cli.learners.steps.sample import thinned_sample
from uaf_cli.learners.steps.start import pick_start
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings

#: So many points place one threshold.
_SAMPLE_POINTS = 3000


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    kind = kind_for(asked, data.frames, as_measured=asked.rho is not None)
    sample = thinned_sample(data.frames, kind, 1, 2, _SAMPLE_POINTS)
    start = pick_start(sample, asked, None)
    outcome = Outcome(start, fitting_labels(sample, sample.divergences(start)), "converged")
    flow, smoothing = short_flow_for(sample, start, asked), replace(asked, neighborhood=asked.neighborhood or 3)
    learned = learned_from(data.frames, sample, outcome, flow, smoothing, staged=True)
    return learned.may_differ_from(asked.recorded_by)
