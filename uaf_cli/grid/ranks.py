"""Order statistics of a few thousand numbers without NaN.

NumPy's own give the same, but take several times as long as its sort, and import its masked arrays on their first call.
"""

import numpy as np

from uaf_cli.grid.arrays import Array


def distinct(values: Array) -> Array:
    """In rising order."""
    rising = np.sort(values, axis=None)
    return rising[np.append(True, rising[1:] != rising[:-1])[: rising.size]]


def quantile(values: Array, share: float) -> Array:
    return quantiles(values, share)[0]


def quantiles(values: Array, *shares: float) -> list[Array]:
    """Along the last axis, and linear between two ranks."""
    rising, found = np.sort(values), []
    for share in shares:
        rank, rest = divmod(share * (values.shape[-1] - 1), 1)
        below = rising[..., int(rank)]
        found.append(below + rest * (rising[..., int(rank) + 1] - below) if rest else below)
    return found


def median(values: Array) -> Array:
    """Along the last axis."""
    rising, count = np.sort(values), values.shape[-1]
    return (rising[..., (count - 1) // 2] + rising[..., count // 2]) / 2
