"""The table of file formats: how each is recognised and read, and how its label map is written.

Functions are named and not imported, so that a run loads only the libraries that it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.io.image import Image
from uaf_cli.io.zarr_store import is_zarr
from uaf_cli.settings import Settings


@dataclass(frozen=True)
class Format:
    #: "module.function" in this package, from a path and the settings to an Image.
    reader: str
    #: The endings by which a folder run picks its inputs, and which the outputs' names drop.
    endings: str
    #: What such a file starts with. A format without any is known by its ending.
    signatures: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class MapFormat:
    ending: str
    #: "module.function" in this package, which takes a path, the values and the input's Image.
    writer: str


_ZARR = Format("zarr_store.read_zarr", "zarr")
FORMATS = (
    Format("pictures.read_png", "png apng", (b"\x89PNG\r\n\x1a\n",)),
    Format("pictures.read_picture", "jpg jpeg jfif gif bmp webp", (b"\xff\xd8\xff", b"GIF8", b"BM", b"RIFF")),
    Format("tiff.read_tiff", "tif tiff tf8 btf svs lsm", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    Format("npy.read_npy", "npy", (b"\x93NUMPY",)),
    Format("features_file.read_features", "features.npz npz", (b"PK\x03\x04",)),
    Format("ebsd.read_ebsd", "ang ctf"),
    Format("nifti.read_nifti", "nii nii.gz"),
    _ZARR,
)
INPUT_ENDINGS = [ending for entry in FORMATS for ending in entry.endings.split()]

#: By the `family` that a reader gives its Image.
MAP_FORMATS = {
    "png": MapFormat("png", "pictures.write_png"),
    "tiff": MapFormat("tif", "tiff_placement.write_whole_tiff"),
    "nifti": MapFormat("nii.gz", "nifti.write_nifti"),
    "zarr": MapFormat("zarr", "zarr_store.write_zarr"),
}
MAP_ENDINGS = [entry.ending for entry in MAP_FORMATS.values()]


def read(path: Path, settings: Settings) -> Image:
    return _function(_format_of(path).reader)(path, settings)


def write_map(path: Path, values: Array, image: Image) -> None:
    """In the format that the path's ending names, placed as the image is."""
    writer = next(entry.writer for entry in MAP_FORMATS.values() if path.name.endswith(f".{entry.ending}"))
    _function(writer)(path, values, image)


def _format_of(path: Path) -> Format:
    if path.is_dir():
        if not is_zarr(path):
            raise InputError("it is a folder without Zarr metadata; name an image, or finish writing the store")
        return _ZARR
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError("the file is empty; copy or export it again")
    for entry in FORMATS:
        named = any(path.name.lower().endswith(f".{ending}") for ending in entry.endings.split())
        if named and not entry.signatures and entry is not _ZARR:
            return entry
    for entry in FORMATS:
        if start.startswith(entry.signatures):
            return entry
    raise InputError("its first bytes are of no known format, or damaged; export it as PNG, TIFF, JPEG or .npy")


def _function(name: str) -> Callable[..., Any]:
    module, function = name.split(".")
    return getattr(import_module(f"uaf_cli.io.{module}"), function)
