"""Which single points of a flood fill are wild, and which may be grains as small as one step of the scan."""

import numpy as np

from uaf_cli.grid.arrays import Array


def wild_points(flood: Array) -> Array:
    """A spike has one grain on all sides but one. If most single points are spikes, those on borders are wild too."""
    is_single = np.append(np.bincount(flood.ravel() + 1)[1:] == 1, False)[flood]
    places, padded = np.array(np.nonzero(is_single)) + 1, np.pad(flood, 1, constant_values=-1)
    shifts = [sign * np.eye(3, dtype=int)[:, [axis]] for axis in range(3) if flood.shape[axis] > 1 for sign in (1, -1)]
    if not shifts:
        return np.zeros_like(is_single)
    around = np.array([padded[tuple(places + shift)] for shift in shifts])
    # The grain that holds all sides but one holds the first or the second.
    alike = np.maximum(*(((around == side) & (side >= 0)).sum(axis=0) for side in around[:2]))
    is_spike = alike >= max(len(around) - 1, 2)
    if 2 * np.count_nonzero(is_spike) < len(is_spike):
        is_single[is_single] = is_spike
    return is_single
