"""Open any input or mask."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli import formats
from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.files.members import split_member
from uaf_cli.files.sidecars import gdal_sidecars, is_plain_folder
from uaf_cli.files.source import natural_order
from uaf_cli.formats.stacks import stacked
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.adjusting import adjusted
from uaf_cli.inputs.arrays import in_memory
from uaf_cli.settings.parts import ReadOptions


def open_image(path: Path, options: ReadOptions, files: Sequence[Path] = ()) -> Image:
    """The input with its mask applied. Large files stay on disk until their pixels are read. See `Source`."""
    with naming(path):
        is_stack = options.stack and files and is_plain_folder(path)
        image = stacked(files, str(options.stack), options, _open) if is_stack else _open(path, options, files)
        mask = _open_mask(options.mask)
        with naming(options.mask or path):
            raster = _masked(image.raster, mask)
        if isinstance(mask, Image):
            if isinstance(mask.raster.data, np.ndarray) and not mask.raster.data.any():
                raise InputError(f"the mask {options.mask} is 0 everywhere; make it nonzero where the data is")
            image.warnings += _doubts_about(mask, image)
        return adjusted(replace(image, raster=within_limits(raster)), options)


def _open(path: Path, options: ReadOptions, files: Sequence[Path] = ()) -> Image:
    with naming(path):
        image = formats.read(path, options, files)
        if image.needs_gdal or (formats.format_of(split_member(path)[0]).has_sidecars and gdal_sidecars(path)):
            from uaf_cli.formats.geo.gdal_view import as_gdal_sees_it

            image = as_gdal_sees_it(image, path, options)
        return replace(image, raster=image.raster.without(options.nodata))


def open_map(path: Path) -> Any:
    """A mask or label map: an Image, or an array whose axes are the input's. A folder holds its slices."""
    if not is_plain_folder(path):
        array = formats.bare_array(path)
        return formats.read(path, ReadOptions()) if array is None else array
    files = [file for file in path.iterdir() if formats.format_in_folder(file) and not file.name.startswith(".")]
    files.sort(key=natural_order)
    if not files:
        raise InputError("the folder holds no images; name an image, or a folder of its slices")
    if formats.format_of(files[0]).gatherer:
        return formats.read(files[0], ReadOptions(), files)
    return stacked(files, "z", ReadOptions(), lambda part, options: _as_stored(_open(part, options)))


def _as_stored(image: Image) -> Image:
    return replace(image, raster=replace(image.raster.encoded(decode=None, white=1.0), nodata=()))


def within_limits(raster: Raster) -> Raster:
    limits.grid_and_channels(tuple(raster.data.shape), raster.axes)
    return raster


def with_mask(raster: Raster, source: Any) -> Raster:
    """`source` is a file name, an array or None."""
    return _masked(raster, _open_mask(source))


def _masked(raster: Raster, mask: Any) -> Raster:
    return raster if mask is None else raster.masked_by(getattr(mask, "raster", mask))


def _open_mask(source: Any) -> Any:
    if not isinstance(source, str):
        return None if source is None else in_memory(source)
    with naming(source):
        return open_map(Path(source))


def _doubts_about(mask: Image, image: Image) -> list[str]:
    if mask.placement.lies_unlike(image.placement):
        return ["the mask has another affine, but is applied voxel by voxel; resample it if it lies elsewhere"]
    raster = mask.raster.encoded(decode=None)
    if isinstance(raster.data, np.ndarray) and all(
        frame.read(frame.whole)[0].any(axis=0).all() for frame in raster.frames()
    ):
        return ["the mask is nowhere 0 or black, so it hides nothing"]
    return []
