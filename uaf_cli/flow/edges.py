"""Edge strength on any manifold.

Where √D is a metric, |√D(x, m) − √D(y, m)| is at most √D(x, y), with equality for a prototype m in line with x and y.
The largest such step over a dictionary therefore measures the edge between two pixels, at no further divergences.
"""

import numpy as np

from uaf_cli.flow.neighborhood import successor_slices
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.box import BoxWindow


def edge_strengths(divergences: Array, valid: Array, unit: float) -> Array:
    """[axis]: the step from each pixel to its successor on that axis, in units of √unit; 0 where either is missing."""
    roots = np.sqrt(np.where(np.isfinite(divergences) & valid.ravel(), divergences / unit, 0), dtype=np.float32)
    # Slight smoothing keeps noise from counting as edges.
    roots = BoxWindow(valid, (1, 1, 1)).mean(roots.reshape(-1, *valid.shape))
    strengths = np.zeros((3, *valid.shape), np.float32)
    for axis in range(3):
        here, ahead = successor_slices(axis)
        if valid.shape[axis] > 1:
            strengths[axis][here] = np.abs(np.diff(roots, axis=axis + 1)).max(axis=0) * (valid[here] & valid[ahead])
    return strengths


def mean_strength(strengths: Array, valid: Array) -> float:
    pairs = sum(np.count_nonzero(valid[here] & valid[ahead]) for here, ahead in map(successor_slices, range(3)))
    return float(strengths.sum(dtype=np.float64) / max(pairs, 1)) or 1.0
