"""Means over a box-shaped window, of those pixels that exist and are valid."""

import numpy as np

from uaf_cli.grid.arrays import Array, Triple
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, load, prefetch, put, scratch, store, unrolled
from uaf_cli.kernels.threads import in_pieces


class BoxWindow:
    """A window of `2 * radii + 1` pixels over a grid with a validity mask.

    With `fills`, an invalid pixel has the mean of the valid ones in its window too.
    """

    def __init__(self, valid: Array, radii: Triple, dtype: type = np.float32, fills: bool = False) -> None:
        self.valid = valid
        self.radii = tuple(int(min(radius, length - 1)) for radius, length in zip(radii, valid.shape, strict=True))
        if valid.all():
            spans = zip(map(np.arange, valid.shape), self.radii, strict=True)
            z, y, x = ((1 + np.minimum(at, r) + np.minimum(at[::-1], r)).astype(dtype) for at, r in spans)
            counts, has_mean = np.multiply.outer(z, y)[..., None] * x, np.array(True)
        else:
            counts = self._weighted_sums(valid.astype(dtype)[None], np.ones(valid.shape, dtype))[0]
            counts, has_mean = np.maximum(counts, 1), counts > 0 if fills else valid
        #: 1 / (valid pixels in the window), and 0 at pixels without a mean.
        self.weight = np.divide(has_mean, counts, out=counts)

    def mean(self, planes: Array) -> Array:
        """Window means of (planes, z, y, x), which must be 0 at invalid pixels. So is the result, unless it `fills`."""
        return self._weighted_sums(planes, self.weight)

    def _weighted_sums(self, planes: Array, weight: Array) -> Array:
        out = np.empty_like(planes)
        count, depth, height, width = planes.shape
        # Every piece first sums one window of rows, so pieces are several windows high.
        unit = 8 * (self.radii[1] + 1)
        in_pieces(_box_means, depth * height, count * width, planes, weight, self.radii, out, unit=unit)
        return out


@helper
def margin(radii: Triple) -> int:
    """The zeros on either side of a row in its scratch line: the radius, rounded up to whole lanes."""
    return (radii[2] // WIDTH + 1) * WIDTH


@helper
def line_length(width: int, radii: Triple) -> int:
    return (width // WIDTH + 3) * WIDTH + 3 * margin(radii)


@helper
def slide_down(planes: Array, plane: int, z: int, y: int, restart: bool, radii: Triple, line: Array) -> None:
    """Make the line hold the sums over the window's rows and slices at row y, given those at row y − 1."""
    _, depth, height, width = planes.shape
    if restart:
        for x in range(0, len(line), WIDTH):
            store(line, (x,), 0.0)
    leaving, first, last = y - radii[1] - 1, max(z - radii[0], 0), min(z + radii[0], depth - 1)
    if not restart and leaving >= 0 and y + radii[1] < height and last == first + 2:
        # Most rows of a volume, in one pass.
        for x in range(0, width, WIDTH):
            running = load(line, (margin(radii) + x,))
            for n in unrolled(3):
                running += fetch(planes, (plane, first + n, y + radii[1], x))
                running -= fetch(planes, (plane, first + n, leaving, x))
            store(line, (margin(radii) + x,), running)
        return
    for entering in range(y - radii[1] if restart else y + radii[1], y + radii[1] + 1):
        adds, removes = 0 <= entering < height, leaving >= 0 and not restart
        for layer in range(first, last + 1):
            for x in range(0, width, WIDTH):
                running = load(line, (margin(radii) + x,))
                if adds:
                    running += fetch(planes, (plane, layer, entering, x))
                if removes:
                    running -= fetch(planes, (plane, layer, leaving, x))
                store(line, (margin(radii) + x,), running)


@helper
def sum_across(line: Array, width: int, radii: Triple, sums: Array) -> None:
    """sums[x] = the sum of the line over the window around pixel x.

    Sums of n entries give those of 3n, 3n + 1 or 3n + 2 in one pass, so any window takes very few passes.
    """
    side, first = 2 * radii[2] + 1, margin(radii) - radii[2]
    divisor = 1
    while side // divisor > 5:
        divisor *= 3
    n = side // divisor
    for x in range(0, width + side - n, WIDTH):
        running = load(line, (first + x,))
        for offset in unrolled(1, 5):
            if offset < n:
                running += load(line, (first + x + offset,))
        store(sums, (x,), running)
    while divisor > 1:
        divisor //= 3
        longer = side // divisor
        for x in range(0, width + side - longer, WIDTH):
            running = load(sums, (x,)) + load(sums, (x + n,)) + load(sums, (x + 2 * n,))
            for offset in unrolled(2):
                if 3 * n + offset < longer:
                    running += load(line, (first + x + 3 * n + offset,))
            store(sums, (x,), running)
        n = longer


@kernel
def _box_means(planes: Array, weight: Array, radii: Triple, out: Array, start: int, stop: int) -> None:
    """out = weight × window sum of planes, for rows start..stop of the (z, y) rows."""
    count, _, height, width = planes.shape
    line = scratch(planes, (line_length(width, radii),))
    sums = scratch(planes, line.shape)
    for plane in range(count):
        for row in range(start, stop):
            z, y = row // height, row % height
            slide_down(planes, plane, z, y, row == start or y == 0, radii, line)
            sum_across(line, width, radii, sums)
            for x in range(0, width, WIDTH):
                put(out, (plane, z, y, x), load(sums, (x,)) * fetch(weight, (z, y, x)))
                prefetch(planes, (plane, z + radii[0], y + radii[1] + 2, x))
