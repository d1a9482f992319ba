"""A netCDF variable in the file's own order. GDAL flips what it cannot place, and has three axes only."""

from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.files import limits
from uaf_cli.files.image import Image
from uaf_cli.formats.arrays.cf import as_declared, place_by_coordinates
from uaf_cli.formats.axes import axes_for, letters_of
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions


def is_classic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"CDF\1", b"CDF\2")


def open_classic(path: Path) -> Any:
    """It maps each variable, and so fails on one that goes past the end of the file."""
    from scipy.io import netcdf_file

    return netcdf_file(path, mmap=True)


def has_x_before_y(path: Path, name: str) -> bool:
    if is_classic(path):
        with open_classic(path) as file:
            names = file.variables[name].dimensions
    else:
        from uaf_cli.formats.arrays.hdf5 import dimension_names, open_file

        with open_file(path) as file:
            names = dimension_names(file[name])
    return letters_of(names[-2:]) == "xy"


def read_variable(path: Path, name: str, options: ReadOptions) -> Image:
    if not is_classic(path):
        from uaf_cli.formats.arrays.hdf5 import read_hdf5

        return read_hdf5(path / name, options)
    with open_classic(path) as file:
        return _image_of(file.variables, name, options)


def _image_of(variables: dict[str, Any], name: str, options: ReadOptions) -> Image:
    variable = variables[name]
    axes = axes_for(variable.shape, options, letters_of(variable.dimensions))
    limits.require_room_for(variable.shape, axes, variable.data.itemsize)
    image = Image(as_declared(Raster(np.array(variable.data), axes), vars(variable)), "tiff")
    along = {axis: variables[own] for axis, own in zip(axes, variable.dimensions, strict=True) if own in variables}
    place_by_coordinates(image, {axis: (one.data, vars(one)) for axis, one in along.items()})
    return image
