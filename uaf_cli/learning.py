"""Learn a dictionary: sample, start, coupled flow, merge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from uaf_cli import defaults, labeling
from uaf_cli.arrays import Array, Points, columns
from uaf_cli.baselines import cluster_without_flow
from uaf_cli.clustering import statistics
from uaf_cli.clustering.kcenter import covering_every_phase, distinct_points, kcenter
from uaf_cli.clustering.merging import merge_labels
from uaf_cli.clustering.seeding import spread_seeds
from uaf_cli.dictionary import ASSIGNMENT_OPTIONS, Assignment, Dictionary
from uaf_cli.errors import InputError
from uaf_cli.features import Extractor, Field, extractor_for
from uaf_cli.flow import assignment, edges
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.flow.solvers import Flow, Outcome, integrate
from uaf_cli.inherited import applied_to, as_points, options_of
from uaf_cli.labeling import Progress
from uaf_cli.manifolds.base import Manifold
from uaf_cli.memory import has_room_for
from uaf_cli.raster import Raster
from uaf_cli.render.palette import false_colors
from uaf_cli.sampling import NO_DATA, draw_sample
from uaf_cli.settings import FLOW_METHODS, Settings

#: Defaults: rho over the data's temperature, sigma over rho, and alpha over the manifold's mean-shift step.
RELATIVE_RHO, RELATIVE_SIGMA, RELATIVE_ALPHA = 0.4, 4.0, 0.5
#: The staged coupled flow: its first step, the growth of its steps, and its duration.
FIRST_STEP, STEP_GROWTH, DURATION = 0.25, 0.4, 12.0


@dataclass
class Learned:
    #: Its shares are the sample's.
    dictionary: Dictionary
    #: With the choices that were made from the data.
    settings: Settings
    #: How the learning ended; None if the dictionary was given.
    outcome: Outcome | None = None
    #: The sample, if it is the whole input and `outcome.labels` are its labels.
    whole: Field | None = None
    #: Whether the ids are the user's, to be kept.
    fixed: bool = False
    covering_radius: float | None = None
    warnings: list[str] = field(default_factory=list)


def learn(rasters: Sequence[Raster], settings: Settings, progress: Progress, at_once: bool) -> Learned:
    """`settings.init` and `settings.dictionary` are loaded. Only `at_once` allows one flow over all pixels."""
    given = settings.init if settings.method == "supervised" and settings.dictionary is None else settings.dictionary
    if isinstance(given, Dictionary) and settings.dictionary is not None:
        dictionary = applied_to(given, settings, rasters)
        learned = Learned(dictionary, replace(settings, **options_of(dictionary.recipe)), fixed=True)
        if settings.staged or not at_once or settings.neighborhood == 1:
            return _with_edge_scale(learned, rasters, given.assignment)
        sample = _whole_field(rasters[0], extractor_for(dictionary.recipe), len(dictionary))
        learned.outcome = _run_flow(dictionary.manifold, sample, dictionary.points, settings, 0, progress, fixed=True)
        return _with_edge_scale(replace(learned, whole=sample), rasters, given.assignment)

    recipe = defaults.recipe_for(settings, rasters)
    extractor = extractor_for(recipe)
    manifold, source = extractor.manifold, settings.init if given is None else given
    start = None if source is None else as_points(source, manifold)
    settings = replace(settings, **options_of(recipe))
    with_flow = settings.method in FLOW_METHODS
    if not with_flow:
        settings = replace(settings, neighborhood=1, merge=False, refine=False)
    chosen_neighborhood = settings.neighborhood or defaults.neighborhood_for(extractor, rasters)
    count = defaults.initial_labels_for(settings, recipe) if start is None else start.shape[1]
    plan = defaults.sample_plan(recipe, rasters, chosen_neighborhood, count, settings)
    whole = at_once and plan.takes_all
    sample = (
        _whole_field(rasters[0], extractor, count)
        if whole
        else draw_sample(rasters, extractor, plan.step, plan.budget, plan.side, plan.radius)
    )

    few = None if start is not None else distinct_points(manifold, sample.points, sample.valid, settings.labels or 1)
    if few is not None and settings.neighborhood is None and few.shape[1] < (settings.labels or 0):
        # With labels to spare, every value gets its own, and there is nothing to smooth away.
        chosen_neighborhood, plan = 1, replace(plan, radius=0)
    settings = replace(settings, neighborhood=chosen_neighborhood, initial_labels=count)
    window = Neighborhood(sample.valid, (plan.radius,) * 3)
    if few is not None and settings.staged:
        start = few
    elif start is None:
        start = _start(manifold, sample, window, count, settings)
    if given is None and len(recipe.symmetry or ()) > 1:
        start = covering_every_phase(manifold, sample.points, sample.valid, start)
    settings, warnings = _with_flow_defaults(settings, manifold, sample, window, start)

    penalties, radius = None, None
    if given is not None and (settings.staged or not with_flow):
        outcome = Outcome(start, _window_labels(manifold.divergences(sample.points, start), window), "duration")
        whole = False
    elif not with_flow:
        outcome, penalties, radius = cluster_without_flow(manifold, sample, start, settings, warnings)
    elif few is not None and settings.staged:
        outcome = Outcome(start, _window_labels(manifold.divergences(sample.points, start), window), "covered")
    else:
        outcome = _run_flow(manifold, sample, start, settings, plan.radius, progress, fixed=given is not None)
        if given is None:
            outcome = _consolidated(manifold, sample, window, start, outcome, settings, progress)

    dictionary = _dictionary(
        extractor, rasters, sample, outcome, settings, penalties, complete=whole or given is not None
    )
    learned = Learned(dictionary, settings, outcome, sample if whole else None, given is not None, radius, warnings)
    return _with_edge_scale(learned, rasters, None)


def _whole_field(raster: Raster, extractor: Extractor, count: int) -> Field:
    if not has_room_for(raster.pixels * (12 * math.prod(extractor.manifold.point_shape) + 64 * count)):
        raise InputError("one flow over all its pixels does not fit in the free memory; add --tile 1024 or --staged")
    sample = extractor.extract(raster, raster.whole)
    if not sample.valid.any():
        raise InputError(NO_DATA)
    return sample


def _start(manifold: Manifold, sample: Field, window: Neighborhood, count: int, settings: Settings) -> Points:
    rng = np.random.default_rng(settings.seed)
    if settings.start == "kcenter":
        return kcenter(manifold, sample.points, sample.valid, count, rng)
    seeds = spread_seeds(manifold, sample.points, window, count, rng)
    if seeds.shape[1] < min(settings.labels or 0, count):
        return kcenter(manifold, sample.points, sample.valid, count, rng, start=seeds)
    return seeds


def _window_labels(divergences: Array, window: Neighborhood) -> Array:
    """The label that fits each window best."""
    some = divergences[:, window.valid.ravel()][:, ::16]
    unit = float(some[np.isfinite(some)].sum() / some.size) or 1.0
    return assignment.winners(-assignment.costs(divergences, window, unit, cap=100.0), window.valid)


def _with_flow_defaults(
    settings: Settings, manifold: Manifold, sample: Field, window: Neighborhood, start: Points
) -> tuple[Settings, list[str]]:
    rho = settings.rho
    if rho is None:
        divergences = manifold.divergences(sample.points, start)
        labels = _window_labels(divergences, window)
        rho = RELATIVE_RHO * statistics.temperature(divergences, labels, manifold.divergences(start, start))
    sigma = {"cfa": math.inf, "cfb": rho}.get(settings.method, settings.sigma or RELATIVE_SIGMA * rho)
    overruled = "sigma" in settings.given and sigma != settings.sigma
    alpha = RELATIVE_ALPHA * manifold.mean_step if settings.alpha is None else settings.alpha
    warnings = [f"--method {settings.method} sets sigma to {sigma:g}; use --method uaf to choose it"] * overruled
    return replace(settings, rho=rho, sigma=sigma, alpha=alpha), warnings


def _run_flow(
    manifold: Manifold, sample: Field, start: Points, settings: Settings, radius: int, progress: Progress, fixed: bool
) -> Outcome:
    """`radius` is the neighbourhood's on a staged sample; any other has the image's spacing."""
    assert settings.rho is not None and settings.neighborhood is not None
    alpha = 0.0 if fixed else settings.alpha or 0.0
    flow = Flow(
        settings.rho, settings.sigma or math.inf, alpha, settings.solver == "implicit-euler", settings.max_steps
    )
    strengths = None
    if settings.staged:
        pace = {"first_step": FIRST_STEP, "growth": STEP_GROWTH, "longest_step": math.inf, "duration": DURATION}
        flow = replace(flow, **pace, cap=labeling.COST_CAP, thrifty=True)  # type: ignore[arg-type]
    else:
        radius = settings.neighborhood // 2
    if settings.edge_aware:
        strengths = edges.edge_strengths(manifold.divergences(sample.points, start), sample.valid, settings.rho)
        strengths /= edges.mean_strength(strengths, sample.valid)
    neighborhood = labeling.neighborhood_on(sample.valid, (radius,) * 3, strengths, flow.dtype)
    return integrate(manifold, sample.points, start, neighborhood, flow, lambda step: progress("flow", step, None))


def _consolidated(
    manifold: Manifold,
    sample: Field,
    window: Neighborhood,
    start: Points,
    outcome: Outcome,
    settings: Settings,
    progress: Progress,
) -> Outcome:
    """Drop the labels that died, merge the rest, and centre each prototype on its pixels."""
    outcome, radius = _survivors(outcome), max(window.radii)
    while (
        settings.merge and settings.staged and outcome.prototypes.shape[1] < min(settings.labels or 0, start.shape[1])
    ):
        # Too many labels died for the wanted number; a smaller neighbourhood keeps more alive.
        if radius == 0:
            labels = _window_labels(manifold.divergences(sample.points, start), Neighborhood(sample.valid, (0, 0, 0)))
            outcome = _survivors(replace(outcome, prototypes=start, labels=labels))
            break
        radius //= 2
        outcome = _survivors(_run_flow(manifold, sample, start, settings, radius, progress, fixed=False))
    prototypes, labels = outcome.prototypes, outcome.labels

    def centred(prototypes: Points, labels: Array) -> Points:
        if not (settings.staged and settings.alpha):
            return prototypes
        return manifold.mean_shift(sample.points, prototypes, statistics.members(labels.ravel(), prototypes.shape[1]))

    prototypes = centred(prototypes, labels)
    if settings.merge:
        prototypes, labels = merge_labels(manifold, sample.points, prototypes, labels, window, settings.labels)
    return replace(outcome, prototypes=centred(prototypes, labels), labels=labels)


def _survivors(outcome: Outcome) -> Outcome:
    alive = statistics.sizes(outcome.labels, outcome.prototypes.shape[1]) > 0
    renumbered = np.append(np.cumsum(alive) - 1, -1).astype(np.int32)
    return replace(outcome, prototypes=columns(outcome.prototypes, alive), labels=renumbered[outcome.labels])


def _dictionary(
    extractor: Extractor,
    rasters: Sequence[Raster],
    sample: Field,
    outcome: Outcome,
    settings: Settings,
    penalties: Array | None,
    complete: bool,
) -> Dictionary:
    manifold, prototypes = extractor.manifold, outcome.prototypes
    divergences, between = (manifold.divergences(points, prototypes) for points in (sample.points, prototypes))
    temperature = statistics.temperature(divergences, outcome.labels, between) * defaults.redundancy(extractor.recipe)
    if not complete and len(extractor.recipe.symmetry or ()) > 1:
        # A rare phase may have escaped the sample.
        for everything in (extractor.extract(raster, raster.whole) for raster in rasters):
            prototypes = covering_every_phase(manifold, everything.points, everything.valid, prototypes)
    how = Assignment(
        **{name: getattr(settings, name) for name in ASSIGNMENT_OPTIONS},
        temperature=temperature,
        duration=labeling.STAGED_DURATION if settings.staged or not outcome.time else outcome.time,
    )
    count = prototypes.shape[1]
    penalties = np.zeros(count) if penalties is None else np.pad(penalties, (0, count - len(penalties)))
    numbered = Dictionary(
        extractor.recipe, how, prototypes, np.arange(1, count + 1), np.zeros(count), false_colors(count), penalties
    )
    return numbered.counted(statistics.sizes(outcome.labels, count))


def _with_edge_scale(learned: Learned, rasters: Sequence[Raster], stored: Assignment | None) -> Learned:
    """Measure the mean edge strength if it is needed and the dictionary does not bring it."""
    dictionary, how = learned.dictionary, learned.dictionary.assignment
    if not how.uses_edges or (stored is not None and stored.uses_edges):
        return learned
    dense = draw_sample(rasters, extractor_for(dictionary.recipe), 1, 60_000, 16 if rasters[0].is_volume else 32, gap=1)
    divergences = dictionary.manifold.divergences(dense.points, dictionary.points)
    scale = edges.mean_strength(edges.edge_strengths(divergences, dense.valid, how.temperature), dense.valid)
    return replace(learned, dictionary=replace(dictionary, assignment=replace(how, edge_scale=scale)))
