"""From prototypes and the labels that they gave a sample to a dictionary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.clustering.kcenter import covering_every_phase
from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.flow import edges
from uaf_cli.flow.solvers import Flow, Outcome
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.base import Learned
from uaf_cli.learners.steps.neighborhood import labeling_neighborhood
from uaf_cli.learners.steps.sample import Sample
from uaf_cli.learners.steps.windows import gather_windows
from uaf_cli.settings.parts import LearningOptions

#: The mean edge strength is measured on this many adjacent pixels.
_EDGE_PIXELS = 60_000
#: The share of the steps between adjacent pixels that is noise; the rest is fine structure, which refining keeps.
_NOISE_SHARE = 0.8
#: Of the flow that labels, in two steps. Twice as many change no score by 0.001.
_DURATION = 2.0
#: By dimensions. With fewer, photographs keep specks; a voxel has more neighbours to overrule it.
_REFINING_ROUNDS = {2: 4, 3: 3}


def learned_from(
    rasters: Sequence[Raster],
    sample: Sample,
    outcome: Outcome,
    flow: Flow,
    asked: LearningOptions,
    fixed: bool = False,
    penalties: Array | None = None,
    **settled: Any,
) -> Learned:
    """`settled` are the fields of the assignment that the learner decides."""
    kind, prototypes = sample.kind, outcome.prototypes
    temperature = sample.temperature(prototypes, sample.divergences(prototypes), outcome.labels) * kind.redundancy
    side, refining = _smoothing(rasters[0], sample, prototypes, temperature, asked.neighborhood)
    chosen = {"rho": flow.rho, "sigma": flow.sigma, "alpha": flow.alpha, "neighborhood": side}
    chosen |= {"initial_labels": sample.initial_labels, "merge": asked.merge, "refine": asked.refine}
    how = assignment_for(
        asked, rasters[0], flow.rho, side, temperature=temperature, refining_temperature=refining, **settled
    )
    how = replace(how, keeps_labels=asked.merge and asked.labels is not None)
    if kind.has_phases and sample.whole is None and not fixed:
        # A rare phase may have escaped the sample.
        for raster in rasters:
            part = kind.extract(raster, raster.whole)
            prototypes = covering_every_phase(kind.manifold, part.points, part.valid, prototypes)
    dictionary = Dictionary.of(kind.recipe, how, prototypes)
    sizes = np.bincount(outcome.labels.ravel() + 1, sample.weights.ravel(), len(dictionary) + 1)[1:]
    dictionary = replace(dictionary, shares=sizes / sizes.sum())
    if sample.colors is not None:
        dictionary = replace(
            dictionary, mean_colors=statistics.means(sample.colors, outcome.labels, len(dictionary), sample.weights)
        )
    if penalties is not None:
        dictionary = replace(dictionary, penalties=np.pad(penalties, (0, len(dictionary) - len(penalties))))
    dictionary = with_edge_scale(dictionary, rasters) if how.uses_edges else dictionary
    return Learned(dictionary, chosen, fixed, outcome.stopped, outcome.history)


def assignment_for(asked: LearningOptions, raster: Raster, rho: float, side: int, **settled: Any) -> Assignment:
    options = {name: getattr(asked, name) for name in ("solver", "refine", "edge_aware", "min_region", "dissolve")}
    return replace(
        Assignment(rho, side, duration=_DURATION, refining_rounds=_REFINING_ROUNDS[raster.dimensions], **options),
        **settled,
    )


def _smoothing(
    raster: Raster, sample: Sample, prototypes: Points, temperature: float, stated: int | None
) -> tuple[int, float | None]:
    """The neighbourhood and the refining temperature: noise is to be smoothed, and fine structure is not."""
    side = stated or sample.neighborhood
    if sample.noise is None:
        return side, None
    adjacent, between = sample.noise.adjacent, sample.manifold.divergences(prototypes, prototypes)
    noise = statistics.noise_temperature(
        sample.manifold.divergences(adjacent.points, prototypes), adjacent.valid, between
    )
    if noise is None:
        return side, None
    if stated is None:
        closest = statistics.nearest_rivals(between)[1].min()
        side = min(side, labeling_neighborhood(raster, max(noise, sample.noise.variance) / closest))
    if raster.is_volume or sample.kind.reach:
        # Lines, and layers in a volume, fill little of a window, so there only the noise may be smoothed away.
        return side, min(temperature, _NOISE_SHARE * noise)
    # A mixed pixel on a border looks like a third class. So the variety that neighbours share then counts twice.
    return side, max(2 * temperature - noise, temperature) if prototypes.shape[1] > 2 else None


def with_edge_scale(dictionary: Dictionary, rasters: Sequence[Raster]) -> Dictionary:
    how, side = dictionary.assignment, 16 if rasters[0].is_volume else 32
    dense = gather_windows(rasters, dictionary.kind, step=1, budget=_EDGE_PIXELS, side=side, gap=1)
    divergences = dictionary.before_joining.divergences(dense.points)
    scale = edges.mean_strength(edges.edge_strengths(divergences, dense.valid, how.temperature), dense.valid)
    return replace(dictionary, assignment=replace(how, edge_scale=scale))
