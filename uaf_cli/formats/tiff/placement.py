"""A TIFF's pixel size and georeferencing."""

import re
from dataclasses import replace
from importlib.util import find_spec
from typing import Any
from xml.etree import ElementTree

from uaf_cli.files.image import Image
from uaf_cli.formats.pictures.common import size_from_dpi
from uaf_cli.formats.tiff.instruments import stated_pixel_size
from uaf_cli.formats.tiff.series import Contents
from uaf_cli.formats.tiff.writing import imagej_text, own_affine
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.geotags import GEO_TAGS, affine_in, spells_out_its_system


def geo_tags_of(page: Any) -> list[tuple[int, int, int, Any]]:
    return [(tag.code, int(tag.dtype), tag.count, tag.value) for tag in page.tags if tag.code in GEO_TAGS]


def read_placement(contents: Contents, series: Any, image: Image) -> None:
    file, page, placement = contents.file, series.keyframe, image.placement
    # The image's rows were the file's columns.
    turned = image.orientation in (5, 6, 7, 8)
    placement.stated["tags"] = geo_tags_of(page)
    described = file.imagej_metadata or {}
    if "unit" not in described and (stated := stated_pixel_size(file, page)):
        # The resolution beside it is a print setting.
        swap = str.maketrans("xy", "yx" if turned else "xy")
        placement.affine = replace(stated, steps={axis.translate(swap): step for axis, step in stated.steps.items()})
        return
    across, down = page.resolution[::-1] if turned else page.resolution
    if across > 0 and down > 0:
        unit = int(page.resolutionunit) if page.resolutionunit in range(1, 6) else 1
        placement.stated["resolution"] = {"resolution": (float(across), float(down)), "resolutionunit": unit}
        if per_inch := {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}.get(unit):
            placement.affine = Affine.of_sizes(size_from_dpi(across * per_inch, down * per_inch), "µm")
    if (pixels := contents.pixels_of(series)) is not None:
        _read_ome(pixels, image, turned)
    elif described:
        _read_imagej(described, image)
    own, of_map = own_affine(page, image.raster), affine_in(placement.stated["tags"])
    # A size that ImageJ or OME states beside a map was given by hand.
    if of_map and not own and ("unit" in described or placement.stated.get("ome")):
        placement.resized = placement.affine
    placement.affine = own or of_map or placement.affine
    if not own and spells_out_its_system(placement.stated["tags"]) and find_spec("rasterio"):
        image.needs_gdal = image.needs_gdal or "its reference system"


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
        image.placement.affine = Affine.of_sizes({axis: float(kept[name]) for axis, name in names.items()}, units)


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
        image.placement.affine = Affine.of_sizes(
            sizes, {axis: units.get(f"{axis}unit", units["unit"]) for axis in sizes}
        )
