"""Label maps as TIFF, placed as their inputs are."""

import html
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import tifffile

from uaf_cli.files.image import Image
from uaf_cli.formats.tiff.samples import NODATA_TAG
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import thread_count
from uaf_cli.palette import Caption, as_printable
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between

_NO_UNIT, _INCH, _CENTIMETRE = 1, 2, 3
#: One of those that the standard leaves for private use.
_AFFINE_TAG = 65211
_GDAL_METADATA_TAG = 42112
_TILE_SIDE = 512


def _write(path: Path, values: Any, image: Image, tags: list[tuple[Any, ...]], **options: Any) -> None:
    """An array that is read piece by piece is written so too."""
    is_whole, stated = isinstance(values, np.ndarray), image.placement.stated.get("tags", [])
    # As bytes, text need not be ASCII.
    tags = [(*tag[:3], tag[3].encode() if isinstance(tag[3], str) else tag[3], True) for tag in (*stated, *tags)]
    tifffile.imwrite(
        path,
        values if is_whole else _tiles_of(values),
        shape=values.shape,
        dtype=values.dtype,
        tile=None if is_whole else (_TILE_SIDE, _TILE_SIDE),
        bigtiff=_is_big(values),
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        maxworkers=thread_count(),
        extratags=tags,
        **{"ome": False, **options},
    )


def _is_big(values: Any) -> bool:
    return math.prod(values.shape) * np.dtype(values.dtype).itemsize > 2**31


def write_tiff(path: Path, values: Any, image: Image) -> None:
    """A map of the image's shape."""
    no_data = [(NODATA_TAG, "s", 0, "0")] * bool(image.placement.stated.get("tags"))
    suits_imagej = not _is_big(values) and np.dtype(values.dtype).char in "BHf"
    options = _description(image, image.raster.map_axes.upper(), suits_imagej)
    _write(path, values, image, no_data + _affine_tags(image), **options)


def write_bands(path: Path, values: Any, image: Image, legend: Sequence[Caption]) -> None:
    """One for each label, before the map's last two axes. GDAL wants them in one page, and ImageJ a page for each."""
    axes, names = image.raster.map_axes.upper(), [as_printable(each.name) or f"label {each.id}" for each in legend]
    if len(axes) > 2:
        options = _description(image, f"{axes[:-2]}C{axes[-2:]}", not _is_big(values))
        if options.get("imagej"):
            options["metadata"]["Labels"] = names * math.prod(values.shape[:-3])
        return _write(path, values, image, [], **options)
    described = Element("GDALMetadata")
    for band, name in enumerate(names):
        # GDAL unescapes such text twice.
        item = SubElement(described, "Item", name="DESCRIPTION", sample=str(band), role="description")
        item.text = html.escape(name, quote=False)
    options = _description(image, f"S{axes}", False) | {"planarconfig": "separate" if len(names) > 1 else None}
    return _write(path, values, image, [(_GDAL_METADATA_TAG, "s", 0, tostring(described, "unicode"))], **options)


def _tiles_of(array: Any) -> Iterator[Array]:
    for page in np.ndindex(array.shape[:-2]):
        for top, left in itertools.product(*(range(0, length, _TILE_SIDE) for length in array.shape[-2:])):
            box = *(slice(at, at + 1) for at in page), slice(top, top + _TILE_SIDE), slice(left, left + _TILE_SIDE)
            yield array[box][(0,) * len(page)]


def own_affine(page: Any, raster: Raster) -> Affine | None:
    """That of a map which uaf wrote, unless another program has changed its shape and kept the tag."""
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        record = json.loads(page.tags.valueof(_AFFINE_TAG))
        if (record["axes"], tuple(record["shape"])) == (raster.map_axes, raster.shape):
            return Affine.from_record(record["affine"])
    return None


def _affine_tags(image: Image) -> list[tuple[Any, ...]]:
    """For what a TIFF's own tags cannot say: where a volume lies, or anything but a map."""
    affine, raster = image.placement.measured, image.raster
    if not affine.world or (image.placement.stated.get("tags") and affine.steps.keys() == {"y", "x"}):
        return []
    return [
        (_AFFINE_TAG, "s", 0, json.dumps({"axes": raster.map_axes, "shape": raster.shape, "affine": asdict(affine)}))
    ]


def _description(image: Image, axes: str, suits_imagej: bool) -> dict[str, Any]:
    """tifffile's options for the axes and the pixel size, in the input's own dialect if it has one."""
    placement = image.placement.stated
    is_canonical = axes == "".join(axis for axis in "TZCYX" if axis in axes)
    if placement.keys().isdisjoint(("ome", "imagej", "resolution", "dpi")):
        placement = _from_pixel_size(image, suits_imagej and is_canonical)
    options: dict[str, Any] = {"metadata": {"axes": axes}, **placement.get("resolution", {})}
    if "dpi" in placement:
        options |= {"resolution": placement["dpi"], "resolutionunit": _INCH}
    if "ome" in placement and is_canonical:
        options |= {"ome": True, "metadata": {"axes": axes, **placement["ome"]}}
    elif ("imagej" in placement or len(axes) > 2) and is_canonical and suits_imagej:
        options |= {"imagej": True, "metadata": {"axes": axes, **placement.get("imagej", {})}}
    return options


def _from_pixel_size(image: Image, for_imagej: bool) -> dict[str, Any]:
    own, unit = image.placement.measured.sizes, image.placement.measured.unit
    sizes = {axis: size * factor_between(unit, "µm") for axis, size in own.items()}
    if not ({"y", "x"} <= sizes.keys() and all(1e-5 < size < 1e8 for size in sizes.values())):
        return {}
    if not for_imagej:
        return {
            "resolution": {"resolution": (1e4 / sizes["x"], 1e4 / sizes["y"]), "resolutionunit": _CENTIMETRE},
            "ome": {f"PhysicalSize{axis.upper()}": size for axis, size in sizes.items()},
        }
    # ImageJ takes any unit, and its letters beyond ASCII as escapes.
    return {
        "resolution": {"resolution": (1 / own["x"], 1 / own["y"]), "resolutionunit": _NO_UNIT},
        "imagej": {"unit": imagej_text(unit)} | ({"spacing": own["z"]} if "z" in own else {}),
    }


def imagej_text(text: str) -> str:
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)
