"""ImageJ's ROIs: one in a .roi file, or those of the ROI Manager in a .zip."""

import re
import zipfile
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.formats.shapes import Drawing, Shape

#: ImageJ names a ROI after its place, and counts those of one name.
_AUTOMATIC_NAME, _COUNTER = re.compile(r"\d{4,}(-\d+)+"), re.compile(r"[-_ ]\d+$")
_MOST_BYTES = 2**28


def read_rois(path: Path) -> Drawing:
    roifile = limits.extra("roifile", "shapes", "reading ImageJ's ROIs")
    limits.extra("shapely", "shapes", "reading ImageJ's ROIs")
    with path.open("rb") as file, decoding("ImageJ ROI"):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                # macOS adds a hidden twin of each file.
                entries = [name for name in archive.namelist() if re.search(r"(^|/)[^./][^/]*\.roi$", name)]
                stored = [(Path(name).stem, archive.open(name).read(_MOST_BYTES)) for name in entries]
        else:
            stored = [("", path.read_bytes())]
        rois = [roifile.ImagejRoi.frombytes(content) for _, content in stored]
        names = _class_names([roi.name or name for roi, (name, _) in zip(rois, stored, strict=True)])
        return Drawing(list(map(_shape_of, rois, names)), in_pixels=True)


def _class_names(names: list[str]) -> list[str]:
    """leaf, leaf-1 and leaf-2 are one class beside soil. Alone, phase-1 and phase-2 are two."""
    names = ["" if _AUTOMATIC_NAME.fullmatch(name) else name.strip() for name in names]
    bare = [_COUNTER.sub("", name) for name in names]
    are_counted = len(set(bare)) > 1 and all(map(_COUNTER.search, names))
    return [stem if are_counted or stem in names else name for stem, name in zip(bare, names, strict=True)]


def _shape_of(roi: Any, name: str) -> Shape:
    z, time = roi.z_position or (0 if roi.t_position or roi.c_position else roi.position), roi.t_position
    color = tuple(roi.stroke_color[1:]) if roi.stroke_color and any(roi.stroke_color) else None
    width = max(roi.float_stroke_width or roi.stroke_width, 1.0)
    return Shape(
        _geometry_of(roi), name, roi.group or None, color, z - 1 if z else None, time - 1 if time else None, width
    )


def _geometry_of(roi: Any) -> Any:
    import shapely

    kind = roi.roitype.name
    if roi.composite:
        rings = [ring for ring in roi.coordinates(multi=True) if len(ring) > 2]
        return reduce(shapely.symmetric_difference, shapely.make_valid([shapely.Polygon(ring) for ring in rings]))
    if kind in ("RECT", "OVAL"):
        whole = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
        left, top, width, height = (roi.xd, roi.yd, roi.widthd, roi.heightd) if roi.subpixelrect else whole
        if kind == "OVAL":
            unit = shapely.Point(0.5, 0.5).buffer(0.5, quad_segs=64)
            return shapely.transform(unit, lambda points: points * (width, height) + (left, top))
        radius = min(roi.rounded_rect_arc_size, width - 1, height - 1) / 2
        return shapely.box(left + radius, top + radius, left + width - radius, top + height - radius).buffer(radius)
    points = np.asarray(roi.coordinates(), float)
    if kind in ("POLYGON", "FREEHAND", "TRACED"):
        return shapely.Polygon(points)
    # Lines and points count from the pixels' centres, and areas from their corners.
    return shapely.MultiPoint(points + 0.5) if kind == "POINT" or len(points) < 2 else shapely.LineString(points + 0.5)
