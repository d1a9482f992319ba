"""Settings that come with a file: from a dictionary, a features file or an EBSD header."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli.dictionary import ASSIGNMENT_OPTIONS, Dictionary
from uaf_cli.errors import InputError
from uaf_cli.features import KINDS, DataKind, kind_of, recipe_for
from uaf_cli.features.base import RECIPE_OPTIONS
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.base import Manifold
from uaf_cli.settings import Settings, flag

#: Samples this many times the dictionary's own extent away, in divergence, are on another scale.
_FAR = 25


def adopting(settings: Settings, options: Mapping[str, Any], owner: str, free: Sequence[str]) -> Settings:
    """Take over the options that the user left open. Only those in `free` may be set to something else."""
    for name in settings.given & options.keys() - set(free):
        if getattr(settings, name) != options[name]:
            theirs, ours = (_spelled(value) for value in (options[name], getattr(settings, name)))
            raise InputError(f"{owner} has {name} {theirs}, not {ours}; use one that matches, or drop any {flag(name)}")
    return replace(settings, **{name: value for name, value in options.items() if name not in settings.given})


def _spelled(value: Any) -> str:
    return ",".join(value) if isinstance(value, tuple) else str(value)


def with_file_options(settings: Settings, implied: Mapping[str, Any]) -> Settings:
    """What an input file settles counts as given, so that a dictionary which contradicts it is refused."""
    settled = adopting(settings, implied, "the file", free=("divergence", "symmetry", "components", "raw", "flatten"))
    kept = {name: implied[name] for name in ("raw", "symmetry") if name in implied and "components" in implied}
    return replace(settled, **kept, given=frozenset(settings.given | implied.keys()))


def with_prototype_options(settings: Settings) -> Settings:
    """The features of the loaded --init or --dictionary and, for the latter, its way of assigning labels."""
    stored = settings.init if settings.dictionary is None else settings.dictionary
    if not isinstance(stored, Dictionary):
        return settings
    options = {name: value for name, value in stored.recipe.options().items() if name != "components"}
    if settings.dictionary is None:
        if stored.recipe.pool is not None:
            raise InputError("--init has features that strokes chose; give it with --dictionary")
        return adopting(settings, options, "--init", free=RECIPE_OPTIONS[1:])
    options |= {name: getattr(stored.assignment, name) for name in ASSIGNMENT_OPTIONS}
    if not settings.uses_flow:
        options |= {"neighborhood": 1, "refine": False}
    if stored.assignment.misorientation is not None:
        options |= {"misorientation": stored.assignment.misorientation, "fill": stored.assignment.fill}
    free = ("raw", "divergence", "flatten", "misorientation", "fill", *ASSIGNMENT_OPTIONS)
    return adopting(settings, options, "the dictionary", free).checked()


def applied_to(dictionary: Dictionary, settings: Settings, rasters: Sequence[Raster]) -> Dictionary:
    """The dictionary with the user's changes, and able to read these rasters if they are raw fields."""
    stored = dictionary.recipe
    recipe = stored.with_divergence(settings.divergence)
    if stored.raw or (settings.raw and KINDS[stored.manifold].raw is not None):
        same_form = stored.components if stored.value_shape == rasters[0].value_shape else None
        recipe = recipe_for(replace(settings, raw=True, components=settings.components or same_form), rasters)
    how = replace(dictionary.assignment, **{name: getattr(settings, name) for name in ASSIGNMENT_OPTIONS})
    how = replace(how, misorientation=settings.misorientation, fill=settings.fill)
    points, unjoined, variants = dictionary.points, dictionary.unjoined if how.joins else None, dictionary.variants
    if recipe != stored:
        manifold = kind_of(recipe).manifold
        points = as_points(dictionary, manifold)
        unjoined = unjoined and unjoined._replace(points=as_points(dictionary.before_joining, manifold))
        variants = variants and variants._replace(
            points=as_points(replace(dictionary, points=variants.points), manifold)
        )
    recipe = replace(recipe, flatten=settings.flatten)
    return replace(dictionary, recipe=recipe, assignment=how, points=points, unjoined=unjoined, variants=variants)


def lies_far_from(dictionary: Dictionary, raster: Raster) -> bool:
    """Whether the middle of an image is so unlike all colours of the dictionary that its scale must be another."""
    if not dictionary.kind.follows_intensity or len(dictionary) == 1:
        return False
    probe = dictionary.kind.extract(raster, raster.middle_patch(128), step=4)
    nearest = dictionary.manifold.divergences(probe.points, dictionary.points).min(axis=0)[probe.valid.ravel()]
    extent = dictionary.manifold.divergences(dictionary.points, dictionary.points).max()
    return nearest.size > 0 and bool(np.median(nearest) > _FAR * max(extent, dictionary.assignment.temperature))


def given_prototypes(settings: Settings, kind: DataKind) -> Points | None:
    """Those of the loaded --dictionary or --init."""
    given = settings.init if settings.dictionary is None else settings.dictionary
    return None if given is None else as_points(given, kind.manifold)


def as_points(prototypes: Dictionary | Array, manifold: Manifold) -> Points:
    if isinstance(prototypes, Dictionary):
        return manifold.from_entries(prototypes.manifold.to_entries(prototypes.points))
    return manifold.from_entries([{"value": value} for value in prototypes])
