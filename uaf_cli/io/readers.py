"""Open any input, mask or label map."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.io import formats, limits
from uaf_cli.io.arrays import in_memory
from uaf_cli.io.faults import decoding, naming
from uaf_cli.io.image import Image
from uaf_cli.io.npy import MappedArray
from uaf_cli.settings import Settings


def open_image(path: Path, settings: Settings) -> Image:
    """The input with its mask applied. Large files stay on disk until their pixels are read."""
    with naming(path):
        image = formats.read(path, settings)
        image.raster = image.raster.without(settings.nodata)
        mask = _open_mask(settings.mask)
        with naming(settings.mask or path):
            raster = with_mask(image.raster, mask)
        if isinstance(mask, Image):
            if isinstance(mask.raster.data, np.ndarray) and not mask.raster.data.any():
                raise InputError(f"the mask {settings.mask} is 0 everywhere; make it nonzero where the data is")
            image.warnings += _doubts_about(mask, image)
        return replace(image, raster=within_limits(raster))


def within_limits(raster: Raster) -> Raster:
    limits.grid_and_channels(tuple(raster.data.shape), raster.axes)
    return raster


def with_mask(raster: Raster, source: Any) -> Raster:
    """`source` is a file name, an array, an Image or None."""
    mask = _open_mask(source)
    return raster if mask is None else raster.masked_by(getattr(mask, "raster", mask))


def _open_mask(source: Any) -> Any:
    """An Image, or an array whose axes are the input's."""
    if not isinstance(source, str):
        return source if source is None or isinstance(source, Image | MappedArray) else in_memory(source)
    with naming(source):
        path = Path(source)
        if path.suffix.lower() == ".npy":
            from uaf_cli.io.npy import open_npy

            return open_npy(path)
        return formats.read(path, Settings())


def _doubts_about(mask: Image, image: Image) -> list[str]:
    affines = [each.placement["affine"] for each in (mask, image) if each.family == "nifti"]
    if len(affines) == 2 and not np.allclose(affines[0], affines[1], atol=1e-3):
        return ["the mask has another affine, but is applied voxel by voxel; resample it if it lies elsewhere"]
    raster = mask.raster
    if isinstance(raster.data, np.ndarray) and raster.alpha is None and raster.stored(raster.whole).any(axis=0).all():
        return ["the mask is nowhere 0 or black, so it hides nothing"]
    return []


def read_label_maps(path: Path) -> list[Array]:
    """The integer maps in a file. Each colour of a picture is a label; a BSDS .mat file holds several maps."""
    with naming(path):
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            path.stat()
            with decoding("BSDS ground truth"):
                return [entry["Segmentation"][0, 0] for entry in loadmat(path)["groundTruth"][0]]
        if path.suffix.lower() == ".npy":
            from uaf_cli.io.npy import open_npy

            stored = open_npy(path)
            limits.require_room(stored.shape, 64, "score a part of it")
            values = stored[...]
        else:
            raster = formats.read(path, Settings()).raster
            limits.require_room(raster.shape, 64, "score a part of it")
            values = raster.arranged(np.stack([_ids(frame.stored(frame.whole), frame) for frame in raster.frames()]))
        if values.dtype.kind not in "buif" or not (np.isfinite(values).all() and (values == np.rint(values)).all()):
            raise InputError("it holds values that are no whole numbers; give a label map")
        return [values.astype(np.int64)]


def _ids(samples: Array, raster: Raster) -> Array:
    samples = samples if raster.alpha is None else np.delete(samples, raster.alpha, axis=0)
    if (samples == samples[0]).all():
        return samples[0]
    if len(samples) != 3 or samples.dtype.kind != "u":
        raise InputError("it has several channels and is no colour picture; give a label map")
    return 1 + np.tensordot([1, 2**16, 2**32], samples.astype(np.int64), 1)
