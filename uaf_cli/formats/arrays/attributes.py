"""What attributes declare of a Zarr, HDF5 or xarray array. No library applies all of them there, as netCDF4 does."""

import base64
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from uaf_cli.files.members import plausible
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.palette import Caption


def as_declared(raster: Raster, attributes: Mapping[str, Any]) -> Raster:
    dtype = np.dtype(raster.data.dtype)
    missing = [value for name in ("_FillValue", "missing_value", "nodata") for value in _numbers(attributes.get(name))]
    wraps = dtype.kind == "i" and as_text(attributes.get("_Unsigned")).lower() == "true"
    raster = replace(raster.without(*missing), valid_range=None if wraps else valid_range_in(attributes, dtype))
    scale, offset = _packing(attributes)
    period = 2.0 ** (8 * dtype.itemsize) if wraps else None
    if (scale, offset) != (1, 0):
        return calibrated(raster, scale, offset, period)
    return calibrated(raster, 1, 0, period).encoded(white=period - 1) if period else raster


def valid_range_in(attributes: Mapping[str, Any], stored: np.dtype) -> tuple[float, float] | None:
    """Of the stored values. As netCDF4 does, it ignores a limit that their type cannot hold."""

    if has_unpacked_range(attributes, stored):
        return None

    def held(name: str, count: int) -> list[float]:
        values = _numbers(attributes.get(name))
        with np.errstate(invalid="ignore"):
            fits = stored.kind not in "ui" or np.array_equal(np.array(values).astype(stored), values)
        return values if fits and len(values) == count else []

    lowest, highest = held("valid_range", 2) or (held("valid_min", 1) or [-math.inf]) + (
        held("valid_max", 1) or [math.inf]
    )
    return None if (lowest, highest) == (-math.inf, math.inf) else (lowest, highest)


def has_unpacked_range(attributes: Mapping[str, Any], stored: np.dtype) -> bool:
    """Whether whole numbers are packed, and their range is stated in floats, and so in physical units."""
    limits = [np.asarray(attributes[name]) for name in ("valid_range", "valid_min", "valid_max") if name in attributes]
    return stored.kind in "ui" and _packing(attributes) != (1, 0) and any(limit.dtype.kind == "f" for limit in limits)


def unpacked(values: Array, attributes: Mapping[str, Any]) -> Array:
    """Coordinates in their own unit."""
    scale, offset = _packing(attributes)
    return values if (scale, offset) == (1, 0) else values * scale + offset


def _packing(attributes: Mapping[str, Any]) -> tuple[float, float]:
    return (_numbers(attributes.get("scale_factor")) or [1.0])[0], (_numbers(attributes.get("add_offset")) or [0.0])[0]


def as_text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def plausible_variables(arrays: Mapping[str, Any]) -> list[str]:
    """Of arrays with attributes, by their paths: those that may be images, and are no other's coordinates."""
    named = (as_text(attributes_of(one).get(key, "")) for one in arrays.values() for key in ("coordinates", "bounds"))
    coordinates = {word for text in named for word in text.split()}
    shapes = {name: one.shape for name, one in arrays.items() if name.rpartition("/")[2] not in coordinates}
    return plausible(shapes, {name for name, one in arrays.items() if np.dtype(one.dtype).kind in "bc"})


def attributes_of(array: Any) -> Mapping[str, Any]:
    """netCDF4 keeps them as the variable's own."""
    return vars(array) if hasattr(array, "ncattrs") else array.attrs


def calibrated(raster: Raster, scale: Any, offset: Any, period: float | None = None) -> Raster:
    """With physical values, from one scale and offset or one for each channel. Stored ones count modulo `period`."""
    return raster.encoded(decode=partial(_unpacked, np.ravel(scale), np.ravel(offset), period), white=1.0)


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


def flags_of(legend: Sequence[Caption]) -> dict[str, Any]:
    """A label map's legend in the CF conventions, whose meanings are single words."""
    if not legend:
        return {}
    return {
        "flag_values": [caption.id for caption in legend],
        "flag_meanings": " ".join("_".join(caption.name.split()) or f"label_{caption.id}" for caption in legend),
        "flag_colors": " ".join(caption.code for caption in legend),
    }
