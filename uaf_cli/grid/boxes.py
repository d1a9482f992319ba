"""Cutting a grid into boxes with margins."""

import itertools

import numpy as np

from uaf_cli.grid.arrays import Array, Box, Triple


def tiling(grid: Triple, size: Triple) -> list[Box]:
    """Boxes of this size that cover the grid; the last on each axis may be smaller."""
    spans = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(grid, size, strict=True)
    ]
    return list(itertools.product(*spans))


def even_size(grid: Triple, largest: Triple) -> Triple:
    """The size, up to `largest`, at which a tiling leaves no slivers."""
    return tuple(-(-length // -(-length // limit)) for length, limit in zip(grid, largest, strict=True))


def grown(box: Box, margin: Triple, grid: Triple) -> Box:
    return tuple(
        slice(max(span.start - extra, 0), min(span.stop + extra, length))
        for span, extra, length in zip(box, margin, grid, strict=True)
    )


def within(inner: Box, outer: Box) -> Box:
    """Where `inner` lies in an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))


def shifted(inner: Box, outer: Box) -> Box:
    """The inverse of `within`."""
    return tuple(slice(a.start + b.start, a.stop + b.start) for a, b in zip(inner, outer, strict=True))


def centred(box: Box, steps: Triple) -> Box:
    """The box from where, in these steps, each sample lies in the middle of the pixels that it stands for."""
    return tuple(
        slice(span.start + (min(step, span.stop - span.start) - 1) // 2, span.stop)
        for span, step in zip(box, steps, strict=True)
    )


def beside_gaps(shown: Array, beyond: bool = False) -> Array:
    """The pixels of (z, y, x) that share a side with one that is not shown. `beyond` says if the outside is."""
    beside, hidden = np.zeros(shown.shape, bool), ~shown
    for axis in range(len(shown) == 1, 3):
        marks, lined = beside.swapaxes(0, axis), hidden.swapaxes(0, axis)
        marks[1:] |= lined[:-1]
        marks[:-1] |= lined[1:]
        if not beyond:
            marks[0] = marks[-1] = True
    return beside


def size_of(box: Box) -> Triple:
    return tuple(span.stop - span.start for span in box)


def per_axis(value: int, volume: bool, flat: int = 0) -> Triple:
    """The value for y and x, and for z too in a volume."""
    return (value if volume else flat, value, value)
