"""Names for the array layouts that the numerical packages share.

A grid always has three axes (z, y, x); a 2-D image has one slice. Pixels are the innermost axis of everything, so
that kernels vectorise across them.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Points of a manifold in its packed form: float64, C order, (components, count). Prototypes have the same form.
Points: TypeAlias = NDArray[np.float64]
#: One number per grid axis.
Triple: TypeAlias = tuple[int, ...]
#: One slice per grid axis.
Box: TypeAlias = tuple[slice, ...]

#: Converted samples are mixed while they are still in the cache.
_NUMBERS_IN_CACHE = 2**17


def columns(points: Points, which: Any) -> Points:
    """The chosen points (indices, a slice or a boolean mask), in the C order that kernels need."""
    if isinstance(which, slice):
        return points[:, which].copy()
    which = np.asarray(which)
    return points.compress(which, axis=1) if which.dtype == bool else points.take(which.astype(int, copy=False), axis=1)


def mixed(mixing: Array, planes: Array) -> Array:
    """mixing (outputs, channels) times planes (channels, z, y, x) of any type, which are read as they lie in memory."""
    order = [0, *sorted((1, 2, 3), key=lambda axis: -abs(planes.strides[axis]))]
    lined = planes.transpose(order)
    pixels, out = lined.reshape(len(planes), -1), np.empty((len(mixing), planes[0].size))
    width = -(-_NUMBERS_IN_CACHE // len(planes))
    # Pixels without data may hold anything.
    with np.errstate(all="ignore"):
        for part in (slice(start, start + width) for start in range(0, out.shape[1], width)):
            np.matmul(mixing, pixels[:, part].astype(np.float64, copy=False), out=out[:, part])
    return np.ascontiguousarray(out.reshape(-1, *lined.shape[1:]).transpose(np.argsort(order)))
