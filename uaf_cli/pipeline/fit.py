"""Stage 3: the coupled flow moves the prototypes, or another method does in its place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.flow import edges
from uaf_cli.flow.neighborhood import neighborhood_on
from uaf_cli.flow.solvers import Flow, integrate
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.pipeline.assign import COST_CAP
from uaf_cli.pipeline.baselines import cluster_without_flow
from uaf_cli.pipeline.fitted import Fitted
from uaf_cli.pipeline.progress import Progress
from uaf_cli.pipeline.sample import Sample
from uaf_cli.pipeline.start import Start
from uaf_cli.settings import Settings

#: Rho over the data's temperature, sigma over rho, and alpha over the manifold's mean-shift step. A finite sigma
#: keeps the prototypes from running together while the assignments are still uniform.
RELATIVE_RHO, RELATIVE_SIGMA, RELATIVE_ALPHA = 0.4, 4.0, 0.5
#: The staged coupled flow takes a dozen steps, from 0.25 and growing. By then the prototypes are at rest.
_STAGED_FLOW = Flow(1.0, first_step=0.25, growth=0.4, longest_step=math.inf, duration=12.0, cap=COST_CAP, thrifty=True)


@dataclass(frozen=True)
class Parameters:
    """Those of the paper's flow."""

    rho: float
    sigma: float
    alpha: float


def parameters_for(sample: Sample, start: Points, asked: Settings) -> Parameters:
    rho = asked.rho or RELATIVE_RHO * sample.temperature(start)
    sigma = {"cfa": math.inf, "cfb": rho}.get(asked.method, asked.sigma or RELATIVE_SIGMA * rho)
    alpha = RELATIVE_ALPHA * sample.manifold.mean_step if asked.alpha is None else asked.alpha
    return Parameters(rho, sigma, alpha)


def fit(sample: Sample, start: Start, parameters: Parameters, asked: Settings, progress: Progress) -> Fitted:
    prototypes = start.prototypes
    if asked.keeps_prototypes and asked.uses_flow and not asked.staged:
        return flow(sample, prototypes, replace(parameters, alpha=0.0), asked, progress)
    if asked.keeps_prototypes:
        return Fitted(prototypes, sample.best_fitting(sample.divergences(prototypes)), "given")
    if not asked.uses_flow:
        return cluster_without_flow(sample, prototypes, parameters.rho, asked)
    if start.covers_all:
        return Fitted(prototypes, sample.best_fitting(sample.divergences(prototypes)), "covered")
    fitted = _flow_with_enough_survivors(sample, prototypes, parameters, asked, progress)
    return replace(fitted, prototypes=centred(sample, fitted.prototypes, fitted.labels, parameters, asked))


def flow(sample: Sample, start: Points, parameters: Parameters, asked: Settings, progress: Progress) -> Fitted:
    scheme = replace(
        _STAGED_FLOW if asked.staged else Flow(1.0),
        **vars(parameters),
        implicit=asked.solver == "implicit-euler",
        max_steps=asked.max_steps,
    )
    strengths = None
    if asked.edge_aware:
        strengths = edges.edge_strengths(sample.divergences(start), sample.valid, parameters.rho)
        strengths /= edges.mean_strength(strengths, sample.valid)
    neighborhood = neighborhood_on(sample.valid, (sample.radius,) * 3, strengths, scheme.dtype)
    outcome = integrate(
        sample.manifold, sample.points, start, neighborhood, scheme, lambda step: progress("flow", step, None)
    )
    return Fitted(**vars(outcome))


def centred(sample: Sample, prototypes: Points, labels: Array, parameters: Parameters, asked: Settings) -> Points:
    """The limit that the staged flow's prototypes would reach with these assignments."""
    if not asked.staged or parameters.alpha == 0:
        return prototypes
    members = statistics.members(labels.ravel(), prototypes.shape[1])
    return sample.manifold.mean_shift(sample.points, prototypes, members)


def _flow_with_enough_survivors(
    sample: Sample, start: Points, parameters: Parameters, asked: Settings, progress: Progress
) -> Fitted:
    """The coupled flow without the labels that died. If too many did, a smaller neighbourhood keeps more alive."""
    needed = min(asked.labels or 0, start.shape[1]) if asked.merge else 0
    fitted = _survivors(flow(sample, start, parameters, asked, progress))
    while fitted.count < needed and sample.radius > 0:
        sample = replace(sample, radius=sample.radius // 2)
        fitted = _survivors(flow(sample, start, parameters, asked, progress))
    if fitted.count < needed:
        nearest = sample.divergences(start).argmin(axis=0).reshape(sample.valid.shape)
        fitted = _survivors(replace(fitted, prototypes=start, labels=np.where(sample.valid, nearest, -1)))
    return fitted


def _survivors(fitted: Fitted) -> Fitted:
    alive = statistics.sizes(fitted.labels, fitted.count) > 0
    renumbered = np.append(np.cumsum(alive) - 1, -1).astype(np.int32)
    return replace(fitted, prototypes=columns(fitted.prototypes, alive), labels=renumbered[fitted.labels])
