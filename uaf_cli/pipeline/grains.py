"""With --misorientation, in place of the stages: every grain is a label, and its mean orientation the prototype."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli import __version__
from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import DataKind, kind_of, recipe_for
from uaf_cli.grains import Grains, OrientationMap, find_grains
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.gaps import NO_DATA
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.palette import false_colors
from uaf_cli.pipeline.inherited import applied_to
from uaf_cli.pipeline.learned import OTHER_VERSION, Learned
from uaf_cli.pipeline.progress import timed
from uaf_cli.pipeline.result import Result, summarise
from uaf_cli.pipeline.tiling import NO_LABEL_FOR_PHASE
from uaf_cli.regions import Regions, shapes_of
from uaf_cli.settings import Settings

_BYTES_PER_POINT = 260
_PAIRS_AT_ONCE = 2**22


def label_grains(raster: Raster, frames: Sequence[Raster], asked: Settings, shifted_rows: int | None) -> Result:
    """With a dictionary, each grain takes the label of the prototype that is nearest to its mean."""
    given = applied_to(asked.dictionary, asked, frames) if asked.dictionary is not None else None
    kind = given.kind if given else kind_of(recipe_for(asked, frames))
    timings = {"learn": 0.0}
    with timed(timings, "label"):
        found = [_grains_in(frame, kind, asked, shifted_rows) for frame in frames]
        means = np.hstack([grains.means for grains in found])
        if means.shape[1] == 0:
            raise InputError(NO_DATA)
        firsts = np.cumsum([1] + [grains.means.shape[1] for grains in found]).tolist()
        numbers = np.stack(
            [
                np.where(grains.pieces < 0, 0, grains.pieces + first)
                for grains, first in zip(found, firsts, strict=False)
            ]
        )
        sizes = np.bincount(numbers.ravel())[1:]
        rows = _nearest(given, means) if given else np.arange(len(sizes))
        learned = _learned(given or _dictionary_of(kind, means, asked), asked)
        counts = np.bincount(rows, sizes, len(learned.dictionary)).astype(np.int64)
        summary, ids = summarise(raster, learned, counts, 0, timings)
        if 2 * np.count_nonzero(sizes == 1) > max(sizes.sum(), 2):
            summary.warnings.append("most points are grains of their own; if that is noise, label without grains")
        result = Result(**vars(summary), labels=raster.arranged(ids[np.append(-1, rows)][numbers]), probabilities=None)
    if not asked.regions:
        return result
    with timed(timings, "regions"):
        # Numbered as the labels are, by falling size.
        order = np.argsort(-sizes, kind="stable")
        region_map = np.append(0, np.argsort(order) + 1).astype(np.min_scalar_type(len(order)))[numbers]
        shapes = shapes_of(region_map, [(time, raster.whole) for time in range(len(frames))], len(order))
        scatters = np.concatenate([grains.scatters for grains in found])
        regions = Regions(ids[rows[order]], shapes, kind.described(columns(means, order), scatters[order]))
        return result.with_regions(raster, region_map, regions)


def _grains_in(frame: Raster, kind: DataKind, asked: Settings, shifted_rows: int | None) -> Grains:
    assert asked.misorientation is not None
    if not isinstance(kind.manifold, SO3):
        raise SettingsError("grains need an EBSD map or a field of 3-D rotations; leave out --misorientation")
    if not has_room_for(frame.pixels * _BYTES_PER_POINT):
        raise InputError("grains are found on the whole map, which does not fit in the free memory; label a part")
    field = kind.extract(frame, frame.whole)
    holes = frame.unmasked(frame.whole) & ~field.valid if asked.fill else None
    orientations = OrientationMap(kind.manifold, field.points, field.valid, shifted_rows)
    return find_grains(orientations, math.radians(asked.misorientation), asked.min_region, holes)


def _dictionary_of(kind: DataKind, means: Points, asked: Settings) -> Dictionary:
    how = Assignment(1.0, 1, min_region=asked.min_region, misorientation=asked.misorientation, fill=asked.fill)
    count = means.shape[1]
    blank = np.zeros(count)
    return Dictionary(kind.recipe, how, means, np.arange(1, count + 1), blank, false_colors(count), blank)


def _learned(dictionary: Dictionary, asked: Settings) -> Learned:
    is_given = asked.dictionary is not None
    learned = Learned(dictionary, replace(asked, **dictionary.recipe.options()), is_given)
    learned.stopped = "given" if is_given else "grains"
    if asked.recorded_by not in (None, __version__) and not is_given:
        learned.warnings.append(OTHER_VERSION.format(asked.recorded_by))
    if not dictionary.recipe.symmetry:
        learned.warnings.append("no crystal symmetry is used; for crystals add --symmetry, such as m-3m")
    return learned


def _nearest(dictionary: Dictionary, means: Points) -> Array:
    rows, step = [], max(_PAIRS_AT_ONCE // len(dictionary), 1)
    for start in range(0, means.shape[1], step):
        divergences = dictionary.divergences(columns(means, slice(start, start + step)))
        if np.isinf(divergences.min(axis=0)).any():
            raise InputError(NO_LABEL_FOR_PHASE)
        rows.append(divergences.argmin(axis=0))
    return np.concatenate(rows)
