"""Strokes: an image of class ids, or colours on a transparent layer, on a plain ground or on a copy of the input."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli import formats
from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.files.sidecars import is_plain_folder
from uaf_cli.formats.shapes import holds_shapes
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import per_axis, tiling
from uaf_cli.grid.marks import SAME_COLOR, Marks
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.inputs.arrays import in_memory
from uaf_cli.inputs.drawings import as_drawn, with_indices
from uaf_cli.inputs.overlays import doubts_on_rows, laid_over, open_map
from uaf_cli.inputs.paint import RIM_SHARE, painted
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.stored.prototypes import LARGEST_ID

#: With more ids than this, it is a picture.
_MOST_IDS = 100
_BYTES_PER_MARK = 80
_WHITE = 255


def with_strokes(image: Image, source: Any) -> Image:
    """`source` is a file name, an array or None."""
    if source is None:
        return image
    # A copy of the input shows all its channels.
    raster, doubts = replace(image.raster, channels=None), []
    if not isinstance(source, str | Path):
        marks = _marks(_like(raster, np.ma.filled(in_memory(source), 0)), raster)
    elif holds_shapes(Path(source)):
        from uaf_cli.inputs.shapes import marks_from

        with naming(source):
            marks = marks_from(Path(source), image)
    else:
        with naming(source):
            stored = _opened(Path(source), image)
            if isinstance(stored, Image):
                stored = laid_over(_without_rims(stored), image, "the strokes' file")
            doubts = stored.warnings if isinstance(stored, Image) else doubts_on_rows(image, "the strokes' file")
            marks = _marks(stored.raster if isinstance(stored, Image) else _like(raster, stored), raster)
    return replace(image, raster=replace(image.raster, marks=marks), warnings=[*image.warnings, *doubts])


def _opened(path: Path, image: Image) -> Any:
    """An Image or an array. One of the label map's shape has its axes, whatever its file says, unless it is placed."""
    raster = image.raster
    if len(raster.shape) > 2 and not is_plain_folder(path):
        with suppress(InputError):
            alike = formats.read(path, ReadOptions(axes=raster.map_axes))
            if tuple(alike.raster.data.shape) == raster.shape and not (
                alike.placement.affine.world and image.placement.affine.world
            ):
                return alike
    return open_map(path, image)


def _without_rims(strokes: Image) -> Image:
    """Fiji saves ids with a palette. So does a paint program, but with shades on the rims."""
    if (indexed := with_indices(strokes)) is not None and _are_ids(indexed.raster.data):
        return indexed
    # The colours of a JPEG may lie on a copy of the input, and `painted` minds their ringing.
    if strokes.is_lossy and _has_colors(strokes.raster):
        return strokes
    strokes = as_drawn(strokes)
    if strokes.is_lossy:
        raise InputError("JPEG changes ids; save the strokes as PNG or TIFF")
    return strokes


def _has_colors(picture: Raster) -> bool:
    return any(np.ptp(block, axis=0).max() > SAME_COLOR for _, block, _ in _blocks(picture))


def _are_ids(indices: Array) -> bool:
    from scipy.ndimage import binary_dilation

    if 2 * np.count_nonzero(indices) >= indices.size or indices.max() > _MOST_IDS:
        return False
    beside_others = (
        binary_dilation((indices > 0) & (indices != index), np.ones((3, 3)))[indices == index].mean()
        for index in np.unique(indices)[1:]
    )
    return all(share <= RIM_SHARE for share in beside_others)


def _like(raster: Raster, array: Any) -> Raster:
    """An array with the axes of the label map, or of one of its time points or slices, and perhaps colours."""
    axes, shape = raster.map_axes, tuple(array.shape)
    for own in (axes, axes.replace("t", ""), axes.replace("t", "").replace("z", "")):
        grid = tuple(raster.length(axis) for axis in own)
        if shape == grid or (shape[:-1] == grid and shape[-1] in (3, 4)):
            has_alpha = shape[len(own) :] == (4,)
            return Raster(array, own + "c" * (shape != grid), Encoding(alpha=-1 if has_alpha else None))
    raise InputError(f"the strokes have shape {shape} but the image {raster.shape}; draw them on that image")


def _marks(strokes: Raster, raster: Raster) -> Marks:
    if strokes.length("z") == raster.length("t") > 1 == raster.length("z") and "t" not in strokes.axes:
        strokes = replace(strokes, axes=strokes.axes.replace("z", "t"))
    if (strokes.length("t"), *strokes.grid) != (raster.length("t"), *raster.grid):
        raise InputError(
            f"the strokes have shape {strokes.shape} but the image {raster.shape}; draw them on that image"
        )
    # The stored values count, not the colours that a viewer would show for them.
    stored = strokes.encoded(decode=None)
    marks = painted(strokes, raster) if _is_painted(stored) else _ids(stored)
    if len(marks.keys) == 0:
        raise InputError("the strokes mark no pixel; paint each class with an id from 1, or with a strong colour")
    order = np.lexsort(marks.places[::-1])
    return replace(marks, places=marks.places[:, order], keys=marks.keys[order])


def _blocks(strokes: Raster) -> Iterator[tuple[Array, Array, Array]]:
    """The corner, the samples and their validity."""
    for frame in strokes.frames():
        for box in tiling(strokes.grid, per_axis(128 if strokes.is_volume else 2048, strokes.is_volume, flat=1)):
            yield np.array([frame.time, *(span.start for span in box)]), *frame.read(box, scaled=False)


def _is_painted(strokes: Raster) -> bool:
    """Whether it has colours, or a ground that is clear or white."""
    ground = pixels = 0
    for corner, block, valid in _blocks(strokes):
        if (block != block[0]).any():
            return True
        covered = strokes.unmasked(tuple(slice(at, at + n) for at, n in zip(corner[1:], valid.shape, strict=True)))
        ground += int((covered & ((block[0] == _WHITE) | (~valid & (strokes.encoding.alpha is not None)))).sum())
        pixels += int(covered.sum())
    return 2 * ground > pixels


def _ids(strokes: Raster) -> Marks:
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
    return Marks(np.hstack(places), ids.astype(np.int64))
