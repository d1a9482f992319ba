"""Strokes: an image of class ids, or colours on a transparent layer, on a plain ground or on a copy of the input."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import per_axis, tiling
from uaf_cli.grid.marks import Marks
from uaf_cli.grid.raster import Raster
from uaf_cli.io import limits
from uaf_cli.io.arrays import in_memory
from uaf_cli.io.faults import decoding, naming
from uaf_cli.io.image import Image
from uaf_cli.io.paint import painted
from uaf_cli.io.pictures import PNG_SIGNATURE
from uaf_cli.io.prototypes import LARGEST_ID
from uaf_cli.io.readers import open_map

#: With more ids than this, it is a picture.
_MOST_IDS = 100
_BYTES_PER_MARK = 80


def with_strokes(raster: Raster, source: Any) -> Raster:
    """`source` is a file name, an array or None."""
    if source is None:
        return raster
    if not isinstance(source, str | Path):
        return replace(raster, marks=_marks(_like(raster, np.ma.filled(in_memory(source), 0)), raster))
    with naming(source):
        stored = _palette_indices(Path(source))
        stored = open_map(Path(source)) if stored is None else stored
        strokes = stored.raster if isinstance(stored, Image) else _like(raster, stored)
        return replace(raster, marks=_marks(strokes, raster))


def _palette_indices(path: Path) -> Array | None:
    """Fiji saves ids with a lookup table as such a PNG."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(26)
    if not (start.startswith(PNG_SIGNATURE) and start[25:] == b"\3"):
        return None
    from PIL import Image as Pillow

    with decoding("PNG"), Pillow.open(path) as picture:
        limits.require_room(picture.size, 1)
        indices = np.asarray(picture)
    return indices if 2 * np.count_nonzero(indices) < indices.size and indices.max() <= _MOST_IDS else None


def _like(raster: Raster, array: Any) -> Raster:
    """An array with the axes of the label map, or of one of its time points or slices, and perhaps colours."""
    axes, shape = raster.map_axes, tuple(array.shape)
    for own in (axes, axes.replace("t", ""), axes.replace("t", "").replace("z", "")):
        grid = tuple(raster.length(axis) for axis in own)
        if shape == grid or (shape[:-1] == grid and shape[-1] in (3, 4)):
            return Raster(array, own + "c" * (shape != grid), alpha=-1 if shape[len(own) :] == (4,) else None)
    raise InputError(f"the strokes have shape {shape} but the image {raster.shape}; draw them on that image")


def _marks(strokes: Raster, raster: Raster) -> Marks:
    if strokes.length("z") == raster.length("t") > 1 == raster.length("z") and "t" not in strokes.axes:
        strokes = replace(strokes, axes=strokes.axes.replace("z", "t"))
    if (strokes.length("t"), *strokes.grid) != (raster.length("t"), *raster.grid):
        raise InputError(
            f"the strokes have shape {strokes.shape} but the image {raster.shape}; draw them on that image"
        )
    # The stored values count, not the colours that a viewer would show for them.
    is_painted = strokes.alpha is not None or _has_colors(replace(strokes, decode=None))
    places, keys = painted(strokes, raster) if is_painted else _ids(replace(strokes, decode=None))
    if len(keys) == 0:
        raise InputError("the strokes mark no pixel; paint each class with an id from 1, or with a strong colour")
    order = np.lexsort(places[::-1])
    return Marks(places[:, order], keys[order], is_painted)


def _blocks(strokes: Raster) -> Iterator[tuple[Array, Array, Array]]:
    """The corner, the samples and their validity."""
    for frame in strokes.frames():
        for box in tiling(strokes.grid, per_axis(128 if strokes.is_volume else 2048, strokes.is_volume, flat=1)):
            yield np.array([frame.time, *(span.start for span in box)]), *frame.read(box, scaled=False)


def _has_colors(strokes: Raster) -> bool:
    return math.prod(strokes.value_shape) > 1 and any((block != block[0]).any() for _, block, _ in _blocks(strokes))


def _ids(strokes: Raster) -> tuple[Array, Array]:
    places, values, count = [], [], 0
    for corner, block, _ in _blocks(strokes):
        at = np.nonzero(block[:1])
        places.append(np.array(at) + corner[:, None])
        values.append(block[at])
        count += len(values[-1])
        if not limits.fits_in_memory(count, _BYTES_PER_MARK):
            raise InputError("the strokes mark more pixels than the memory holds; leave most of them 0")
    ids = np.concatenate(values)
    distinct = np.unique(ids)
    if len(distinct) > _MOST_IDS or not np.isin(distinct, np.arange(1, LARGEST_ID + 1)).all():
        raise InputError(
            f"the strokes must be up to {_MOST_IDS} whole ids from 1 to {LARGEST_ID}, with 0 where nothing is marked; "
            "on a copy of the image, paint in colour"
        )
    return np.hstack(places), ids.astype(np.int64)
