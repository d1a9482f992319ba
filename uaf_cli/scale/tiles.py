"""Label one tile of an input that is not in memory."""

import numpy as np

from uaf_cli import labeling
from uaf_cli.dictionary import Dictionary, Split
from uaf_cli.grid import lattice
from uaf_cli.grid.arrays import Box
from uaf_cli.grid.boxes import grown, per_axis, size_of, within
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.tile import Labeled
from uaf_cli.labeling.tiling import halo
from uaf_cli.settings.parts import Ratings

#: How far a tile looks beyond itself to join regions.
REGION_MARGIN = 128


def label_tile(frame: Raster, box: Box, dictionary: Dictionary, ratings: Ratings) -> Labeled:
    """Read the tile and its surroundings once, and label it in pieces that fit the cache."""
    joined = grown(box, per_axis(_margin(dictionary, frame.is_volume), frame.is_volume), frame.grid)
    read = grown(joined, per_axis(_reach(dictionary), frame.is_volume), frame.grid)
    # The excerpt has the same lattice as the whole.
    read = lattice.aligned(read, frame.grid, lattice.WIDEST)
    open_faces = np.zeros(size_of(joined), bool)
    for axis, (span, length) in enumerate(zip(joined, frame.grid, strict=True)):
        faces = np.moveaxis(open_faces, axis, 0)
        faces[0] |= span.start > 0
        faces[-1] |= span.stop < length
    labeled = labeling.label(frame.excerpt(read), within(joined, read), dictionary, ratings, open_faces=open_faces)
    return labeled.cropped(within(box, joined))


def _reach(dictionary: Dictionary) -> int:
    return halo(dictionary.assignment) + dictionary.kind.reach + 1


def _margin(dictionary: Dictionary, is_volume: bool) -> int:
    """So far beyond a tile, labels are needed to join its regions and to split its labels."""
    how, steps = dictionary.assignment, dictionary.edits.steps if dictionary.edits else ()
    margin = REGION_MARGIN if how.dissolve else min(how.min_region, REGION_MARGIN)
    of_splits = sum(_reach(step.by) + _margin(step.by, is_volume) for step in steps if isinstance(step, Split))
    # In a volume the same margin would be most of the work.
    return (margin // 4 if is_volume else margin) + of_splits
