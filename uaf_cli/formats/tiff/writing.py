"""Label maps as TIFF, placed as their inputs are."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from uaf_cli.files.image import Image
from uaf_cli.formats.tiff.samples import NODATA_TAG
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.placement import in_micrometres
from uaf_cli.kernels.threads import thread_count

_NO_UNIT, _INCH, _CENTIMETRE = 1, 2, 3


def write_tiff(
    path: Path, data: Array | Iterator[Array], dtype: np.dtype, image: Image, tile: tuple[int, ...] | None = None
) -> None:
    """Write a map of the image's shape: an array, or its tiles in reading order."""
    shape = image.raster.shape
    big = math.prod(shape) * dtype.itemsize > 2**31
    # As bytes, text need not be ASCII.
    tags = [
        (*tag, value.encode() if isinstance(value, str) else value, True)
        for *tag, value in image.placement.stated.get("tags", [])
    ]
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
        maxworkers=thread_count(),
        extratags=[*tags, (NODATA_TAG, "s", 0, "0", True)] if tags else [],
        **{"ome": False, **_description(image, suits_imagej=not big and dtype.char in "BHf")},
    )


def write_whole_tiff(path: Path, values: Array, image: Image) -> None:
    write_tiff(path, values, values.dtype, image)


def _description(image: Image, suits_imagej: bool) -> dict[str, Any]:
    """tifffile's options for the axes and the pixel size, in the input's own dialect if it has one."""
    placement, axes = image.placement.stated, image.raster.map_axes.upper()
    is_canonical = axes == "".join(axis for axis in "TZYX" if axis in axes)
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
    sizes = {axis: in_micrometres(size, image.placement.unit) for axis, size in image.placement.pixel_size.items()}
    if not ({"y", "x"} <= sizes.keys() and all(1e-5 < size < 1e8 for size in sizes.values())):
        return {}
    if not for_imagej:
        return {
            "resolution": {"resolution": (1e4 / sizes["x"], 1e4 / sizes["y"]), "resolutionunit": _CENTIMETRE},
            "ome": {f"PhysicalSize{axis.upper()}": size for axis, size in sizes.items()},
        }
    # ImageJ takes any unit, and its letters beyond ASCII as escapes.
    own, unit = image.placement.pixel_size, imagej_text(image.placement.unit)
    return {
        "resolution": {"resolution": (1 / own["x"], 1 / own["y"]), "resolutionunit": _NO_UNIT},
        "imagej": {"unit": unit} | ({"spacing": own["z"]} if "z" in own else {}),
    }


def imagej_text(text: str) -> str:
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)
