"""The pixels whose coordinates are all multiples of a power of two, and linear interpolation between them."""

import numpy as np

from uaf_cli.grid.arrays import Array, Box, Triple

#: The widest spacing in use. Its points lie on every other lattice too.
WIDEST = 4


def aligned(box: Box, grid: Triple, spacing: int) -> Box:
    """The box that starts on the lattice, and holds its points on either side of every pixel of this one."""
    return tuple(
        slice(span.start - span.start % spacing, min(span.stop + spacing - 1, length))
        for span, length in zip(box, grid, strict=True)
    )


def interpolated(planes: Array, size: Triple) -> Array:
    """(planes, *size) from the values at every other pixel. A pixel past the last one takes its value."""
    for axis, length in enumerate(size, start=1):
        if length > 1:
            coarse, planes = planes, np.empty((*planes.shape[:axis], length, *planes.shape[axis + 1 :]), planes.dtype)
            known, every = np.moveaxis(coarse, axis, 0), np.moveaxis(planes, axis, 0)
            every[::2], every[-1] = known, known[-1]
            between = np.add(known[:-1], known[1:], out=every[1:-1:2])
            between *= 0.5
    return planes


def spread(planes: Array, box: Box, spacing: int) -> Array:
    """At the pixels of a box, from the values at all points of a lattice. Columns come first, while rows are few."""
    _, rows, columns = box
    first = rows.start // spacing
    band = planes[:, :, first : (rows.stop - 1) // spacing + 2]
    wide = _between(band, np.arange(columns.start, columns.stop), spacing, axis=3)
    return _between(wide, np.arange(rows.start, rows.stop) - first * spacing, spacing, axis=2)


def _between(planes: Array, pixels: Array, spacing: int, axis: int) -> Array:
    before, rest = np.divmod(pixels, spacing)
    low, high = (planes.take(before + n, axis, mode="clip") for n in (0, 1))
    high -= low
    high *= (rest / spacing).astype(planes.dtype).reshape(-1, *[1] * (3 - axis))
    return np.add(low, high, out=low)
