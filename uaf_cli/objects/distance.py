"""The exact Euclidean distance transform. SciPy's takes longer to import than a folder of small images to measure."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import helper, kernel


def distances_to(targets: Array, spacing: tuple[float, ...]) -> Array:
    """From each pixel of (z, y, x) to the nearest that is set. Some must be."""
    squares = np.where(targets, 0.0, np.inf)
    for axis in np.flatnonzero(np.array(targets.shape) > 1):
        length = targets.shape[axis]
        lines = squares.reshape(int(np.prod(targets.shape[:axis])), length, -1)
        _lower(lines, float(spacing[axis]) ** 2, np.empty(length, np.int64), np.empty((2, length)))
    return np.sqrt(squares, dtype=np.float32)


@kernel
def _lower(lines: Array, step: float, centres: Array, parabolas: Array) -> None:
    """Along the middle axis, f(i) becomes the least of f(j) + step (i − j)² (Felzenszwalb and Huttenlocher, 2012).

    The parabolas of the lower envelope have their `centres`, and their floors and where they take over in `parabolas`.
    """
    length = lines.shape[1]
    for outer in range(lines.shape[0]):
        for inner in range(lines.shape[2]):
            # Nothing beyond a 0 is nearer than that, so each stretch between two is a line of its own.
            first = 0
            for last in range(1, length):
                if lines[outer, last, inner] == 0 or last == length - 1:
                    if last > first + 1 or lines[outer, first, inner] + lines[outer, last, inner] > 0:
                        _lower_stretch(lines[outer], inner, first, last + 1, step, centres, parabolas)
                    first = last


@helper
def _lower_stretch(
    lines: Array, inner: int, first: int, stop: int, step: float, centres: Array, parabolas: Array
) -> None:
    count = 0
    for j in range(first, stop):
        floor, start = lines[j, inner], -np.inf
        while count and floor < np.inf:
            last = centres[count - 1]
            start = ((floor - parabolas[0, count - 1]) / (step * (j - last)) + j + last) / 2
            if start > parabolas[1, count - 1]:
                break
            count -= 1
        if floor < np.inf:
            centres[count], parabolas[0, count], parabolas[1, count] = j, floor, start
            count += 1
    for i in range(stop - 1 if count else first - 1, first - 1, -1):
        while parabolas[1, count - 1] > i:
            count -= 1
        lines[i, inner] = parabolas[0, count - 1] + step * (i - centres[count - 1]) ** 2
