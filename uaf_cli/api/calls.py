"""From the arguments of a Python call to an image and its settings."""

import operator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.files.image import Image
from uaf_cli.files.members import drop_kept_file
from uaf_cli.formats.axes import letter_of, letters_of
from uaf_cli.inputs.arrays import dimensions_of, raster_of
from uaf_cli.inputs.images import as_asked
from uaf_cli.inputs.strokes import with_strokes
from uaf_cli.settings import options_in
from uaf_cli.settings.parts import FileOptions

#: These are about files.
COMMAND_OPTIONS = {"stack", "polygons", *options_in("folders", "shared", "cluster")}


def refuse_stray(options: dict[str, Any], counts: bool) -> None:
    for name in options.keys() & COMMAND_OPTIONS:
        raise SettingsError(f"{name} is for the command line, which handles files; leave it out")
    for name in () if counts else options.keys() & options_in("objects"):
        raise SettingsError(f"{name} is an option of count, not of label; leave it out")


def image_of(array: Any, channel_axis: Any, options: FileOptions) -> Image:
    if isinstance(array, str | PathLike):
        raise InputError("give an array, not a file name; read the file first, or use the uaf command")
    if hasattr(array, "data_vars"):
        raise InputError("give a DataArray, not a Dataset; pick a variable, or stack them with .to_dataarray('band')")
    if not (isinstance(channel_axis, str) and channel_axis == "auto"):
        options = replace(options, axes=_axes_with(channel_axis, array, options.axes))
    image = as_asked(Image(raster_of(array, options).without(options.nodata)), options)
    image = with_strokes(image, options.strokes)
    drop_kept_file()
    return image


def _axes_with(channel_axis: Any, array: Any, stated: str | None) -> str:
    """As in scikit-image, None means that there are no channels, and the other axes are space."""
    count = len(shape := np.shape(array))
    try:
        at = None if channel_axis is None else range(count)[operator.index(channel_axis)]
    except (TypeError, IndexError):
        raise SettingsError(f"channel_axis is {channel_axis!r} but must be None or an axis of {shape}") from None
    if stated is not None:
        if (at or 0) != max(stated.ljust(count, "c").find("c"), 0) or (at is None) == ("c" in stated.ljust(count, "c")):
            raise SettingsError(f"channel_axis={channel_axis} contradicts axes={stated!r}; keep one")
        return stated
    if not 2 <= (spatial := count - (at is not None)) <= 4:
        raise InputError(f"with channel_axis={channel_axis}, an array of shape {shape} is no image; check the axis")
    names = [name for axis, name in enumerate(dimensions_of(array)) if axis != at]
    grid = ("c" not in map(letter_of, names) and letters_of(names)) or "tzyx"[-spatial:]
    return grid if at is None else f"{grid[:at]}c{grid[at:]}"
