"""The marked classes, and the features of their pixels."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import DataKind
from uaf_cli.grid.arrays import Array, Box, Points, columns
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.marks import SAME_COLOR, Marks, unpacked
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.sets import strides_of
from uaf_cli.kernels.threads import each
from uaf_cli.palette import false_colors
from uaf_cli.settings.parts import MOST_LABELS

#: Marks are read in blocks of this side: at most so many for each class, and from those about that many pixels.
_BLOCK, _MOST_BLOCKS, _MOST_PIXELS = 64, 48, 4000
#: Marks are thinned in runs of this length, so that neighbours remain.
_RUN = 8


@dataclass(frozen=True)
class Classes:
    ids: Array
    colors: Array
    #: The row of each id, colour or name that occurs.
    rows: dict[int | str, int]
    names: tuple[str, ...] = ()

    def rows_of(self, marks: Marks) -> Array:
        keys, which = np.unique(marks.keys, return_inverse=True)
        return np.array([self.rows[_class_of(key, marks)] for key in keys.tolist()], int)[which]


def _class_of(key: int, marks: Marks) -> int | str:
    return marks.names[key] if marks.are_names else key


@dataclass(frozen=True)
class Examples:
    points: Points
    #: Each one's class.
    rows: Array
    #: (2, count): the examples of one class that are neighbours.
    pairs: Array
    #: The number of each one's image or time point.
    frames: Array


def classes_in(rasters: Sequence[Raster]) -> Classes:
    """Colours are numbered by their hue, from red, and greys come last. Names are numbered by the alphabet."""
    every = [raster.marks for raster in rasters if raster.marks is not None]
    if len({(marks.are_colors, marks.are_names) for marks in every}) > 1:
        raise InputError("some strokes are colours or names, and others ids; save them all alike")
    keys = np.unique(np.concatenate([marks.keys for marks in every]))
    if len(keys) > MOST_LABELS:
        raise InputError(f"the strokes have {len(keys)} classes; mark each class with one id, and leave the rest 0")
    if not every[0].are_colors:
        return _as_stated(every)
    colors: list[Array] = []
    rows: dict[int | str, int] = {}
    for key in sorted(keys.tolist(), key=_hue):
        near = [row for row, color in enumerate(colors) if np.abs(color - unpacked(key)).max() <= SAME_COLOR]
        rows[key] = near[0] if near else len(colors)
        if not near:
            colors.append(unpacked(key))
    return Classes(np.arange(1, len(colors) + 1), np.array(colors, np.uint8), rows)


def _as_stated(every: Sequence[Marks]) -> Classes:
    stated = {
        _class_of(key, marks): (marks.names.get(key, ""), marks.colors.get(key))
        for marks in every
        for key in np.unique(marks.keys).tolist()
    }
    classes = sorted(stated, key=lambda each: (each.casefold(), each) if isinstance(each, str) else (each,))
    ids = np.arange(1, len(classes) + 1) if every[0].are_names else np.array(classes)
    names, colors = zip(*map(stated.__getitem__, classes), strict=True)
    are_apart = None not in colors and len(set(colors)) == len(colors)
    palette = np.array(colors, np.uint8) if are_apart else false_colors(int(ids.max()))[ids - 1]
    return Classes(ids, palette, {each: row for row, each in enumerate(classes)}, names)


def _hue(key: int) -> tuple[bool, float, int]:
    hue, saturation, _ = colorsys.rgb_to_hsv(*unpacked(np.array(key)) / 255)
    return saturation < 0.2, (hue + 1 / 24) % 1, key


def examples_of(rasters: Sequence[Raster], kind: DataKind, classes: Classes) -> Examples:
    blocks = [block for raster in rasters if raster.marks is not None for block in _blocks(raster, classes)]
    chosen = set[int]()
    for row in range(len(classes.ids)):
        having = [number for number, (_, _, rows) in enumerate(blocks) if row in rows]
        chosen.update(having[:: len(having) // _MOST_BLOCKS + 1])
    blocks = [blocks[number] for number in sorted(chosen)]
    strides = np.bincount(np.concatenate([rows for _, _, rows in blocks])) // _MOST_PIXELS + 1
    numbered = {id(raster): number for number, raster in enumerate(rasters)}

    def read(block: tuple[Raster, Array, Array]) -> Examples:
        raster, places, rows = block
        corner = places.min(axis=1, keepdims=True)
        box: Box = tuple(map(slice, corner[:, 0].tolist(), (places.max(axis=1) + 1).tolist()))
        field = kind.extract(raster, box)
        flat = strides_of(field.valid.shape) @ (places - corner)
        kept = field.valid.ravel()[flat] & (np.arange(len(rows)) // _RUN % strides[rows] == 0)
        numbers = np.full(field.valid.shape, -1)
        numbers.ravel()[flat[kept]] = np.arange(np.count_nonzero(kept))
        lined = [np.moveaxis(numbers, axis, 0) for axis in range(3)]
        pairs = np.hstack([np.array([line[:-1].ravel(), line[1:].ravel()]) for line in lined])
        frames = np.full(np.count_nonzero(kept), numbered[id(raster)])
        return Examples(columns(field.points, flat[kept]), rows[kept], pairs[:, (pairs >= 0).all(axis=0)], frames)

    parts = list(each(read, blocks))
    rows, firsts = np.concatenate([part.rows for part in parts]), np.cumsum([0] + [len(part.rows) for part in parts])
    if (missing := np.setdiff1d(np.arange(len(classes.ids)), rows)).size:
        raise InputError(f"class {classes.ids[missing[0]]} is marked only where there is no data; mark it elsewhere")
    pairs = np.hstack([part.pairs + first for part, first in zip(parts, firsts, strict=False)])
    frames = np.concatenate([part.frames for part in parts])
    return Examples(np.hstack([part.points for part in parts]), rows, pairs[:, np.equal(*rows[pairs])], frames)


def _blocks(raster: Raster, classes: Classes) -> list[tuple[Raster, Array, Array]]:
    """The places (3, count) and the classes of the marks in each block of this time point."""
    assert raster.marks is not None
    marks = raster.marks.within(raster.time, raster.whole)
    places, rows = marks.places[1:], classes.rows_of(marks)
    side = np.array(per_axis(_BLOCK // (2 if raster.is_volume else 1), raster.is_volume, flat=1))
    numbers = strides_of(tuple(np.array(raster.grid) // side + 1)) @ (places // side[:, None])
    order = np.argsort(numbers, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
    return [(raster, places[:, run], rows[run]) for run in runs if len(run)]
