"""The paper's coupled flow on a sample, and its parameters."""

import math
from dataclasses import replace

from uaf_cli.clustering import statistics
from uaf_cli.features import DataKind
from uaf_cli.flow import edges
from uaf_cli.flow.neighborhood import neighborhood_on
from uaf_cli.flow.solvers import Flow, Outcome, integrate
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.labeling.assign import RELATIVE_RHO, SHORT_FLOW
from uaf_cli.learners.steps.partition import fitting_labels
from uaf_cli.learners.steps.sample import Sample
from uaf_cli.progress import Progress
from uaf_cli.settings.parts import LearningOptions

#: Alpha over the manifold's mean-shift step.
_RELATIVE_ALPHA = 0.5


def flow_for(
    sample: Sample,
    start: Points,
    asked: LearningOptions,
    variant: str = "uaf",
    relative_sigma: float = DataKind.relative_sigma,
) -> Flow:
    """With the published steps. The variants `cfa` and `cfb` are the paper's two special cases of sigma."""
    rho = asked.rho
    if rho is None:
        divergences = sample.divergences(start)
        rho = RELATIVE_RHO * sample.temperature(start, divergences, fitting_labels(sample, divergences))
    sigma = {"cfa": math.inf, "cfb": rho}.get(variant, asked.sigma or rho * relative_sigma)
    alpha = _RELATIVE_ALPHA * sample.manifold.mean_step if asked.alpha is None else asked.alpha
    return Flow(rho, sigma, alpha, asked.solver == "implicit-euler", asked.max_steps)


def short_flow_for(sample: Sample, start: Points, asked: LearningOptions, variant: str = "uaf") -> Flow:
    flow = flow_for(sample, start, asked, variant, sample.kind.relative_sigma)
    parameters = {name: getattr(flow, name) for name in ("rho", "sigma", "alpha", "implicit", "max_steps")}
    # On smooth features a move is dear. One is enough, once the assignments have left the barycenter.
    parameters |= {"duration": SHORT_FLOW.duration / 2, "first_move": 1.5} if sample.kind.is_smooth else {}
    return replace(SHORT_FLOW, **parameters)


def coupled_flow(
    sample: Sample, start: Points, flow: Flow, edge_aware: bool, progress: Progress, weights: Array | None = None
) -> Outcome:
    strengths = None
    if edge_aware:
        strengths = edges.edge_strengths(sample.divergences(start), sample.valid, flow.rho)
        strengths /= edges.mean_strength(strengths, sample.valid)
    neighborhood = neighborhood_on(sample.valid, (sample.radius,) * 3, strengths, flow.dtype)
    return integrate(
        sample.manifold,
        sample.rough_points,
        start,
        neighborhood,
        flow,
        lambda step: progress("flow", step, None),
        weights,
    )


def survivors(outcome: Outcome) -> Outcome:
    """Without the labels that got no point."""
    alive = statistics.sizes(outcome.labels, outcome.prototypes.shape[1]) > 0
    labels = statistics.renumbered(outcome.labels, alive)
    return replace(outcome, prototypes=columns(outcome.prototypes, alive), labels=labels)
