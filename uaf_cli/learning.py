"""Learn a dictionary: sample, start, coupled flow, merge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from uaf_cli import defaults, labeling
from uaf_cli.baselines import cluster_without_flow
from uaf_cli.clustering import statistics
from uaf_cli.clustering.kcenter import covering_every_phase, distinct_points, kcenter
from uaf_cli.clustering.merging import merge_labels
from uaf_cli.clustering.seeding import spread_seeds
from uaf_cli.dictionary import ASSIGNMENT_OPTIONS, Assignment, Dictionary
from uaf_cli.errors import InputError
from uaf_cli.features import Field, Recipe, kind_of, recipe_for
from uaf_cli.flow import assignment, edges
from uaf_cli.flow.neighborhood import Neighborhood, neighborhood_on
from uaf_cli.flow.solvers import Flow, Outcome, integrate
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.inherited import applied_to, as_points, lies_far_from
from uaf_cli.labeling import Progress
from uaf_cli.palette import false_colors
from uaf_cli.sampling import draw_sample, whole_field, without_hot_pixels
from uaf_cli.settings import FLOW_METHODS, Settings

#: The staged coupled flow takes a dozen steps, from 0.25 and growing. By then the prototypes are at rest.
_STAGED_FLOW = Flow(
    1.0, first_step=0.25, growth=0.4, longest_step=math.inf, duration=12.0, cap=labeling.COST_CAP, thrifty=True
)


@dataclass
class Learned:
    #: Its shares are the sample's.
    dictionary: Dictionary
    #: With the choices that were made from the data.
    settings: Settings
    #: How the learning ended; None if there was nothing to learn.
    outcome: Outcome | None = None
    #: The sample, if it is the whole input and `outcome.labels` are its labels.
    whole: Field | None = None
    #: Whether the labels are the user's, to be kept with their ids.
    fixed: bool = False
    covering_radius: float | None = None
    warnings: list[str] = field(default_factory=list)


def learn(rasters: Sequence[Raster], settings: Settings, progress: Progress, at_once: bool) -> Learned:
    """`settings.init` and `settings.dictionary` are loaded. Only `at_once` allows one flow over all pixels."""
    if isinstance(settings.dictionary, Dictionary):
        return _with_edge_scale(_adopt(rasters, settings, progress, at_once), rasters, settings.dictionary.assignment)
    fixed = settings.dictionary is not None or settings.method == "supervised"
    recipe = recipe_for(settings, rasters)
    given = settings.init if settings.dictionary is None else settings.dictionary
    start = None if given is None else as_points(given, kind_of(recipe).manifold)

    learner = _Learner(rasters, recipe, settings, start, progress, at_once)
    complete = start is None and learner.few_values is not None and settings.staged
    start = learner.start() if start is None else start
    start = start if fixed else learner.with_every_phase(start)
    learner.choose_flow_parameters(start)
    if settings.method not in FLOW_METHODS and not fixed:
        outcome = learner.cluster(start)
    elif complete or (fixed and (settings.staged or settings.method not in FLOW_METHODS)):
        outcome = Outcome(start, learner.best_fitting(start), "covered" if complete else "given")
    elif fixed:
        outcome = learner.flow(start, fixed=True)
    else:
        outcome = learner.merged(learner.flow_with_enough_survivors(start))
    return _with_edge_scale(learner.conclude(outcome, fixed), rasters, None)


def _adopt(rasters: Sequence[Raster], settings: Settings, progress: Progress, at_once: bool) -> Learned:
    """A whole dictionary needs no learning, but as published its flow runs over all pixels until it stops."""
    dictionary = applied_to(settings.dictionary, settings, rasters)
    learned = Learned(dictionary, replace(settings, **dictionary.recipe.options()), fixed=True)
    if "labels" in settings.given and settings.labels != len(dictionary):
        learned.warnings.append(
            f"-k is ignored: the dictionary has {len(dictionary)} labels; use --init to learn from it"
        )
    if lies_far_from(dictionary, rasters[0]):
        learned.warnings.append("its samples lie far from every prototype; check that they have the same scale")
    if settings.staged or not at_once or settings.neighborhood == 1:
        return learned
    learner = _Learner(rasters, dictionary.recipe, settings, dictionary.points, progress, at_once)
    return replace(learned, outcome=learner.flow(dictionary.points, fixed=True), whole=learner.sample)


class _Learner:
    """A sample of the features, and the stages that work on it. `settings` gathers the choices that they make."""

    def __init__(
        self,
        rasters: Sequence[Raster],
        recipe: Recipe,
        settings: Settings,
        start: Points | None,
        progress: Progress,
        at_once: bool,
    ) -> None:
        self.rasters, self.progress = rasters, progress
        self.kind = kind_of(recipe)
        self.manifold = self.kind.manifold
        self.warnings: list[str] = []
        self.penalties: Array | None = None
        self.covering_radius: float | None = None
        if settings.method not in FLOW_METHODS:
            settings = replace(settings, neighborhood=1, merge=False, refine=False)
        neighborhood = settings.neighborhood or defaults.neighborhood_for(self.kind, rasters)
        self.count = defaults.initial_labels_for(settings, self.kind) if start is None else start.shape[1]
        plan = defaults.sample_plan(recipe, rasters, neighborhood, self.count, settings)
        self.step = plan.step
        self.is_whole = at_once and plan.takes_all
        if self.is_whole:
            self.sample = whole_field(rasters[0], self.kind, self.count)
        else:
            self.sample = draw_sample(
                rasters, self.kind, plan.step, plan.budget, plan.side, plan.radius, plan.close_ups
            )
        self.points, self.valid, self.radius = self.sample.points, self.sample.valid, plan.radius
        if not has_room_for(self.valid.size * self.count * 48):
            raise InputError(f"learning {self.count} labels does not fit in the free memory; ask for fewer")
        wanted = settings.labels or 1
        #: The distinct values, if they are no more than the wanted labels.
        self.few_values = distinct_points(self.manifold, self.points, self.valid, wanted) if start is None else None
        if self.few_values is not None and self.few_values.shape[1] < wanted and settings.neighborhood is None:
            # With labels to spare, every value gets its own, and there is nothing to smooth away.
            neighborhood, self.radius = 1, 0
        if settings.staged and self.radius > 0 and self.few_values is None:
            self.sample = without_hot_pixels(self.sample, self.manifold)
            self.points, self.valid = self.sample.points, self.sample.valid
        self.window = Neighborhood(self.valid, (self.radius,) * 3)
        self.settings = replace(settings, **recipe.options(), neighborhood=neighborhood, initial_labels=self.count)

    def start(self) -> Points:
        settings, rng = self.settings, np.random.default_rng(self.settings.seed)
        if self.few_values is not None and settings.staged:
            return self.few_values
        if settings.start == "kcenter":
            return kcenter(self.manifold, self.points, self.valid, self.count, rng)
        seeds = spread_seeds(self.manifold, self.points, self.window, self.count, rng)
        if seeds.shape[1] < min(settings.labels or 2, self.count):
            return kcenter(self.manifold, self.points, self.valid, self.count, rng, start=seeds)
        return seeds

    def with_every_phase(self, prototypes: Points, fields: Sequence[Field] = ()) -> Points:
        if self.kind.has_phases:
            for part in fields or [self.sample]:
                prototypes = covering_every_phase(self.manifold, part.points, part.valid, prototypes)
        return prototypes

    def best_fitting(self, prototypes: Points, divergences: Array | None = None) -> Array:
        """The label that fits each window best."""
        divergences = self.manifold.divergences(self.points, prototypes) if divergences is None else divergences
        unit = statistics.typical(divergences[:, np.flatnonzero(self.valid)[::32]])
        return assignment.winners(
            -assignment.costs(divergences, self.window, unit, cap=100.0), self.valid, assignment.TIE
        )

    def temperature(self, prototypes: Points, labels: Array | None = None) -> float:
        divergences = self.manifold.divergences(self.points, prototypes)
        labels = self.best_fitting(prototypes, divergences) if labels is None else labels
        return statistics.temperature(divergences, labels, self.manifold.divergences(prototypes, prototypes))

    def choose_flow_parameters(self, start: Points) -> None:
        settings = self.settings
        rho = settings.rho or defaults.RELATIVE_RHO * self.temperature(start)
        sigma = {"cfa": math.inf, "cfb": rho}.get(settings.method, settings.sigma or defaults.RELATIVE_SIGMA * rho)
        if "sigma" in settings.given and sigma != settings.sigma:
            self.warnings.append(f"--method {settings.method} sets sigma to {sigma:g}; use --method uaf to choose it")
        alpha = defaults.RELATIVE_ALPHA * self.manifold.mean_step if settings.alpha is None else settings.alpha
        self.settings = replace(settings, rho=rho, sigma=sigma, alpha=alpha)

    def cluster(self, start: Points) -> Outcome:
        outcome, self.penalties, self.covering_radius = cluster_without_flow(
            self.manifold, self.sample, start, self.settings, self.warnings
        )
        return outcome

    def flow(self, start: Points, fixed: bool = False, radius: int | None = None) -> Outcome:
        settings = self.settings
        assert settings.rho is not None
        flow = replace(
            _STAGED_FLOW if settings.staged else Flow(1.0),
            rho=settings.rho,
            sigma=settings.sigma or math.inf,
            alpha=0.0 if fixed else settings.alpha or 0.0,
            implicit=settings.solver == "implicit-euler",
            max_steps=settings.max_steps,
        )
        strengths = None
        if settings.edge_aware:
            strengths = edges.edge_strengths(self.manifold.divergences(self.points, start), self.valid, settings.rho)
            strengths /= edges.mean_strength(strengths, self.valid)
        radii = (self.radius if radius is None else radius,) * 3
        neighborhood = neighborhood_on(self.valid, radii, strengths, flow.dtype)
        return integrate(
            self.manifold, self.points, start, neighborhood, flow, lambda step: self.progress("flow", step, None)
        )

    def flow_with_enough_survivors(self, start: Points) -> Outcome:
        """The coupled flow without the labels that died. If too many did, a smaller neighbourhood keeps more alive."""
        outcome, radius = _survivors(self.flow(start)), self.radius
        needed = min(self.settings.labels or 0, start.shape[1]) if self.settings.merge else 0
        while outcome.prototypes.shape[1] < needed and radius > 0:
            radius //= 2
            outcome = _survivors(self.flow(start, radius=radius))
        if outcome.prototypes.shape[1] < needed:
            nearest = self.manifold.divergences(self.points, start).argmin(axis=0).reshape(self.valid.shape)
            outcome = _survivors(replace(outcome, prototypes=start, labels=np.where(self.valid, nearest, -1)))
        return outcome

    def merged(self, outcome: Outcome) -> Outcome:
        prototypes, labels = self._centred(outcome.prototypes, outcome.labels), outcome.labels
        # Where regions are joined afterwards, similar labels are what keeps neighbouring regions apart.
        if self.settings.merge and (self.settings.labels or not self.settings.dissolve):
            wanted, share, band = self.settings.labels, self.kind.kept_share, self.kind.band_width / self.step
            prototypes, labels = merge_labels(
                self.manifold, self.points, prototypes, labels, self.window, wanted, share, band
            )
            prototypes = self._centred(prototypes, labels)
        return replace(outcome, prototypes=prototypes, labels=labels)

    def _centred(self, prototypes: Points, labels: Array) -> Points:
        """The limit that the staged flow's prototypes would reach with these assignments."""
        if not (self.settings.staged and self.settings.alpha):
            return prototypes
        return self.manifold.mean_shift(
            self.points, prototypes, statistics.members(labels.ravel(), prototypes.shape[1])
        )

    def conclude(self, outcome: Outcome, fixed: bool) -> Learned:
        settings, recipe, prototypes = self.settings, self.kind.recipe, outcome.prototypes
        how = Assignment(
            **{name: getattr(settings, name) for name in ASSIGNMENT_OPTIONS},
            temperature=self.temperature(prototypes, outcome.labels) * self.kind.redundancy,
            keeps_labels=settings.merge and settings.labels is not None,
            duration=labeling.STAGED_DURATION if settings.staged or not outcome.time else outcome.time,
        )
        if not (self.is_whole or fixed) and self.kind.has_phases:
            # A rare phase may have escaped the sample.
            prototypes = self.with_every_phase(prototypes, [self.kind.extract(r, r.whole) for r in self.rasters])
        count = prototypes.shape[1]
        penalties = (
            np.zeros(count) if self.penalties is None else np.pad(self.penalties, (0, count - len(self.penalties)))
        )
        counts = statistics.sizes(outcome.labels, count)
        dictionary = Dictionary(
            recipe, how, prototypes, np.arange(1, count + 1), counts / counts.sum(), false_colors(count), penalties
        )
        whole = self.sample if self.is_whole else None
        return Learned(dictionary, settings, outcome, whole, fixed, self.covering_radius, self.warnings)


def _survivors(outcome: Outcome) -> Outcome:
    alive = statistics.sizes(outcome.labels, outcome.prototypes.shape[1]) > 0
    renumbered = np.append(np.cumsum(alive) - 1, -1).astype(np.int32)
    return replace(outcome, prototypes=columns(outcome.prototypes, alive), labels=renumbered[outcome.labels])


def _with_edge_scale(learned: Learned, rasters: Sequence[Raster], stored: Assignment | None) -> Learned:
    """Measure the mean edge strength if it is needed and the dictionary does not bring it."""
    dictionary, how = learned.dictionary, learned.dictionary.assignment
    if not how.uses_edges or (stored is not None and stored.uses_edges):
        return learned
    dense = draw_sample(rasters, dictionary.kind, 1, 60_000, 16 if rasters[0].is_volume else 32, gap=1)
    divergences = dictionary.manifold.divergences(dense.points, dictionary.points)
    scale = edges.mean_strength(edges.edge_strengths(divergences, dense.valid, how.temperature), dense.valid)
    return replace(learned, dictionary=replace(dictionary, assignment=replace(how, edge_scale=scale)))
