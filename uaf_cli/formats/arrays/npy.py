"""NumPy's .npy files, read piece by piece and never unpickled."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions


@dataclass(frozen=True)
class MappedArray:
    """An array that lies uncompressed in a file. Each read maps it anew, so pages that were read do not pile up."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    order: Literal["C", "F"] = "C"

    def __getitem__(self, index: Any) -> Array:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)[index])

    def __setitem__(self, index: Any, values: Array) -> None:
        np.memmap(self.path, self.dtype, "r+", self.offset, self.shape, self.order)[index] = values


def open_npy(path: Path) -> MappedArray:
    with decoding(".npy"):
        try:
            mapped = np.lib.format.open_memmap(path, mode="r")
        except ValueError as error:
            if "object" in str(error):
                raise InputError("it holds pickled Python objects, which uaf never loads; save a plain array") from None
            raise
    return MappedArray(path, mapped.offset, mapped.shape, mapped.dtype, "F" if np.isfortran(mapped) else "C")


def read_npy(path: Path, options: ReadOptions) -> Image:
    array = open_npy(path)
    return Image(Raster(array, axes_for(array.shape, options)))
