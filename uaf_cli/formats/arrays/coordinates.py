"""The axes and the affine that coordinates along each axis give, as netCDF, xarray and HDF5 keep them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uaf_cli.formats.arrays.attributes import as_text, unpacked
from uaf_cli.grid.arrays import Array
from uaf_cli.placement import earth
from uaf_cli.placement.affine import MAP, Affine, along
from uaf_cli.placement.units import MAP_UNIT, factor_between, is_length

#: Coordinates in float32, and the latitudes of a Gaussian grid, are evenly spaced only to about this share of a step.
_UNEVEN = 0.02
#: Where a file names no datum for its longitudes and latitudes.
_USUAL_GLOBE = "EPSG:4326"
_EAST, _NORTH = (
    {f"degree{s}{way}" for s in ("", "s") for way in ways} for ways in (("_east", "_e", "e"), ("_north", "_n", "n"))
)


class Coordinates(NamedTuple):
    name: str
    values: Array
    attributes: Mapping[str, Any]

    def word(self, name: str) -> str:
        return as_text(self.attributes.get(name, ""))

    @property
    def direction(self) -> str | None:
        """The world's "x" or "y", if they are longitudes or latitudes."""
        words = {self.word("units").lower(), self.word("standard_name"), self.name.lower()}
        is_east, is_north = words & {*_EAST, "lon", "longitude"}, words & {*_NORTH, "lat", "latitude"}
        return "x" if is_east else "y" if is_north else None

    @property
    def axis(self) -> str:
        """What their attributes say that they run along, or else their name."""
        standard = self.word("standard_name")
        projected = {"projection_x_coordinate": "x", "projection_y_coordinate": "y", "time": "t"}.get(standard)
        return self.direction or projected or self.word("axis").lower() or self.name


def coordinates_in(name: str, array: Any) -> Coordinates:
    """Of an array with `attrs`, as it is stored."""
    return Coordinates(name, unpacked(np.asarray(array[...]), array.attrs), array.attrs)


def crs_in(mapping: Mapping[str, Any]) -> str:
    """Of the attributes of a grid mapping. Empty where PROJ makes nothing of them."""
    if text := mapping.get("crs_wkt", mapping.get("spatial_ref")):
        return as_text(text)
    if not mapping:
        return ""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_cf(dict(mapping)).to_wkt()
    except (CRSError, KeyError):
        return ""


def affine_of(coordinates: Mapping[str, Coordinates], crs: str = "") -> Affine:
    """From the coordinates along the image's "z", "y" and "x". Rows and columns must both have some."""
    runs = {axis: each for axis, each in coordinates.items() if axis in "zyx" and _is_monotonic(each.values)}
    if not runs.keys() >= {"y", "x"}:
        return Affine()
    is_swapped = (runs["y"].axis.lower(), runs["x"].axis.lower()) == ("x", "y")
    directions = dict(zip("zyx", "zxy" if is_swapped else "zyx", strict=True))
    if not crs and all(runs[axis].direction for axis in "yx") and np.abs(runs[directions["y"]].values).max() <= 90:
        crs = _USUAL_GLOBE
    unit = runs["x"].word("units") if is_length(runs["x"].word("units")) and not crs else MAP_UNIT
    steps, origin, unmeasured = [], np.zeros(3), ""
    for axis, each in runs.items():
        factor = _factor(each.word("units"), unit, crs, axis)
        values = each.values.astype(float) * np.nan_to_num(factor, nan=1.0)
        gaps = np.diff(values)
        # Float32 holds no more digits.
        step = float(f"{gaps.mean():.{7 if each.values.itemsize < 8 else 12}g}")
        steps.append(along(directions[axis], step))
        origin += along(directions[axis], values[0])
        unmeasured += axis * bool(np.isnan(factor) or not np.allclose(gaps, step, rtol=_UNEVEN, atol=0))
    return replace(Affine.of_vectors("".join(runs), steps, origin, unit, MAP, crs), unmeasured=unmeasured)


def _is_monotonic(values: Array) -> bool:
    if values.ndim != 1 or values.dtype.kind not in "uif" or len(values) < 2:
        return False
    gaps = np.diff(values.astype(float))
    return bool(np.isfinite(gaps).all() and ((gaps > 0).all() or (gaps < 0).all()))


def _factor(stated: str, unit: str, crs: str, axis: str) -> float:
    """From an axis's own unit to the affine's. NaN if nothing converts it."""
    if earth.system_of(crs) is None:
        return factor_between(stated if is_length(stated) else MAP_UNIT, unit)
    if axis == "z":
        return factor_between(stated, "m")
    if earth.is_in_angles(crs):
        return 1.0
    if stated.startswith("rad"):
        # A weather satellite states the angles of its scan, and its projection counts them times its height.
        return earth.system_of(crs).to_cf().get("perspective_point_height", np.nan)
    return factor_between(stated, "m") / earth.unit_of(crs) if is_length(stated) else 1.0
