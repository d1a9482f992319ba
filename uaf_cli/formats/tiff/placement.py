"""A TIFF's pixel size and georeferencing."""

import math
import re
from typing import Any
from xml.etree import ElementTree

from uaf_cli.files.image import Image
from uaf_cli.formats.pictures.common import size_from_dpi
from uaf_cli.formats.tiff.instruments import stated_pixel_size
from uaf_cli.formats.tiff.series import Contents, elements
from uaf_cli.formats.tiff.writing import imagej_text

_PIXEL_SCALE, _TRANSFORMATION, _RPC = 33550, 34264, 50844
#: With the tie points, and the three tags of GeoKeys.
GEO_TAGS = (_PIXEL_SCALE, 33922, _TRANSFORMATION, 34735, 34736, 34737, _RPC)


def geo_tags_of(page: Any) -> list[tuple[int, int, int, Any]]:
    return [(tag.code, int(tag.dtype), tag.count, tag.value) for tag in page.tags if tag.code in GEO_TAGS]


def read_placement(contents: Contents, series: Any, image: Image, turned: bool) -> None:
    """`turned` says that the image's rows were the file's columns."""
    file, page = contents.file, series.keyframe
    image.placement.stated["tags"] = geo_tags_of(page)
    described = file.imagej_metadata or {}
    if "unit" not in described and (stated := stated_pixel_size(file, page)):
        # The resolution beside it is a print setting.
        image.placement.set_pixel_size(stated | ({"y": stated["x"], "x": stated["y"]} if turned else {}), "µm")
        return
    across, down = page.resolution[::-1] if turned else page.resolution
    if across > 0 and down > 0:
        unit = int(page.resolutionunit) if page.resolutionunit in range(1, 6) else 1
        image.placement.stated["resolution"] = {"resolution": (float(across), float(down)), "resolutionunit": unit}
        if per_inch := {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}.get(unit):
            image.placement.set_pixel_size(size_from_dpi(across * per_inch, down * per_inch), "µm")
    if contents.ome is not None and (pixels := pixels_of(contents.ome, series)) is not None:
        _read_ome(pixels, image, turned)
    elif described:
        _read_imagej(described, image)
    elif scale := page.tags.valueof(_PIXEL_SCALE):
        image.placement.set_pixel_size({"y": abs(scale[1]), "x": abs(scale[0])}, "map unit")
    elif matrix := page.tags.valueof(_TRANSFORMATION):
        image.placement.set_pixel_size(
            {"y": math.hypot(matrix[1], matrix[5]), "x": math.hypot(matrix[0], matrix[4])}, "map unit"
        )


def pixels_of(ome: ElementTree.Element, series: Any) -> ElementTree.Element | None:
    """tifffile leaves out the images whose files are missing, and then only their names tell which is which."""
    images, siblings = elements(ome, "Image"), series.parent.series
    if len(images) == len(siblings):
        images = [images[siblings.index(series)]]
    images = [node for node in images if node.get("Name") == series.name] or images
    return next((pixels for node in images for pixels in elements(node, "Pixels")), None)


def _read_ome(pixels: ElementTree.Element, image: Image, turned: bool) -> None:
    swap = str.maketrans("XY", "YX" if turned else "XY")
    kept = {
        key.translate(swap): value
        for key, value in pixels.attrib.items()
        if key.startswith(("PhysicalSize", "TimeIncrement"))
    }
    image.placement.stated["ome"] = kept
    if names := {axis: name for axis in "zyx" if (name := f"PhysicalSize{axis.upper()}") in kept}:
        units = {axis: kept.get(f"{name}Unit", "µm") for axis, name in names.items()}
        image.placement.set_pixel_size({axis: float(kept[name]) for axis, name in names.items()}, units)


def _read_imagej(described: dict[str, Any], image: Image) -> None:
    kept = {key: described[key] for key in ("spacing", "finterval") if key in described}
    units: dict[str, str] = {
        key: re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(described[key]))
        for key in ("unit", "yunit", "zunit")
        if key in described
    }
    image.placement.stated["imagej"] = kept | {key: imagej_text(unit) for key, unit in units.items()}
    # ImageJ takes a print setting for a size in inches, and saves it as one.
    if units.get("unit") not in (None, "inch") and "resolution" in image.placement.stated:
        across, down = image.placement.stated["resolution"]["resolution"]
        sizes = {"z": float(kept.get("spacing", 1)), "y": 1 / down, "x": 1 / across}
        image.placement.set_pixel_size(sizes, {axis: units.get(f"{axis}unit", units["unit"]) for axis in sizes})
