"""Reading TIFF, with the axes that ImageJ and OME name."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from uaf_cli.errors import InputError
from uaf_cli.features import holds_points
from uaf_cli.grid.raster import Raster
from uaf_cli.io import limits
from uaf_cli.io.axes import axes_for
from uaf_cli.io.faults import decoding
from uaf_cli.io.image import Image
from uaf_cli.io.npy import MappedArray
from uaf_cli.io.pictures import ORIENTATION_TAG, upright
from uaf_cli.io.tiff_placement import GEO_TAGS, read_placement
from uaf_cli.io.tiff_samples import interpreted
from uaf_cli.settings import Settings


def read_tiff(path: Path, settings: Settings) -> Image:
    with decoding("TIFF"), tifffile.TiffFile(path) as file:
        if not file.series:
            raise InputError("the TIFF holds no image; copy or export it again")
        pictures = [series for series in file.series if not (series.keyframe.is_reduced or series.keyframe.is_mask)]
        series = (pictures or file.series)[0]
        page = series.keyframe
        _require_whole(file, series)
        orientation = 1 if any(code in page.tags for code in GEO_TAGS) else page.tags.valueof(ORIENTATION_TAG, 1)
        axes = axes_for(series.shape, settings, _named_axes(series, settings))
        raster = interpreted(
            _raster_of(path, series, axes, orientation, settings),
            page,
            "c" in axes and "c" not in (settings.axes or ""),
        )
        for other in file.series:
            if other.keyframe.is_mask and other.shape == (page.imagelength, page.imagewidth):
                raster = raster.masked_by(_raster_of(path, other, "yx", orientation, settings))
        image = Image(raster, "tiff")
        read_placement(file, page, image, turned=orientation in (5, 6, 7, 8))
    if len(pictures) > 1:
        image.warnings.append(f"it holds {len(pictures)} separate images, of which only the first is labelled")
    if raster.alpha is not None:
        opacity = raster.stored(raster.middle_patch(512))[raster.alpha]
        if ((opacity > 0) & (opacity < opacity.max())).mean() > 0.5:
            note = f"a channel is marked as opacity and only masks; if it is data, add --axes {raster.axes}"
            image.warnings.append(note)
    return image


def _raster_of(path: Path, series: Any, axes: str, orientation: int, settings: Settings) -> Raster:
    samples = _samples(path, series, axes, settings)
    if orientation in range(2, 9):
        limits.require_room(series.shape, series.dtype.itemsize, "save it upright, without an orientation tag")
        samples = upright(np.asarray(samples[...]), orientation, axes.index("y"), axes.index("x"))
    return Raster(samples, axes, matrices=holds_points(settings))


def _require_whole(file: Any, series: Any) -> None:
    """tifffile fills missing parts with zeros, and reads a cut stack as a shorter one."""
    promised = (file.imagej_metadata or {}).get("images", 1) * series.keyframe.size
    shaped = file.shaped_metadata[0].get("shape", ()) if file.is_shaped and file.shaped_metadata else ()
    pages = [series.keyframe] if series.dataoffset is not None else list(series)
    cut = series.size < max(promised, math.prod(shaped)) or any(page is None for page in pages)
    # The last page that could be read must say that it is the last.
    file.filehandle.seek(file.pages.next_page_offset)
    cut = cut or (series.kind in ("generic", "uniform") and any(file.filehandle.read(file.tiff.offsetsize)))
    for page in pages if not cut else []:
        ends = np.add(page.dataoffsets, page.databytecounts[: len(page.dataoffsets)])
        cut = cut or ends.max(initial=0) > page.parent.filehandle.size
    if cut or (series.dataoffset or 0) + series.nbytes * (series.dataoffset is not None) > file.filehandle.size:
        raise InputError("the TIFF is cut short, or a file of its set is missing; copy or export it again")


def _named_axes(series: Any, settings: Settings) -> str | None:
    """Samples and channels are c; the pages of a plain stack are z. None where the shape must decide."""
    axes = "".join({"S": "c", "E": "c"}.get(axis, axis.lower() if axis in "TZYXC" else "?") for axis in series.axes)
    if settings.axes or ("?" in axes and series.kind == "shaped" and holds_points(settings)):
        return None
    if axes == "?yx" and series.kind == "shaped" and series.shape[-1] <= min(series.shape[:2]) / 2:
        # An array with channels last, which was saved one row to a page.
        raise InputError(f"the axes of its shape {series.shape} are ambiguous; name them with --axes yxc or zyx")
    # An axis of length 1 may pass for any kind.
    axes = "".join(
        "c" if axis == "?" and length == 1 else axis for axis, length in zip(axes, series.shape, strict=True)
    )
    axes = axes if "z" in axes else axes.replace("?", "z", 1)
    if "?" in axes:
        raise InputError(f"its axes {series.axes} of shape {series.shape} are unclear; name them, as in --axes tzyxc")
    return axes


def _samples(path: Path, series: Any, axes: str, settings: Settings) -> Any:
    """All samples, or a view that reads them when asked if they are many."""
    grid = tuple(length for length, axis in zip(series.shape, axes, strict=True) if axis != "c")
    pixels = max(math.prod(grid), 1)
    each = series.nbytes / pixels
    if settings.tile is None and pixels <= limits.MOST_PIXELS_IN_MEMORY and limits.fits_in_memory(pixels, 2 * each):
        return series.asarray()
    if series.dataoffset is not None:
        return MappedArray(path, series.dataoffset, series.shape, series.dtype.newbyteorder(series.parent.byteorder))
    if math.prod(series.keyframe.chunks) > limits.MOST_PIXELS_IN_MEMORY or (
        pixels <= limits.MOST_PIXELS_IN_MEMORY and not find_spec("zarr")
    ):
        limits.require_room(grid, each)
        return series.asarray()
    zarr = limits.extra("zarr", "scale", "reading a large compressed TIFF")
    return zarr.open_array(
        tifffile.imread(path, aszarr=True, series=series.parent.series.index(series), level=0), mode="r"
    )
