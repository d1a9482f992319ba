"""The files beside an input that bear on it, known by their names alone."""

import os
from pathlib import Path

ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")
#: GDAL's: after the whole name, and in place of the ending. The endings of world files follow from the image's.
_APPENDED, _SWAPPED = (".aux.xml", ".msk"), (".wld", ".prj", ".tab", ".rpb", "_rpc.txt")
_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".jgw", ".jpgw", ".jpegw", ".j2w", ".bpw", ".gfw", ".blw")
_ALL = (*_APPENDED, *_SWAPPED, *_WORLD_FILES, ".ovr", ".companion.ome")
#: Other endings beside a header are what was made from its data, such as statistics and previews.
_ENVI_DATA = ("", ".img", ".dat", ".raw", ".bin", ".bil", ".bip", ".bsq", ".flt", ".envi", ".cube")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_METADATA)


def first_matrix_file(folder: Path) -> Path | None:
    """T11 or C11, if this is a PolSARpro folder."""
    firsts = (folder / f"{letter}11{ending}" for letter in "TC" for ending in (".bin", ".img", ".tif"))
    return next((file for file in firsts if file.with_stem(f"{file.name[0]}12_real").is_file()), None)


def is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path) and not first_matrix_file(path)


def is_sidecar(path: Path) -> bool:
    return path.name.lower().endswith(_ALL)


def gdal_sidecars(path: Path) -> list[Path]:
    ending = path.suffix.lower()
    worlds = [f"{ending[:2]}{ending[-1]}w", f"{ending}w"] if ending else []
    pairs = [(path.name, end) for end in _APPENDED] + [(path.stem, end) for end in (*_SWAPPED, *worlds)]
    return [found for base, end in pairs if (found := beside(path, base, end))]


def envi_header_of(path: Path) -> Path | None:
    if path.suffix.lower() not in _ENVI_DATA:
        return None
    return beside(path, path.name, ".hdr") or beside(path, path.stem, ".hdr")


def envi_data_of(header: Path) -> Path | None:
    return next((found for ending in _ENVI_DATA if (found := beside(header, header.stem, ending))), None)


def beside(path: Path, base: str, ending: str) -> Path | None:
    """The file of that name, with its ending in either case."""
    # Strings, since each input has dozens of possible sidecars, and making a Path takes longer than looking for it.
    start = os.path.join(os.path.dirname(path), base)  # noqa: PTH118, PTH120
    return next((Path(name) for name in (start + ending, start + ending.upper()) if os.path.isfile(name)), None)  # noqa: PTH113
