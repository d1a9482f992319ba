"""A whole dictionary needs no learning, only the changes that the user asks for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli import labeling
from uaf_cli.dictionary import ASSIGNMENT_OPTIONS, Dictionary, as_points
from uaf_cli.errors import InputError
from uaf_cli.features import KINDS, kind_for, kind_of
from uaf_cli.features.base import RECIPE_OPTIONS
from uaf_cli.flow.solvers import Flow
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.dense import dense_sample
from uaf_cli.learners.steps.coupled import coupled_flow
from uaf_cli.learners.steps.finish import with_edge_scale
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings

#: Samples this many times the dictionary's own extent away, in divergence, are on another scale.
_FAR = 25


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    stored, first = data.prototypes, data.frames[0]
    assert isinstance(stored, Dictionary)
    dictionary = applied_to(stored, asked, data.frames)
    how = dictionary.assignment
    if how.uses_edges and not stored.assignment.uses_edges:
        dictionary = with_edge_scale(dictionary, data.frames)
    learned = Learned(dictionary, fixed=True)
    if "labels" in asked.given and asked.labels != len(dictionary):
        note = f"-k is ignored: the dictionary has {len(dictionary)} labels; use --init to learn from it"
        learned.warnings.append(note)
    if dictionary.recipe.depth not in (None, first.depth) and dictionary.kind.minds_scale:
        learned.warnings.append(
            f"its samples are {first.depth} but the dictionary's were {dictionary.recipe.depth}, so equal "
            "intensities may get different labels; convert the images to one depth and scale"
        )
    if _lies_far_from(dictionary, first):
        learned.warnings.append("its samples lie far from every prototype; check that they have the same scale")
    if how.staged or not data.at_once or how.neighborhood == 1 or dictionary.variants or first.marks:
        return learned
    # As published, the flow runs over all pixels until it stops.
    points = dictionary.before_joining.points
    sample = dense_sample(
        data.frames, dictionary.kind, how.neighborhood if asked.uses_flow else 1, points.shape[1], True
    )
    assert sample.whole is not None
    flow = Flow(how.rho, implicit=how.solver == "implicit-euler", max_steps=asked.max_steps)
    outcome = coupled_flow(sample, points, flow, how.edge_aware, progress)
    labeled = labeling.finish(sample.whole, outcome.labels, dictionary, asked.ratings)
    return replace(learned, stopped=outcome.stopped, history=outcome.history, labeled=[labeled])


def options_of(stored: Dictionary, asked: Settings) -> tuple[dict[str, Any], Sequence[str]]:
    """The options that --init or --dictionary brings, and those of them which the user may set to something else."""
    options = {name: value for name, value in stored.recipe.options().items() if name != "components"}
    if asked.dictionary is None:
        if stored.recipe.pool is not None:
            raise InputError("--init has features that strokes chose; give it with --dictionary")
        return options, RECIPE_OPTIONS[1:]
    if KINDS[stored.recipe.manifold].raw is None:
        options.setdefault("by", "values")
    options |= {name: getattr(stored.assignment, name) for name in ASSIGNMENT_OPTIONS}
    if not asked.uses_flow:
        options |= {"neighborhood": 1, "refine": False}
    if stored.assignment.is_of_grains:
        options |= {"misorientation": stored.assignment.misorientation, "fill": stored.assignment.fill}
    return options, ("raw", "divergence", "flatten", "misorientation", "fill", *ASSIGNMENT_OPTIONS)


def applied_to(dictionary: Dictionary, asked: Settings, rasters: Sequence[Raster]) -> Dictionary:
    """The dictionary with the user's changes, and able to read these rasters if they are raw fields."""
    stored = dictionary.recipe
    recipe = stored.with_divergence(asked.divergence)
    if stored.raw or (asked.raw and KINDS[stored.manifold].raw is not None):
        same_form = stored.components if stored.value_shape == rasters[0].value_shape else None
        as_raw = replace(asked, raw=True, components=asked.components or same_form)
        recipe = kind_for(as_raw, rasters, as_measured=True).recipe
    how = replace(dictionary.assignment, **{name: getattr(asked, name) for name in ASSIGNMENT_OPTIONS})
    how = replace(how, misorientation=asked.misorientation, fill=asked.fill)
    points, unjoined, variants = dictionary.points, dictionary.unjoined if how.joins else None, dictionary.variants
    if recipe != stored:
        manifold = kind_of(recipe).manifold
        points = as_points(dictionary, manifold)
        unjoined = unjoined and unjoined._replace(points=as_points(dictionary.before_joining, manifold))
        variants = variants and variants._replace(
            points=as_points(replace(dictionary, points=variants.points), manifold)
        )
    recipe = replace(recipe, flatten=bool(asked.flatten))
    return replace(dictionary, recipe=recipe, assignment=how, points=points, unjoined=unjoined, variants=variants)


def _lies_far_from(dictionary: Dictionary, raster: Raster) -> bool:
    """Whether the middle of an image is so unlike all colours of the dictionary that its scale must be another."""
    if not dictionary.kind.follows_intensity or len(dictionary) == 1:
        return False
    probe = dictionary.kind.extract(raster, raster.middle_patch(128), step=4)
    nearest = dictionary.manifold.divergences(probe.points, dictionary.points).min(axis=0)[probe.valid.ravel()]
    extent = dictionary.manifold.divergences(dictionary.points, dictionary.points).max()
    return nearest.size > 0 and bool(np.median(nearest) > _FAR * max(extent, dictionary.assignment.temperature))
