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


def columns(points: Points, which: Any) -> Points:
    """The chosen points (indices, a slice or a boolean mask), in the C order that kernels need."""
    return points.take(np.arange(points.shape[1])[which], axis=1)
