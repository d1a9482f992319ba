"""Label one tile of an input that is not in memory."""

import numpy as np

from uaf_cli import labeling
from uaf_cli.dictionary import Dictionary
from uaf_cli.grid import lattice
from uaf_cli.grid.arrays import Box
from uaf_cli.grid.boxes import grown, per_axis, size_of, within
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.tile import Labeled
from uaf_cli.labeling.tiling import halo

#: How far a tile looks beyond itself to join regions.
REGION_MARGIN = 128


def label_tile(frame: Raster, box: Box, dictionary: Dictionary, probabilities: bool) -> Labeled:
    """Read the tile and its surroundings once, and label it in pieces that fit the cache."""
    how = dictionary.assignment
    margin = REGION_MARGIN if how.dissolve else min(how.min_region, REGION_MARGIN)
    # In a volume the same margin would be most of the work.
    joined = grown(box, per_axis(margin // 4 if frame.is_volume else margin, frame.is_volume), frame.grid)
    read = grown(joined, per_axis(halo(how) + dictionary.kind.reach + 1, frame.is_volume), frame.grid)
    # The excerpt has the same lattice as the whole.
    read = lattice.aligned(read, frame.grid)
    open_faces = np.zeros(size_of(joined), bool)
    for axis, (span, length) in enumerate(zip(joined, frame.grid, strict=True)):
        faces = np.moveaxis(open_faces, axis, 0)
        faces[0] |= span.start > 0
        faces[-1] |= span.stop < length
    labeled = labeling.label(
        frame.excerpt(read), within(joined, read), dictionary, probabilities, open_faces=open_faces
    )
    return labeled.cropped(within(box, joined))
