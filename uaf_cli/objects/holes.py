"""The ground that an object encloses."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.sets import connected_pieces


def without_holes(ids: Array, at_edge: Array) -> Array:
    """A hole goes to the object around it. A gap between several objects stays."""
    parts = connected_pieces(ids > 0, np.ones(ids.shape, bool))
    firsts = np.searchsorted(np.maximum.accumulate(parts.ravel()), np.arange(parts.max() + 1))
    is_hole = ids.ravel()[firsts] == 0
    is_hole[parts[at_edge]] = False
    if not is_hole.any():
        return ids
    # The pixel before a hole's first one belongs to an object around it.
    owners, inside = ids.ravel()[firsts - 1] * is_hole, np.flatnonzero(is_hole[parts])
    holes = parts.ravel()[inside]
    for stride in (1, ids.shape[2], ids[0].size)[: 2 + (len(ids) > 1)]:
        for neighbours in (ids.ravel()[inside - stride], ids.ravel()[inside + stride]):
            owners[holes[(neighbours > 0) & (neighbours != owners[holes])]] = 0
    return ids + owners[parts]
