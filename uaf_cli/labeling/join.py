"""Join the regions that are too small, or whose border is too weak."""

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.grid.arrays import Array
from uaf_cli.labeling.tile import Labeled


def join(labeled: Labeled, dictionary: Dictionary, open_faces: Array | None = None) -> Labeled:
    """Regions that touch a True pixel of `open_faces` go on beyond this box, so they never count as small."""
    how = dictionary.assignment
    if not how.joins:
        return labeled
    from uaf_cli.labeling.joining import join_regions

    unjoined = dictionary.before_joining.points
    between, to_final = (dictionary.manifold.divergences(points, unjoined) for points in (unjoined, dictionary.points))
    rows = join_regions(
        labeled.rows,
        between,
        to_final,
        labeled.strengths,
        how.join_cost,
        how.min_region,
        how.dissolve,
        how.keeps_labels,
        open_faces,
    )
    confidence = labeled.confidence
    if confidence is not None:
        # A label that overrules the flow's has at most the probability which that one left over.
        is_kept = (to_final == to_final.min(axis=0))[labeled.rows, rows]
        confidence = np.where(is_kept, confidence, np.minimum(confidence, 1 - confidence))
    if (classes := labeled.classes) is not None:
        classes = np.array([classes[to_final.argmin(axis=1) == row].sum(axis=0) for row in range(len(dictionary))])
    return Labeled(rows, labeled.mended, confidence, classes=classes)
