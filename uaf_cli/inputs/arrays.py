"""Arrays that are given in Python, with their masks and what their attributes declare."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli.formats.arrays.attributes import as_declared, unpacked, valid_range_in
from uaf_cli.formats.axes import axes_for, letters_of
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions


def raster_of(array: Any, options: ReadOptions) -> Raster:
    values, attributes = in_memory(array), getattr(array, "attrs", None)
    names = dimensions_of(array)
    axes = axes_for(values.shape, options, letters_of(names))
    raster = Raster(np.asarray(values), axes)
    if bands := [name for name, axis in zip(names, axes, strict=False) if axis == "c" and name in array.coords]:
        raster = replace(raster, channel_names=tuple(map(str, array.coords[bands[0]].values)))
    if isinstance(attributes, Mapping):
        raster = as_declared(raster, _after_unpacking(attributes, getattr(array, "encoding", {})))
    if isinstance(values, np.ma.MaskedArray):
        channels = tuple(index for index, axis in enumerate(axes) if axis == "c")
        raster = raster.masked_by(~np.ma.getmaskarray(values).any(axis=channels))
    return raster


def dimensions_of(array: Any) -> tuple[Any, ...]:
    """Their names, if it is an xarray."""
    return array.dims if hasattr(array, "coords") and isinstance(getattr(array, "dims", None), tuple) else ()


def _after_unpacking(attributes: Mapping[str, Any], encoding: Mapping[str, Any]) -> Mapping[str, Any]:
    """xarray unpacks the values, but leaves a range that is stated in packed ones as it is."""
    if "dtype" not in encoding or attributes.keys() & {"scale_factor", "add_offset"}:
        return attributes
    stored = np.dtype(encoding["dtype"])
    limits = np.array(valid_range_in({**attributes, **encoding}, stored) or (-np.inf, np.inf))
    if stored.kind in "ui" and encoding.keys() & {"scale_factor", "add_offset"}:
        # Half a step allows for the rounding of the unpacked values.
        limits += (-0.5, 0.5)
    return {**attributes, "valid_range": np.sort(unpacked(limits, encoding))}


def in_memory(array: Any) -> np.ndarray:
    """A plain or a masked array. `np.asarray` would drop the masks of Dask's arrays, and of those in a list."""
    if hasattr(array, "compute"):
        array = array.compute()
    if isinstance(array, list | tuple) and any(isinstance(part, np.ma.MaskedArray) for part in array):
        return np.ma.stack(array)
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
