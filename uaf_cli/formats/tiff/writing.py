"""Label maps as TIFF, placed as their inputs are."""

import itertools
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from uaf_cli.files.image import Image
from uaf_cli.formats.tiff.samples import NODATA_TAG
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import thread_count
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between

_NO_UNIT, _INCH, _CENTIMETRE = 1, 2, 3
#: One of those that the standard leaves for private use.
_AFFINE_TAG = 65211
_TILE_SIDE = 512


def _write(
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
        extratags=([*tags, (NODATA_TAG, "s", 0, "0", True)] if tags else []) + _affine_tags(image),
        **{"ome": False, **_description(image, suits_imagej=not big and dtype.char in "BHf")},
    )


def write_tiff(path: Path, values: Any, image: Image) -> None:
    """An array that is read piece by piece is written so too."""
    if isinstance(values, np.ndarray):
        _write(path, values, values.dtype, image)
    else:
        _write(path, _tiles_of(values), np.dtype(values.dtype), image, (_TILE_SIDE, _TILE_SIDE))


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
        (
            _AFFINE_TAG,
            "s",
            0,
            json.dumps({"axes": raster.map_axes, "shape": raster.shape, "affine": asdict(affine)}),
            True,
        )
    ]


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
