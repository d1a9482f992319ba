"""NumPy's .npz files: features that uaf wrote, or an array `values` with an optional mask `valid`."""

import zipfile
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.stored.features import image_from


def read_npz(path: Path, options: ReadOptions) -> Image:
    with decoding(".npz"):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if not limits.fits_in_memory(unpacked // 64, 64):
            raise InputError(f"it unpacks to {unpacked / 1e9:.1f} GB, more than is free; label the original image")
        with np.load(path, allow_pickle=False) as stored:
            if "values" not in stored:
                raise InputError("it has no array 'values'; give a file from 'uaf features', or save the array as .npy")
            arrays = dict(stored)
        if "recipe" in arrays:
            return image_from(arrays)
        raster = Raster(arrays["values"], axes_for(arrays["values"].shape, options))
        return Image(raster.masked_by(arrays["valid"]) if "valid" in arrays else raster)
