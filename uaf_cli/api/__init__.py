"""The Python entry point."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uaf_cli.api.blas import one_blas_thread
from uaf_cli.api.calls import image_of, refuse_stray
from uaf_cli.api.result import Counted, Frame, Result
from uaf_cli.dictionary import Dictionary
from uaf_cli.features import frames_for
from uaf_cli.files.image import Image
from uaf_cli.files.writing import write_file
from uaf_cli.inputs.adjusting import above_data_bar
from uaf_cli.inputs.prototypes import request_for
from uaf_cli.kernels.threads import limited_to
from uaf_cli.pipeline.running import run
from uaf_cli.progress import timed
from uaf_cli.stored import config as config_files
from uaf_cli.stored.config import load_settings
from uaf_cli.stored.prototypes import prototypes_text


def presets() -> list[str]:
    """The names that `config` takes."""
    return list(config_files.presets())


def save_dictionary(dictionary: Dictionary, path: str | PathLike[str]) -> None:
    """Write a result's `.dictionary` as a prototypes file, for `dictionary=` or `uaf label --dictionary`."""
    write_file(Path(path), prototypes_text(dictionary))


def label(
    array: ArrayLike,
    *,
    config: str | PathLike[str] | None = None,
    channel_axis: int | str | None = "auto",
    **options: Any,
) -> Result:
    """Label an image, volume or field with the Unsupervised Assignment Flow. Writes no files and prints nothing.

    Parameters
    ----------
    array : (y, x), (y, x, channels), or any layout that `axes` names
        The samples; with `raw=True`, points of the manifold, such as (y, x, 3, 3). NaN, infinity, the masked
        entries of a masked array and the `_FillValue` of an xarray are no data.
    config : a preset's name, a YAML file or a run.json
    channel_axis : int or None
        As in scikit-image: the axis of the channels, or None if there is none. By default the shape tells.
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
    return _labelled(array, config, channel_axis, options, counts=False)[1]


def count(
    array: ArrayLike,
    *,
    config: str | PathLike[str] | None = None,
    channel_axis: int | str | None = "auto",
    **options: Any,
) -> Counted:
    """Label an image or volume, and find, part and measure its objects. Writes no files and prints nothing.

    Parameters
    ----------
    array, config, channel_axis
        As for `label`.
    **options
        The options of `uaf count`, with underscores: `objects="dark", pixel_size="0.65um", exclude_edge=True`.

    Returns
    -------
    Result
        That of `label`, with `.objects` (ids from 1, and 0 for the ground) and `.object_table` (a dict of columns).
    """
    from uaf_cli.pipeline.counting import count_objects, labels_in

    image, result = _labelled(array, config, channel_axis, options, counts=True)
    raster = image.raster
    object_map = np.zeros((raster.length("t"), *raster.grid), np.uint32)
    with timed(result.timings, "count"), limited_to(result.settings.threads), one_blas_thread():
        frames, labels = frames_for(raster, result.settings), labels_in(result, raster)
        census, counted = count_objects(frames, result.dictionary, labels, result.settings, image.gauge, object_map)
    objects = raster.arranged(object_map.astype(np.min_scalar_type(len(census.table["region"]))))
    return Counted(**vars(result), objects=objects, object_table=census.table, counted=counted)


def _labelled(
    array: ArrayLike, config: str | PathLike[str] | None, channel_axis: Any, options: dict[str, Any], counts: bool
) -> tuple[Image, Result]:
    refuse_stray(options, counts)
    settings = load_settings(config, options)
    request = request_for(replace(settings.counting() if counts else settings, polygons=False))
    settings = request.settings
    image = image_of(array, channel_axis, settings)
    image = above_data_bar(image) if counts and settings.crop is None else image
    with one_blas_thread():
        result = run(image.raster, request, image.placement)
    result.warnings[:0] = image.warnings
    loaded: dict[str, Any] = {"init" if settings.dictionary is None else "dictionary": request.prototypes}
    result.settings = replace(result.settings, mask=None, strokes=None, stack=None, **loaded)
    return image, Result(**vars(result), frame=Frame.of(array, image.raster))
