"""With --misorientation: every grain is a label, and its mean orientation the prototype."""

import math

import numpy as np

from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import DataKind, kind_for
from uaf_cli.grains import Grains, OrientationMap, find_grains
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.gaps import NO_DATA
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.tile import Labeled
from uaf_cli.labeling.tiling import NO_LABEL_FOR_PHASE
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.given import applied_to
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.objects.shapes import shapes_of
from uaf_cli.objects.table import Regions
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings

#: What finding the grains takes at most, and what measuring and writing each of them then does.
_BYTES_PER_POINT, _BYTES_PER_GRAIN = 260, 400
_PAIRS_AT_ONCE = 2**22


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    """With a dictionary, each grain takes the label of the prototype that is nearest to its mean."""
    frames, stored = data.frames, data.prototypes
    if stored is not None and not isinstance(stored, Dictionary):
        raise InputError("grains take a whole dictionary, not bare prototypes; give a .prototypes.json")
    given = stored and applied_to(stored, asked, frames)
    kind = given.kind if given else kind_for(asked, frames)
    found = [_grains_in(frame, kind, asked, data.placement.shifted_rows) for frame in frames]
    means = np.hstack([grains.means for grains in found])
    if means.shape[1] == 0:
        raise InputError(NO_DATA)
    if not has_room_for(means.shape[1] * _BYTES_PER_GRAIN):
        raise InputError(
            f"its {means.shape[1]:,} grains do not fit in the free memory; if they are noise, add --min-region 5"
        )
    firsts = np.cumsum([1] + [grains.means.shape[1] for grains in found[:-1]]).tolist()
    numbers = np.stack([(each.pieces + first) * (each.pieces >= 0) for each, first in zip(found, firsts, strict=True)])
    sizes = np.bincount(numbers.ravel())[1:]
    if given:
        learned, rows = Learned(given, fixed=True), _nearest(given, means)
    else:
        how = Assignment(1.0, 1, min_region=asked.min_region, misorientation=asked.misorientation, fill=asked.fill)
        learned = Learned(Dictionary.of(kind.recipe, how, means), stopped="grains").may_differ_from(asked.recorded_by)
        rows = np.arange(len(sizes))
    if not kind.recipe.symmetry:
        learned.warnings.append("no crystal symmetry is used; for crystals add --symmetry, such as m-3m")
    if 2 * np.count_nonzero(sizes == 1) > max(sizes.sum(), 2):
        learned.warnings.append("most points are grains of their own; if that is noise, label without grains")
    learned.labeled = [Labeled(part, np.zeros(1, bool)) for part in np.append(-1, rows).astype(np.int32)[numbers]]
    if asked.measures_regions:
        # Numbered as the labels are, by falling size.
        order = np.argsort(-sizes, kind="stable")
        region_map = np.append(0, np.argsort(order) + 1).astype(np.min_scalar_type(len(order)))[numbers]
        # Unindexed points lie along most borders, so only a mask cuts a grain.
        parts = [(time, frame.whole) for time, frame in enumerate(frames)]
        gauge = data.placement.gauge(frames[0].grid)
        shapes = shapes_of(region_map, parts, len(order), lambda time, box: frames[time].unmasked(box), gauge)
        scatters = np.concatenate([grains.scatters for grains in found])
        values = kind.described(columns(means, order), scatters[order])
        learned.regions = region_map, Regions(rows[order], shapes, values)
    return learned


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


def _nearest(dictionary: Dictionary, means: Points) -> Array:
    rows, step = [], max(_PAIRS_AT_ONCE // len(dictionary), 1)
    for start in range(0, means.shape[1], step):
        divergences = dictionary.divergences(columns(means, slice(start, start + step)))
        if np.isinf(divergences.min(axis=0)).any():
            raise InputError(NO_LABEL_FOR_PHASE)
        rows.append(divergences.argmin(axis=0))
    return np.concatenate(rows)
