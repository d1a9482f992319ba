"""A dictionary and data in, labels out: assign, refine, join.

Stored dictionaries rely on every constant here and in `flow/`. To change one, first make it a field of `Assignment`.
"""

from uaf_cli.dictionary import Dictionary
from uaf_cli.features import Field
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.join import join
from uaf_cli.labeling.refine import refine
from uaf_cli.labeling.tile import Labeled, tile_of_field
from uaf_cli.labeling.tiling import tile_by_tile
from uaf_cli.progress import Progress, silent


def label(
    raster: Raster,
    region: Box,
    dictionary: Dictionary,
    probabilities: bool,
    tile: int | None = None,
    progress: Progress = silent,
    open_faces: Array | None = None,
) -> Labeled:
    """A box of the raster, in tiles of this side or of one that suits the cache. See `join` for `open_faces`."""
    labeled = tile_by_tile(raster, region, dictionary.before_joining, probabilities, tile, progress)
    labeled = join(labeled, dictionary, open_faces)
    return labeled if raster.marks is None else labeled.with_marks(raster.marks.within(raster.time, region), dictionary)


def finish(field: Field, rows: Array, dictionary: Dictionary, probabilities: bool) -> Labeled:
    """The steps after `assign`, where a learner has assigned every pixel on its way."""
    return join(refine(tile_of_field(field, dictionary.before_joining), rows, probabilities), dictionary)
