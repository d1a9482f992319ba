"""The ground that an object encloses."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.sets import connected_runs


def without_holes(ids: Array, at_edge: Array) -> Array:
    """A hole goes to the object around it. A gap between several objects stays."""
    starts, parts = connected_runs(ids > 0, np.ones(ids.shape, bool))
    firsts = starts[np.searchsorted(np.maximum.accumulate(parts), np.arange(parts.max() + 1))]
    is_hole = ids.ravel()[firsts] == 0
    is_hole[parts[np.searchsorted(starts, np.flatnonzero(at_edge), "right") - 1]] = False
    if not is_hole.any():
        return ids
    # The pixel before a hole's first one belongs to an object around it.
    owners, in_hole, lengths = ids.ravel()[firsts - 1] * is_hole, is_hole[parts], np.diff(starts)
    inside, holes = np.flatnonzero(in_hole.repeat(lengths)), parts[in_hole].repeat(lengths[in_hole])
    for stride in (1, ids.shape[2], ids[0].size)[: 2 + (len(ids) > 1)]:
        for neighbours in (ids.ravel()[inside - stride], ids.ravel()[inside + stride]):
            owners[holes[(neighbours > 0) & (neighbours != owners[holes])]] = 0
    filled = ids.copy()
    filled.put(inside, owners[holes])
    return filled
