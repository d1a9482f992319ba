"""Stage 4: the coupled flow has the last word on the prototypes, or another method in its place."""

import math
from dataclasses import dataclass, replace

from uaf_cli.clustering import statistics
from uaf_cli.flow import edges
from uaf_cli.flow.neighborhood import neighborhood_on
from uaf_cli.flow.solvers import Flow, integrate
from uaf_cli.grid.arrays import Points, columns
from uaf_cli.pipeline.assign import COST_CAP, RELATIVE_RHO, staged_flow
from uaf_cli.pipeline.fitted import Fitted
from uaf_cli.pipeline.partition import Partition, fitting_labels, overruled
from uaf_cli.pipeline.progress import Progress
from uaf_cli.pipeline.sample import Sample
from uaf_cli.pipeline.start import Start
from uaf_cli.settings import Settings

#: Sigma over rho. A finite one keeps the prototypes from running together while the assignments are still uniform.
#: A coarse texture's features scatter widely about their prototype, and should all count.
RELATIVE_SIGMA, RELATIVE_SIGMA_IN_WINDOWS = 4.0, 16.0
#: Alpha over the manifold's mean-shift step.
RELATIVE_ALPHA = 0.5
#: The staged coupled flow takes a dozen steps, from 0.25 and growing. By then the prototypes are at rest.
_STAGED_FLOW = Flow(1.0, first_step=0.25, growth=0.4, longest_step=math.inf, duration=12.0, cap=COST_CAP, thrifty=True)
_PUBLISHED_FLOW = Flow(1.0)


@dataclass(frozen=True)
class Parameters:
    """Those of the paper's flow."""

    rho: float
    sigma: float
    alpha: float


def parameters_for(sample: Sample, start: Points, asked: Settings) -> Parameters:
    rho = asked.rho
    if rho is None:
        divergences = sample.divergences(start)
        rho = RELATIVE_RHO * sample.temperature(start, divergences, fitting_labels(sample, divergences))
    usual_sigma = rho * (RELATIVE_SIGMA_IN_WINDOWS if sample.kind.reach and asked.staged else RELATIVE_SIGMA)
    sigma = {"cfa": math.inf, "cfb": rho}.get(asked.method, asked.sigma or usual_sigma)
    alpha = RELATIVE_ALPHA * sample.manifold.mean_step if asked.alpha is None else asked.alpha
    return Parameters(rho, sigma, alpha)


def fit(sample: Sample, start: Start, parameters: Parameters, asked: Settings, progress: Progress) -> Fitted:
    prototypes = start.prototypes
    if asked.keeps_prototypes and asked.uses_flow and not asked.staged:
        return flow(sample, prototypes, replace(parameters, alpha=0.0), asked, progress)
    if asked.keeps_prototypes:
        return Fitted(prototypes, fitting_labels(sample, sample.divergences(prototypes)), "given")
    if not asked.uses_flow:
        from uaf_cli.pipeline.baselines import cluster_without_flow

        return cluster_without_flow(sample, prototypes, parameters.rho, asked)
    if start.covers_all:
        return Fitted(prototypes, fitting_labels(sample, sample.divergences(prototypes)), "covered")
    if not asked.staged:
        return _survivors(flow(sample, prototypes, parameters, asked, progress))
    # Without merging, nothing has told specks from classes. Textures have none.
    weights = Partition(sample, prototypes).trusted_weights() if asked.merges and sample.noise else sample.weights
    # From settled prototypes, the four steps of labeling give the same scores.
    steps = staged_flow(parameters.rho) if start.is_settled else _STAGED_FLOW
    fitted = flow(replace(sample, weights=weights), prototypes, parameters, asked, progress, steps)
    fitted.labels = overruled(sample, fitted.labels, sample.divergences(fitted.prototypes))
    if parameters.alpha > 0:
        # The limit that the prototypes would reach with these assignments.
        fitted.prototypes = sample.means(fitted.prototypes, fitted.labels, weights)
    return fitted if asked.merges and asked.labels else _survivors(fitted)


def flow(
    sample: Sample,
    start: Points,
    parameters: Parameters,
    asked: Settings,
    progress: Progress,
    steps: Flow = _PUBLISHED_FLOW,
) -> Fitted:
    scheme = replace(
        steps,
        **vars(parameters),
        implicit=asked.solver == "implicit-euler",
        max_steps=asked.max_steps,
    )
    strengths = None
    if asked.edge_aware:
        strengths = edges.edge_strengths(sample.divergences(start), sample.valid, parameters.rho)
        strengths /= edges.mean_strength(strengths, sample.valid)
    neighborhood = neighborhood_on(sample.valid, (sample.radius,) * 3, strengths, scheme.dtype)
    weights = sample.weights if asked.staged else None
    outcome = integrate(
        sample.manifold,
        sample.rough_points,
        start,
        neighborhood,
        scheme,
        lambda step: progress("flow", step, None),
        weights,
    )
    return Fitted(**vars(outcome))


def _survivors(fitted: Fitted) -> Fitted:
    alive = statistics.sizes(fitted.labels, fitted.count) > 0
    return replace(
        fitted, prototypes=columns(fitted.prototypes, alive), labels=statistics.renumbered(fitted.labels, alive)
    )
