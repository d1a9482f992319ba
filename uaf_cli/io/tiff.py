"""TIFF, with ImageJ and OME axes and GeoTIFF georeferencing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from uaf_cli.arrays import Array
from uaf_cli.errors import InputError
from uaf_cli.io import limits
from uaf_cli.io.faults import decoding
from uaf_cli.io.image import Image, axes_for
from uaf_cli.io.npy import MappedArray
from uaf_cli.io.pictures import ORIENTATION_TAG, size_from_dpi, upright
from uaf_cli.raster import Raster
from uaf_cli.settings import Settings

#: Pixel scale, tie points, transformation, and the three tags of GeoKeys.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_NODATA_TAG = 42113
_MIN_IS_WHITE, _PALETTE, _CMYK, _YCBCR = 0, 3, 5, 6
_LAB_MODELS = (8, 9, 10)
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_ALPHA_SAMPLES = (1, 2)


def read_tiff(path: Path, settings: Settings) -> Image:
    with decoding("TIFF"), tifffile.TiffFile(path) as file:
        if not file.series:
            raise InputError("the TIFF holds no image; copy or export it again")
        series = file.series[0]
        page = series.keyframe
        _require_whole(file, series)
        axes = axes_for(series.shape, settings, _named_axes(series, settings))
        samples = _samples(path, series, axes, settings)
        geo = [(tag.code, int(tag.dtype), tag.count, tag.value, True) for tag in page.tags if tag.code in _GEO_TAGS]
        orientation = 1 if geo else page.tags.valueof(ORIENTATION_TAG, 1)
        if orientation in range(2, 9):
            limits.require_room(series.shape, series.dtype.itemsize, "save it upright, without an orientation tag")
            samples = upright(np.asarray(samples[...]), orientation, axes.index("y"), axes.index("x"))
        image = Image(_interpreted(Raster(samples, axes), page), "tiff", placement={"tags": geo})
        _read_pixel_size(file, page, image, turned=orientation in (5, 6, 7, 8))
        if len(file.series) > 1:
            image.warnings.append(f"it holds {len(file.series)} separate images, of which only the first is labelled")
    if image.raster.alpha and isinstance(samples, np.ndarray):
        opacity = np.take(samples, -1, axis=axes.index("c"))
        if ((opacity > 0) & (opacity < opacity.max())).mean() > 0.5:
            image.warnings.append("its last channel is marked as opacity and only masks; if it is data, add --axes")
    return (
        replace(image, raster=replace(image.raster, alpha=False)) if settings.axes and "c" in settings.axes else image
    )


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
    if settings.axes or ("?" in axes and series.kind == "shaped" and (settings.raw or settings.manifold == "so3")):
        return None
    if axes == "?yx" and series.kind == "shaped" and series.shape[-1] <= min(series.shape[:2]) / 2:
        # An array with channels last, which was saved one row to a page.
        raise InputError(f"the axes of its shape {series.shape} are ambiguous; name them with --axes yxc or zyx")
    axes = axes if "z" in axes else axes.replace("?", "z", 1)
    if "?" in axes or axes.count("c") > 1:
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
    return zarr.open_array(tifffile.imread(path, aszarr=True, series=0, level=0), mode="r")


def _interpreted(raster: Raster, page: Any) -> Raster:
    """Apply what the tags say about the meaning of the samples."""
    kind, model = raster.data.dtype.kind, int(page.photometric)
    if kind == "u" and isinstance(page.bitspersample, int):
        raster = replace(raster, white=2.0**page.bitspersample - 1)
    if page.extrasamples and page.extrasamples[-1] in _ALPHA_SAMPLES:
        raster = replace(raster, alpha=True)
    if (nodata := page.tags.valueof(_NODATA_TAG)) is not None:
        raster = replace(raster, nodata=float(str(nodata).replace(",", ".")))
    white = raster.full_scale
    if model == _MIN_IS_WHITE:
        return replace(raster, decode=partial(np.subtract, white))
    if model == _PALETTE and page.colormap is not None:
        colors = np.asarray(page.colormap)
        table = colors[:1] if (colors == colors[0]).all() else colors
        # The table should use 16 bits, but many programs put 8 in the low or the high byte.
        white = 255 if table.max() < 256 else 65535 if (table % 256).any() else 255 * 256
        return replace(raster, decode=partial(_look_up, table), white=float(white))
    if model == _CMYK and page.samplesperpixel - raster.alpha == 4:
        return replace(raster, decode=partial(_from_inks, white))
    if model == _YCBCR and page.compression not in _JPEG_COMPRESSIONS:
        return replace(raster, decode=partial(_from_luma, white))
    if model in _LAB_MODELS:
        raise InputError("it stores CIELAB colours; export it as RGB")
    return raster


def _look_up(table: Array, indices: Array) -> Array:
    return table.take(indices[0].astype(np.intp), axis=1, mode="clip")


def _from_inks(white: float, inks: Array) -> Array:
    return (white - inks[:3]) * (1 - inks[3] / white)


def _from_luma(white: float, samples: Array) -> Array:
    luma, (blue, red) = samples[0], samples[1:3] - (white + 1) / 2
    return np.array([luma + 1.402 * red, luma - 0.344136 * blue - 0.714136 * red, luma + 1.772 * blue])


def _read_pixel_size(file: Any, page: Any, image: Image, turned: bool) -> None:
    across, down = page.resolution[::-1] if turned else page.resolution
    if across > 0 and down > 0:
        image.placement["resolution"] = {"resolution": (across, down), "resolutionunit": int(page.resolutionunit)}
        if per_inch := {2: 1.0, 3: 2.54}.get(int(page.resolutionunit)):
            image.pixel_size, image.unit = size_from_dpi(across * per_inch, down * per_inch), "µm"
    if file.is_ome:
        pixels = next(node for node in ElementTree.fromstring(file.ome_metadata).iter() if node.tag.endswith("Pixels"))
        kept = {key: value for key, value in pixels.attrib.items() if key.startswith(("PhysicalSize", "TimeIncrement"))}
        image.placement["ome"] = kept
        units = {kept.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX" if f"PhysicalSize{axis}" in kept}
        if len(units) == 1:
            sizes = {axis.lower(): kept.get(f"PhysicalSize{axis}") for axis in "ZYX"}
            image.pixel_size, image.unit = {axis: float(size) for axis, size in sizes.items() if size}, units.pop()
    elif described := file.imagej_metadata:
        image.placement["imagej"] = {
            key: described[key] for key in ("unit", "spacing", "finterval") if key in described
        }
        if "unit" in described and across > 0 and down > 0:
            image.pixel_size = {"z": float(described.get("spacing", 1)), "y": 1 / down, "x": 1 / across}
            image.unit = str(described["unit"]).replace("\\u00B5", "µ")
    elif scale := page.tags.valueof(_GEO_TAGS[0]):
        image.pixel_size, image.unit = {"y": abs(scale[1]), "x": abs(scale[0])}, "map unit"


def write_tiff(
    path: Path, data: Array | Iterator[Array], dtype: np.dtype, image: Image, tile: tuple[int, ...] | None = None
) -> None:
    """Write a map of the image's shape, placed as the image is: an array, or its tiles in reading order."""
    placement, shape, axes = image.placement, image.raster.shape, image.raster.map_axes.upper()
    options: dict[str, Any] = {"metadata": {"axes": axes}, **placement.get("resolution", {})}
    if "dpi" in placement:
        options |= {"resolution": placement["dpi"], "resolutionunit": 2}
    canonical = axes == "".join(axis for axis in "TZYX" if axis in axes)
    big = math.prod(shape) * dtype.itemsize > 2**31
    if "ome" in placement and canonical:
        options |= {"ome": True, "metadata": {"axes": axes, **placement["ome"]}}
    elif ("imagej" in placement or len(axes) > 2) and canonical and not big and dtype.char in "BHf":
        options |= {"imagej": True, "metadata": {"axes": axes, **placement.get("imagej", {})}}
    tags = placement.get("tags", [])
    tifffile.imwrite(
        path,
        data,
        shape=shape,
        dtype=dtype,
        tile=tile,
        bigtiff=big,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        extratags=[*tags, (_NODATA_TAG, "s", 0, "0", True)] if tags else [],
        **{"ome": False, **options},
    )
