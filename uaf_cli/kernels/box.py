"""Means over a box-shaped window, of those pixels that exist and are valid."""

import numpy as np

from uaf_cli.arrays import Array, Triple
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, Lanes, fetch, full, load, put, store
from uaf_cli.kernels.threads import in_pieces


class BoxWindow:
    """A window of `2 * radii + 1` pixels over a grid with a validity mask."""

    def __init__(self, valid: Array, radii: Triple, dtype: type = np.float32) -> None:
        self.valid = valid
        self.radii = tuple(int(min(radius, length - 1)) for radius, length in zip(radii, valid.shape, strict=True))
        ones = np.ones(valid.shape, dtype)
        counts = self._weighted_sums(valid.astype(dtype)[None], ones)[0]
        #: 1 / (valid pixels in the window), and 0 at invalid pixels.
        self.weight = valid / np.maximum(counts, 1)

    def mean(self, planes: Array) -> Array:
        """Window means of (planes, z, y, x), which must be 0 at invalid pixels. So is the result."""
        return self._weighted_sums(planes, self.weight)

    def _weighted_sums(self, planes: Array, weight: Array) -> Array:
        out = np.empty_like(planes)
        count, depth, height, width = planes.shape
        # Every piece first sums one window of rows, so pieces are several windows high.
        unit = 8 * (self.radii[1] + 1)
        in_pieces(_box_means, depth * height, count * width, planes, weight, self.radii, out, unit=unit)
        return out


@helper
def line_length(width: int, radii: Triple) -> int:
    """Scratch entries for one row: the row, a margin of zeros on both sides, and room for whole lanes."""
    return (width + 2 * radii[2]) // WIDTH * WIDTH + 4 * WIDTH + group_size(radii)


@helper
def group_size(radii: Triple) -> int:
    """A wide window is summed in groups of about its square root."""
    return 1 if radii[2] < 4 else int((2 * radii[2] + 1) ** 0.5)


@helper
def slide_down(
    planes: Array, plane: int, z: int, y: int, restart: bool, radii: Triple, lines: Array, line: int
) -> None:
    """Make lines[line] hold the sums over the window's rows and slices at row y, given those at row y − 1."""
    _, depth, height, width = planes.shape
    if restart:
        for x in range(lines.shape[1]):
            lines[line, x] = 0
    leaving = y - radii[1] - 1
    for entering in range(y - radii[1] if restart else y + radii[1], y + radii[1] + 1):
        adds, removes = 0 <= entering < height, leaving >= 0 and not restart
        for layer in range(max(z - radii[0], 0), min(z + radii[0] + 1, depth)):
            for x in range(0, width, WIDTH):
                running = load(lines, (line, radii[2] + x))
                if adds:
                    running += fetch(planes, (plane, layer, entering, x))
                if removes:
                    running -= fetch(planes, (plane, layer, leaving, x))
                store(lines, (line, radii[2] + x), running)


@helper
def sum_groups(lines: Array, line: int, group: int, groups: Array) -> None:
    """groups[line, x] = lines[line, x] + ... + lines[line, x + group − 1]."""
    for x in range(0, lines.shape[1] - WIDTH - group, WIDTH):
        running = load(lines, (line, x))
        for offset in range(1, group):
            running += load(lines, (line, x + offset))
        store(groups, (line, x), running)


@helper
def sum_across(lines: Array, groups: Array, line: int, group: int, x: int, radius: int) -> Lanes:
    """The window sums for the pixels from x on. With a group size of 1, `groups` is not read."""
    running = full(lines, 0.0)
    offset = 0
    while group > 1 and offset + group <= 2 * radius + 1:
        running += load(groups, (line, x + offset))
        offset += group
    for rest in range(offset, 2 * radius + 1):
        running += load(lines, (line, x + rest))
    return running


@kernel
def _box_means(planes: Array, weight: Array, radii: Triple, out: Array, start: int, stop: int) -> None:
    """out = weight × window sum of planes, for rows start..stop of the (z, y) rows. Running sums are float64."""
    count, _, height, width = planes.shape
    lines = np.empty((1, line_length(width, radii)), np.float64)
    groups = np.empty(lines.shape, np.float64)
    group = group_size(radii)
    for plane in range(count):
        for row in range(start, stop):
            z, y = row // height, row % height
            slide_down(planes, plane, z, y, row == start or y == 0, radii, lines, 0)
            if group > 1:
                sum_groups(lines, 0, group, groups)
            for x in range(0, width, WIDTH):
                sums = sum_across(lines, groups, 0, group, x, radii[2])
                put(out, (plane, z, y, x), sums * fetch(weight, (z, y, x)))
