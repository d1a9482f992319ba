"""The Python entry point."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.files.image import Image
from uaf_cli.files.writing import write_file
from uaf_cli.inputs.arrays import raster_of
from uaf_cli.inputs.images import with_mask, within_limits
from uaf_cli.inputs.prototypes import request_for
from uaf_cli.inputs.strokes import with_strokes
from uaf_cli.pipeline.result import Result
from uaf_cli.pipeline.running import run
from uaf_cli.settings import options_in
from uaf_cli.stored import config as config_files
from uaf_cli.stored.config import load_settings
from uaf_cli.stored.prototypes import prototypes_text


def presets() -> list[str]:
    """The names that `config` takes."""
    return list(config_files.presets())


def save_dictionary(dictionary: Dictionary, path: str | PathLike[str]) -> None:
    """Write a result's `.dictionary` as a prototypes file, for `dictionary=` or `uaf label --dictionary`."""
    write_file(Path(path), prototypes_text(dictionary))


def label(array: ArrayLike, *, config: str | PathLike[str] | None = None, **options: Any) -> Result:
    """Label an image, volume or field with the Unsupervised Assignment Flow. Writes no files and prints nothing.

    Parameters
    ----------
    array : (y, x), (y, x, channels), or any layout that `axes` names
        The samples; with `raw=True`, points of the manifold, such as (y, x, 3, 3). NaN, infinity, the masked
        entries of a masked array and the `_FillValue` of an xarray are no data.
    config : a preset's name, a YAML file or a run.json
    **options
        The options of `uaf label`, with underscores: `labels=8, manifold="spd", min_region=50`. They win over
        `config`. `mask` and `strokes` may be arrays; `init` and `dictionary` may be arrays of prototypes or a result's
        `.dictionary`. Raise `neighborhood` if the labels are speckled, and lower it if details vanish.

    Returns
    -------
    Result
        With `.labels` (ids from 1, and 0 for no data), `.dictionary`, `.stopped`, `.steps` and `.warnings`.

    Raises
    ------
    SettingsError, InputError
        Both are ValueErrors with a one-line message.

    References
    ----------
    Zern, Zisler, Petra, Schnörr, "Unsupervised Assignment Flow", J. Math. Imaging Vis. 2020.
    """
    for name in options.keys() & {"stack", *options_in("folders", "shared", "cluster")}:
        raise SettingsError(f"{name} is for the command line, which handles files; leave it out")
    request = request_for(load_settings(config, options))
    settings = request.settings
    if isinstance(array, str | PathLike):
        raise InputError("label takes an array, not a file name; read the file first, or use the uaf command")
    raster = within_limits(raster_of(array, settings)).without(settings.nodata)
    raster = with_strokes(Image(with_mask(raster, settings.mask)), settings.strokes)
    result = run(raster, request)
    loaded: dict[str, Any] = {"init" if settings.dictionary is None else "dictionary": request.prototypes}
    return replace(result, settings=replace(result.settings, mask=None, strokes=None, stack=None, **loaded))
