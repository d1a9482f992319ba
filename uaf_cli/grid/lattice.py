"""The pixels whose coordinates are all even, and linear interpolation between them."""

import numpy as np

from uaf_cli.grid.arrays import Array, Box, Triple

#: No setting: `interpolated` fills a single pixel between two points.
SPACING = 2


def aligned(box: Box, grid: Triple) -> Box:
    """The box that starts on the lattice, and holds its points on either side of every pixel of this one."""
    return tuple(
        slice(span.start - span.start % SPACING, min(span.stop + 1, length))
        for span, length in zip(box, grid, strict=True)
    )


def interpolated(planes: Array, size: Triple) -> Array:
    """(planes, *size) from the values at the lattice's points. A pixel past the last one takes its value."""
    for axis, length in enumerate(size, start=1):
        if length > 1:
            coarse, planes = planes, np.empty((*planes.shape[:axis], length, *planes.shape[axis + 1 :]), planes.dtype)
            known, every = np.moveaxis(coarse, axis, 0), np.moveaxis(planes, axis, 0)
            every[::SPACING], every[-1] = known, known[-1]
            between = np.add(known[:-1], known[1:], out=every[1:-1:SPACING])
            between *= 0.5
    return planes
