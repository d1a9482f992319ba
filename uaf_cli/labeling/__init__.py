"""A dictionary and data in, labels out: assign, refine, join, edit.

Stored dictionaries rely on every constant here and in `flow/`. To change one, first make it a field of `Assignment`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.dictionary import Dictionary, Merge, Split
from uaf_cli.features import Field
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.edit import Draft
from uaf_cli.labeling.join import join
from uaf_cli.labeling.refine import refine
from uaf_cli.labeling.tile import Labeled, tile_of_field
from uaf_cli.labeling.tiling import tile_by_tile
from uaf_cli.progress import Progress, silent
from uaf_cli.settings.parts import Ratings


def label(
    raster: Raster,
    region: Box,
    dictionary: Dictionary,
    ratings: Ratings,
    tile: int | None = None,
    progress: Progress = silent,
    open_faces: Array | None = None,
) -> Labeled:
    """A box of the raster, in tiles of this side or of one that suits the cache. See `join` for `open_faces`."""
    if dictionary.edits is None and raster.earlier is None:
        labeled = tile_by_tile(raster, region, dictionary.before_joining, ratings, tile, progress)
        labeled = join(labeled, dictionary, open_faces)
    else:
        plain, original = replace(raster, marks=None, earlier=None), None
        if raster.earlier is None or any(ratings):
            original = label(plain, region, dictionary.unedited, ratings.for_editing, tile, progress, open_faces)
        labeled = edited(raster, region, original, dictionary, ratings, open_faces)
    return labeled if raster.marks is None else labeled.with_marks(raster.marks.within(raster.time, region), dictionary)


def finish(field: Field, rows: Array, dictionary: Dictionary, ratings: Ratings) -> Labeled:
    """The steps after `assign`, where a learner has assigned every pixel on its way."""
    return join(refine(tile_of_field(field, dictionary.before_joining), rows, ratings), dictionary)


def edited(
    raster: Raster,
    region: Box,
    original: Labeled | None,
    dictionary: Dictionary,
    ratings: Ratings,
    open_faces: Array | None = None,
) -> Labeled:
    """From what the unedited dictionary gave, or from the labels of an earlier run if the raster has any."""
    steps, earlier = dictionary.edits.steps if dictionary.edits else (), raster.earlier
    draft = Draft() if original is None else Draft.of(original, dictionary.unedited)
    done = earlier.steps if earlier else 0

    def take(steps: Sequence[Merge | Split]) -> None:
        for step in steps:
            if isinstance(step, Merge):
                draft.merge(step)
                continue
            inside = np.zeros(raster.grid, bool)
            inside[region] = draft.ids == step.label
            part = replace(raster, marks=None, earlier=None).masked_by(Raster(inside, "zyx"))
            draft.split(step, label(part, region, step.by, ratings.for_editing, open_faces=open_faces))

    # Only the probabilities need the steps that the earlier run has taken.
    take(steps[:done] if draft.odds else ())
    if earlier:
        draft.ids = replace(earlier.labels, time=raster.time).stored(region)[0].astype(np.int32)
    take(steps[done:])
    return draft.as_labeled(dictionary, ratings)
