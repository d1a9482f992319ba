"""Order statistics of a few thousand numbers without NaN.

NumPy's own give the same, but take several times as long as its sort, and import its masked arrays on their first call.
"""

import numpy as np

from uaf_cli.grid.arrays import Array


def distinct(values: Array) -> Array:
    """In rising order."""
    rising = np.sort(values, axis=None)
    return rising[_starts(rising)]


def firsts(values: Array) -> Array:
    """Where each distinct value first occurs, by rising value."""
    order = np.argsort(values)
    return np.minimum.reduceat(order, _starts(values[order]))


def _starts(rising: Array) -> Array:
    return np.flatnonzero(np.append(rising.size > 0, rising[1:] != rising[:-1]))


def quantile(values: Array, share: float) -> Array:
    """Along the last axis, and linear between two ranks."""
    rising = np.sort(values)
    rank, rest = divmod(share * (values.shape[-1] - 1), 1)
    below = rising[..., int(rank)]
    return below + rest * (rising[..., int(rank) + 1] - below) if rest else below


def median(values: Array) -> Array:
    """Along the last axis."""
    rising, count = np.sort(values), values.shape[-1]
    return (rising[..., (count - 1) // 2] + rising[..., count // 2]) / 2
