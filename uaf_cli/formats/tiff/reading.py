"""Reading TIFF, with the axes that ImageJ and OME name."""

import math
import re
import weakref
from dataclasses import replace
from html import unescape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import holds_points
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, chosen, kept_open, split_member
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.npy import MappedArray
from uaf_cli.formats.axes import axes_for
from uaf_cli.formats.pictures.common import ORIENTATION_TAG, upright
from uaf_cli.formats.tiff.instruments import rows_above_data_bar
from uaf_cli.formats.tiff.placement import read_placement
from uaf_cli.formats.tiff.samples import JPEG_COMPRESSIONS, interpreted, nodata_of
from uaf_cli.formats.tiff.series import (
    CUT,
    Contents,
    Picture,
    contents_of,
    elements,
    ends_properly,
    files_of,
    is_whole,
    path_of,
)
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import thread_count
from uaf_cli.placement.geotags import GEO_TAGS
from uaf_cli.settings.parts import ReadOptions

_LERC = 34887
#: tifffile's letters: samples, wavelengths and lifetimes are channels too.
_LETTERS = {"T": "t", "Z": "z", "Y": "y", "X": "x", "C": "c", "S": "c", "E": "c", "H": "c"}


def list_tiff(path: Path, options: ReadOptions) -> list[Entry]:
    with decoding("TIFF"):
        contents, entries = contents_of(path, options.axes), []
        for name, picture in contents.pictures.items():
            files, series = files_of(picture.series), picture.series
            if len(files) == 1:
                entries.append(Entry(name))
            else:
                key = (files, series.parent.series.index(series), *picture.places.values())
                entries.append(Entry(name, files, key, is_all=len(contents.file.series) == 1))
        return entries


def read_tiff(path: Path, options: ReadOptions) -> Image:
    with decoding("TIFF"):
        contents, name = kept_open(path, contents_of, options.axes), split_member(path)[1]
        if name not in contents.pictures:
            shapes = {key: _shape_of(picture) for key, picture in contents.pictures.items()}
            name = chosen(path, shapes, [key for key in shapes if key])
        picture = contents.pictures[name]
        series, page, file = picture.series, picture.series.keyframe, contents.file
        if not is_whole(series) or (series.kind in ("generic", "uniform") and not ends_properly(series.parent)):
            raise InputError(CUT)
        if page.compression == _LERC and page.extrasamples and max(page.extrasamples) > 0:
            from uaf_cli.formats.geo.gdal import read_gdal

            # GDAL keeps the opacity in LERC's mask, which leaves tifffile a band short.
            return read_gdal(path, options)
        orientation = 1 if any(code in page.tags for code in GEO_TAGS) else page.tags.valueof(ORIENTATION_TAG, 1)
        axes = axes_for(_shape_of(picture), options, _named_axes(picture, options))
        with_opacity = "c" in axes and "c" not in (options.axes or "")
        raster = interpreted(_raster_of(picture, axes, orientation, options), file, page, with_opacity)
        for mask in contents.masks:
            if mask.shape == (page.imagelength, page.imagewidth):
                raster = raster.masked_by(_raster_of(Picture(mask), "yx", orientation, options))
        if (rows := rows_above_data_bar(file, page)) is not None and orientation == 1:
            raster = raster.masked_by(rows)
        image = Image(
            replace(raster, channel_names=_channel_names(contents, series, raster)),
            "tiff",
            warnings=[*contents.warnings],
        )
        image.needs_gdal = "the mask of its LERC compression" if page.compression == _LERC else ""
        if "NODATA_VALUES" in (file.gdal_metadata or ""):
            image.needs_gdal = "its no-data colour"
        image.orientation, image.is_lossy = orientation, page.compression in JPEG_COMPRESSIONS
        read_placement(contents, series, image)
    if raster.encoding.alpha is not None:
        opacity = raster.stored(raster.middle_patch(512))[raster.encoding.alpha]
        if ((opacity > 0) & (opacity < opacity.max())).mean() > 0.5:
            note = f"a channel is marked as opacity and only masks; if it is data, add --axes {raster.axes}"
            image.warnings.append(note)
    return image


def _channel_names(contents: Contents, series: Any, raster: Raster) -> tuple[str, ...]:
    """As OME, ImageJ or GDAL state them."""
    if (pixels := contents.pixels_of(series)) is not None:
        return tuple(node.get("Name") or node.get("Fluor") or "" for node in elements(pixels, "Channel"))
    if isinstance(labels := (contents.file.imagej_metadata or {}).get("Labels"), list):
        # ImageJ labels every plane, channels first. Further lines hold an instrument's notes.
        return tuple(str(label).partition("\n")[0] for label in labels[: raster.value_shape[0]])
    bands = re.findall(r'sample="(\d{1,9})" role="description">([^<]*)<', contents.file.gdal_metadata or "")
    return tuple(unescape(unescape(name)) for _, name in sorted(bands, key=lambda band: int(band[0])))


def _shape_of(picture: Picture) -> tuple[int, ...]:
    return lazy.Picked(picture.series, picture.places).shape


def _raster_of(picture: Picture, axes: str, orientation: int, options: ReadOptions) -> Raster:
    samples = _samples(picture, axes, options)
    if orientation in range(2, 9):
        limits.require_room(samples.shape, samples.dtype.itemsize, "save it upright, without an orientation tag")
        samples = upright(lazy.everything(samples), orientation, axes.index("y"), axes.index("x"))
    return Raster(samples, axes, matrices=holds_points(options))


def _named_axes(picture: Picture, options: ReadOptions) -> str | None:
    """The pages of a plain stack are z. None where the shape must decide."""
    series, shape = picture.series, _shape_of(picture)
    axes = "".join(_LETTERS.get(axis, "?") for index, axis in enumerate(series.axes) if index not in picture.places)
    if options.axes or ("?" in axes and series.kind == "shaped" and holds_points(options)):
        return None
    if axes == "?yx" and series.kind == "shaped" and shape[-1] <= min(shape[:2]) / 2:
        # An array with channels last, which was saved one row to a page.
        raise InputError(f"the axes of its shape {shape} are ambiguous; name them with --axes yxc or zyx")
    # An axis of length 1 may pass for any kind.
    axes = "".join("c" if axis == "?" and length == 1 else axis for axis, length in zip(axes, shape, strict=True))
    axes = axes if "z" in axes else axes.replace("?", "z", 1)
    if "?" in axes:
        raise InputError(f"its axes {series.axes} of shape {series.shape} are unclear; name them, as in --axes tzyxc")
    return axes


def _samples(picture: Picture, axes: str, options: ReadOptions) -> Any:
    """All samples, or a view that reads them when asked if they are many."""
    series, shape = picture.series, _shape_of(picture)
    # Tiles that were never written get this value. tifffile drops the largest float32, which GDAL often uses.
    if (nodata := nodata_of(series.keyframe)) is not None and series.dtype.kind == "f":
        with np.errstate(over="ignore"):
            series.keyframe.nodata = float(series.dtype.type(nodata))
    if not picture.places and lazy.is_small(shape, axes, series.dtype.itemsize, options):
        return series.asarray(maxworkers=thread_count())
    path, pixels = path_of(series.keyframe), math.prod(limits.grid_and_channels(shape, axes)[0])
    has_huge_chunks = math.prod(series.keyframe.chunks) > limits.MOST_PIXELS_IN_MEMORY
    whole: Any
    if series.dataoffset is not None:
        whole = MappedArray(path, series.dataoffset, series.shape, series.dtype.newbyteorder(series.parent.byteorder))
    elif has_huge_chunks or (pixels <= limits.MOST_PIXELS_IN_MEMORY and not find_spec("zarr")):
        limits.require_room(limits.grid_and_channels(shape, axes)[0], series.nbytes / max(pixels, 1))
        whole = series.asarray(maxworkers=thread_count())
    else:
        zarr, store = limits.extra("zarr", "scale", "reading a large compressed TIFF"), series.aszarr(level=0)
        whole = lazy.Picked(zarr.open_array(store, mode="r"), {})
        # The store's cycles would keep its file open until they are collected.
        weakref.finalize(whole, store.close)
    return lazy.held(lazy.Picked(whole, picture.places), axes, options) if picture.places else whole
