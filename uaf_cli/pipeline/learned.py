"""What learning hands to labeling: a dictionary, made from the stages' results or adopted from an earlier run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uaf_cli import __version__
from uaf_cli.clustering import statistics
from uaf_cli.clustering.kcenter import covering_every_phase
from uaf_cli.dictionary import ASSIGNMENT_OPTIONS, Assignment, Dictionary
from uaf_cli.features import Field
from uaf_cli.flow import edges
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.palette import false_colors
from uaf_cli.pipeline.assign import STAGED_DURATION
from uaf_cli.pipeline.fit import Parameters, flow
from uaf_cli.pipeline.fitted import Fitted
from uaf_cli.pipeline.inherited import applied_to, lies_far_from
from uaf_cli.pipeline.neighborhood import labeling_neighborhood
from uaf_cli.pipeline.progress import Progress
from uaf_cli.pipeline.sample import Sample, draw_sample
from uaf_cli.pipeline.windows import gather_windows
from uaf_cli.settings import Settings

OTHER_VERSION = (
    "the run record is from uaf {}, so the labels may differ; "
    "for the same ones, give its .prototypes.json with --dictionary"
)
#: The mean edge strength is measured on this many adjacent pixels.
_EDGE_PIXELS = 60_000
#: The share of the steps between adjacent pixels that is noise; the rest is fine structure, which refining keeps.
_NOISE_SHARE = 0.8


@dataclass
class Learned:
    #: Its shares are the sample's.
    dictionary: Dictionary
    #: For the record: what was asked, with the choices from the data filled in.
    settings: Settings
    #: Whether the labels are the user's, to be kept with their ids.
    fixed: bool
    #: How the learning ended, and what it watched at each step.
    stopped: str = "given"
    history: list[float] = field(default_factory=list)
    covering_radius: float | None = None
    warnings: list[str] = field(default_factory=list)
    #: The input's features and each one's row of the dictionary, if learning has labelled them all.
    whole: tuple[Field, Array] | None = None


def learned_from(
    rasters: Sequence[Raster], sample: Sample, fitted: Fitted, parameters: Parameters, asked: Settings
) -> Learned:
    kind, prototypes = sample.kind, fitted.prototypes
    temperature = sample.temperature(prototypes, sample.divergences(prototypes), fitted.labels) * kind.redundancy
    neighborhood, refining = _smoothing(rasters[0], sample, prototypes, temperature, asked)
    settings = replace(_with_choices(asked, sample, parameters), neighborhood=neighborhood)
    how = assignment_for(
        settings,
        temperature=temperature,
        refining_temperature=refining,
        keeps_labels=settings.merge and asked.labels is not None,
        interpolates=kind.is_smooth and asked.staged and not asked.keeps_prototypes,
        duration=STAGED_DURATION if asked.staged or not fitted.time else fitted.time,
    )
    if kind.has_phases and sample.whole is None and not asked.keeps_prototypes:
        # A rare phase may have escaped the sample.
        for raster in rasters:
            part = kind.extract(raster, raster.whole)
            prototypes = covering_every_phase(kind.manifold, part.points, part.valid, prototypes)
    count = prototypes.shape[1]
    penalties = np.zeros(count)
    if fitted.penalties is not None:
        penalties[: fitted.count] = fitted.penalties
    sizes = np.bincount(fitted.labels.ravel() + 1, sample.weights.ravel(), count + 1)[1:]
    ids, shares = np.arange(1, count + 1), sizes / sizes.sum()
    dictionary = Dictionary(kind.recipe, how, prototypes, ids, shares, false_colors(count), penalties)
    warnings = list(fitted.warnings)
    if "sigma" in asked.given and parameters.sigma != asked.sigma:
        warnings.insert(0, f"--method {asked.method} sets sigma to {parameters.sigma:g}; use --method uaf to choose it")
    is_published = not (asked.staged or asked.merges or how.joins)
    if asked.recorded_by not in (None, __version__) and not is_published:
        warnings.append(OTHER_VERSION.format(asked.recorded_by))
    return Learned(
        with_edge_scale(dictionary, rasters) if how.uses_edges else dictionary,
        settings,
        asked.keeps_prototypes,
        fitted.stopped,
        fitted.history,
        fitted.covering_radius,
        warnings,
        None if sample.whole is None else (sample.whole, fitted.labels),
    )


def assignment_for(settings: Settings, **settled: Any) -> Assignment:
    return Assignment(**{name: getattr(settings, name) for name in ASSIGNMENT_OPTIONS}, **settled)


def adopted(rasters: Sequence[Raster], asked: Settings, progress: Progress, at_once: bool) -> Learned:
    """A whole dictionary needs no learning, but as published its flow runs over all pixels until it stops."""
    dictionary = applied_to(asked.dictionary, asked, rasters)
    if dictionary.assignment.uses_edges and not asked.dictionary.assignment.uses_edges:
        dictionary = with_edge_scale(dictionary, rasters)
    learned = Learned(dictionary, replace(asked, **dictionary.recipe.options()), fixed=True)
    if "labels" in asked.given and asked.labels != len(dictionary):
        note = f"-k is ignored: the dictionary has {len(dictionary)} labels; use --init to learn from it"
        learned.warnings.append(note)
    if dictionary.recipe.depth not in (None, rasters[0].depth) and dictionary.kind.minds_scale:
        learned.warnings.append(
            f"its samples are {rasters[0].depth} but the dictionary's were {dictionary.recipe.depth}, so equal "
            "intensities may get different labels; convert the images to one depth and scale"
        )
    if lies_far_from(dictionary, rasters[0]):
        learned.warnings.append("its samples lie far from every prototype; check that they have the same scale")
    if asked.staged or not at_once or asked.neighborhood == 1 or dictionary.variants or rasters[0].marks:
        return learned
    points = dictionary.before_joining.points
    sample = draw_sample(rasters, dictionary.kind, asked, points, at_once)
    assert sample.whole is not None
    fitted = flow(sample, points, Parameters(dictionary.assignment.rho, math.inf, 0.0), asked, progress)
    return replace(learned, stopped=fitted.stopped, history=fitted.history, whole=(sample.whole, fitted.labels))


def _smoothing(
    raster: Raster, sample: Sample, prototypes: Points, temperature: float, asked: Settings
) -> tuple[int, float | None]:
    """The neighbourhood and the refining temperature: only noise is to be smoothed, not the variety within a class."""
    side = (asked.neighborhood if asked.uses_flow else None) or sample.neighborhood
    if sample.noise is None:
        return side, None
    adjacent, between = sample.noise.adjacent, sample.manifold.divergences(prototypes, prototypes)
    noise = statistics.noise_temperature(
        sample.manifold.divergences(adjacent.points, prototypes), adjacent.valid, between
    )
    if noise is None:
        return side, None
    if asked.neighborhood is None:
        closest = statistics.nearest_rivals(between)[1].min()
        side = min(side, labeling_neighborhood(raster, max(noise, sample.noise.variance) / closest))
    return side, min(temperature, _NOISE_SHARE * noise)


def _with_choices(asked: Settings, sample: Sample, parameters: Parameters) -> Settings:
    return replace(
        asked,
        **sample.kind.recipe.options(),
        **vars(parameters),
        initial_labels=sample.initial_labels,
        merge=asked.merge and asked.uses_flow,
        refine=asked.refine and asked.uses_flow,
    )


def with_edge_scale(dictionary: Dictionary, rasters: Sequence[Raster]) -> Dictionary:
    how, side = dictionary.assignment, 16 if rasters[0].is_volume else 32
    dense = gather_windows(rasters, dictionary.kind, step=1, budget=_EDGE_PIXELS, side=side, gap=1)
    divergences = dictionary.before_joining.divergences(dense.points)
    scale = edges.mean_strength(edges.edge_strengths(divergences, dense.valid, how.temperature), dense.valid)
    return replace(dictionary, assignment=replace(how, edge_scale=scale))
