"""Pixel size and georeferencing: read from a TIFF, and written into its label map."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from uaf_cli.grid.arrays import Array
from uaf_cli.io.image import Image
from uaf_cli.io.pictures import size_from_dpi
from uaf_cli.io.tiff_samples import NODATA_TAG

_PIXEL_SCALE, _TRANSFORMATION = 33550, 34264
#: With the tie points, and the three tags of GeoKeys.
GEO_TAGS = (_PIXEL_SCALE, 33922, _TRANSFORMATION, 34735, 34736, 34737)


def read_placement(file: Any, page: Any, image: Image, turned: bool) -> None:
    """`turned` says that the image's rows were the file's columns."""
    image.placement["tags"] = [
        (tag.code, int(tag.dtype), tag.count, tag.value) for tag in page.tags if tag.code in GEO_TAGS
    ]
    across, down = page.resolution[::-1] if turned else page.resolution
    resolved = across > 0 and down > 0
    if resolved:
        image.placement["resolution"] = {
            "resolution": (float(across), float(down)),
            "resolutionunit": int(page.resolutionunit),
        }
        if per_inch := {2: 1.0, 3: 2.54}.get(int(page.resolutionunit)):
            image.set_pixel_size(size_from_dpi(across * per_inch, down * per_inch), "µm")
    if file.is_ome:
        pixels = next(node for node in ElementTree.fromstring(file.ome_metadata).iter() if node.tag.endswith("Pixels"))
        swap = str.maketrans("XY", "YX" if turned else "XY")
        kept = {
            key.translate(swap): value
            for key, value in pixels.attrib.items()
            if key.startswith(("PhysicalSize", "TimeIncrement"))
        }
        image.placement["ome"] = kept
        names = {axis: name for axis in "zyx" if (name := f"PhysicalSize{axis.upper()}") in kept}
        if names:
            units = {axis: kept.get(f"{name}Unit", "µm") for axis, name in names.items()}
            image.set_pixel_size({axis: float(kept[name]) for axis, name in names.items()}, units)
    elif described := file.imagej_metadata:
        # ImageJ writes other letters than ASCII as escapes.
        kept = {key: described[key] for key in ("spacing", "finterval") if key in described}
        units = {
            key: str(described[key]).replace("\\u00B5", "µ") for key in ("unit", "yunit", "zunit") if key in described
        }
        escaped = {key: "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in unit) for key, unit in units.items()}
        image.placement["imagej"] = kept | escaped
        if "unit" in units and resolved:
            sizes = {"z": float(kept.get("spacing", 1)), "y": 1 / down, "x": 1 / across}
            image.set_pixel_size(sizes, {axis: units.get(f"{axis}unit", units["unit"]) for axis in sizes})
    elif scale := page.tags.valueof(_PIXEL_SCALE):
        image.set_pixel_size({"y": abs(scale[1]), "x": abs(scale[0])}, "map unit")
    elif matrix := page.tags.valueof(_TRANSFORMATION):
        image.set_pixel_size({"y": math.hypot(matrix[1], matrix[5]), "x": math.hypot(matrix[0], matrix[4])}, "map unit")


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
    # As bytes, text need not be ASCII.
    tags = [
        (*tag, value.encode() if isinstance(value, str) else value, True) for *tag, value in placement.get("tags", [])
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
        extratags=[*tags, (NODATA_TAG, "s", 0, "0", True)] if tags else [],
        **{"ome": False, **options},
    )


def write_whole_tiff(path: Path, values: Array, image: Image) -> None:
    write_tiff(path, values, values.dtype, image)
