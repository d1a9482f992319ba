"""Label one tile of an input that is not in memory."""

import numpy as np

from uaf_cli import labeling
from uaf_cli.dictionary import Dictionary
from uaf_cli.grid.arrays import Box
from uaf_cli.grid.boxes import grown, per_axis, size_of, within
from uaf_cli.grid.raster import Raster

#: How far a tile looks beyond itself to join regions.
REGION_MARGIN = 128


def label_tile(frame: Raster, box: Box, dictionary: Dictionary, probabilities: bool) -> labeling.Labeled:
    """Read the tile and its surroundings once, and label it in pieces that fit the cache."""
    how = dictionary.assignment
    margin = (REGION_MARGIN if how.dissolve else min(how.min_region, REGION_MARGIN)) // (4 if frame.is_volume else 1)
    joined = grown(box, per_axis(margin, frame.is_volume), frame.grid)
    reach = labeling.halo(how) + dictionary.kind.reach + 1
    read = grown(joined, per_axis(reach, frame.is_volume), frame.grid)
    labeled = labeling.label_region(
        frame.excerpt(read), within(joined, read), dictionary, probabilities, counted=within(box, read)
    )
    if not margin:
        return labeled
    open_faces = np.zeros(size_of(joined), bool)
    for axis, (span, length) in enumerate(zip(joined, frame.grid, strict=True)):
        faces = np.moveaxis(open_faces, axis, 0)
        faces[0] |= span.start > 0
        faces[-1] |= span.stop < length
    return labeling.with_regions_joined(labeled, dictionary, open_faces).cropped(within(box, joined))
