"""The attributes by which netCDF and xarray declare missing and packed values (the CF conventions)."""

import base64
import math
import struct
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from uaf_cli.files.image import Image
from uaf_cli.files.members import plausible
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.placement import in_micrometres
from uaf_cli.grid.raster import Raster

#: Coordinates in float32 are evenly spaced only to about this share of a step.
_UNEVEN = 0.02


def as_declared(raster: Raster, attributes: Mapping[str, Any]) -> Raster:
    def numbers(name: str) -> list[float]:
        return _numbers(attributes.get(name))

    raster = raster.without(*numbers("_FillValue"), *numbers("missing_value"), *numbers("nodata"))
    lowest, highest = (numbers("valid_min") or [-math.inf])[0], (numbers("valid_max") or [math.inf])[0]
    if len(numbers("valid_range")) == 2:
        lowest, highest = numbers("valid_range")
    dtype = np.dtype(raster.data.dtype)
    wraps = dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() in ("true", "b'true'")
    if (lowest, highest) != (-math.inf, math.inf) and not wraps:
        raster = replace(raster, valid_range=(lowest, highest))
    scale, offset = (numbers("scale_factor") or [1.0])[0], (numbers("add_offset") or [0.0])[0]
    period = 2.0 ** (8 * dtype.itemsize) if wraps else None
    if (scale, offset) != (1, 0):
        return calibrated(raster, scale, offset, period)
    return calibrated(raster, 1, 0, period).encoded(white=period - 1) if period else raster


def as_text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def plausible_variables(arrays: Mapping[str, Any]) -> list[str]:
    """Of arrays with `attrs`, by their paths: those that may be images, and are no other's coordinates."""
    coordinates = {word for one in arrays.values() for word in as_text(one.attrs.get("coordinates", "")).split()}
    shapes = {name: one.shape for name, one in arrays.items() if name.rpartition("/")[2] not in coordinates}
    return plausible(shapes, [name for name, one in arrays.items() if np.dtype(one.dtype).kind in "bc"])


def calibrated(raster: Raster, scale: Any, offset: Any, period: float | None = None) -> Raster:
    """With physical values, from one scale and offset or one for each channel. Stored ones count modulo `period`."""
    return raster.encoded(decode=partial(_unpacked, np.ravel(scale), np.ravel(offset), period), white=1.0)


def place_by_coordinates(image: Image, coordinates: Mapping[str, tuple[Array, Mapping[str, Any]]]) -> None:
    """From each axis's coordinates and their attributes, where they are evenly spaced."""
    starts, steps, units = {}, {}, {}
    for axis, (values, attributes) in coordinates.items():
        if axis in "zyx" and values.ndim == 1 and values.dtype.kind in "uif" and len(values) > 1:
            gaps = np.diff(values.astype(float))
            if gaps[0] and np.allclose(gaps, gaps.mean(), rtol=_UNEVEN):
                starts[axis], steps[axis] = float(values[0]), float(f"{gaps.mean():.7g}")
                unit = as_text(attributes.get("units", ""))
                units[axis] = unit if in_micrometres(1, unit) > 0 else "map unit"
    if {"y", "x"} <= steps.keys():
        image.placement.set_pixel_size({axis: abs(step) for axis, step in steps.items()}, units)
        image.placement.stated["scale"] = [steps.get(axis, 1.0) for axis in image.raster.map_axes]
        image.placement.stated["translation"] = [starts.get(axis, 0.0) for axis in image.raster.map_axes]


def _unpacked(scale: Array, offset: Array, period: float | None, stored: Array) -> Array:
    values = stored.astype(np.float64)
    return ((values % period if period else values).T * scale + offset).T


def _numbers(value: Any) -> list[float]:
    if value is None:
        return []
    try:
        return np.asarray(value, np.float64).ravel().tolist()
    except (TypeError, ValueError):
        pass
    try:
        # In Zarr 3, xarray writes a float's eight bytes.
        return list(struct.unpack("<d", base64.b64decode(value)))
    except (TypeError, ValueError, struct.error):
        return []
