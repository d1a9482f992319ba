"""Arrays that are given in Python, with their masks and what their attributes declare."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli.formats.arrays.cf import as_declared
from uaf_cli.formats.axes import axes_for, letters_of
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions


def raster_of(array: Any, options: ReadOptions) -> Raster:
    values, attributes = in_memory(array), getattr(array, "attrs", None)
    names = getattr(array, "dims", ())
    axes = axes_for(values.shape, options, letters_of(names) if isinstance(names, tuple) else None)
    raster = Raster(np.asarray(values), axes)
    if (
        "c" in axes
        and isinstance(names, tuple)
        and (band := names[axes.index("c")] if names else None) in getattr(array, "coords", ())
    ):
        raster = replace(raster, channel_names=tuple(map(str, array.coords[band].values)))
    if isinstance(attributes, Mapping):
        raster = as_declared(raster, attributes)
    if isinstance(values, np.ma.MaskedArray):
        channels = tuple(index for index, axis in enumerate(axes) if axis == "c")
        raster = raster.masked_by(~np.ma.getmaskarray(values).any(axis=channels))
    return raster


def in_memory(array: Any) -> np.ndarray:
    """A plain or a masked array. `np.asarray` would drop the masks of Dask's arrays, and of those in a list."""
    if hasattr(array, "compute"):
        array = array.compute()
    if isinstance(array, list | tuple) and any(isinstance(part, np.ma.MaskedArray) for part in array):
        return np.ma.stack(array)
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
