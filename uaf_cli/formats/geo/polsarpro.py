"""PolSARpro folders: one file for each real number of a Hermitian matrix, as SNAP and polsartools write them too."""

import itertools
import re
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import KINDS
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding, naming
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry
from uaf_cli.files.sidecars import beside, envi_header_of, first_matrix_file
from uaf_cli.files.source import natural_order
from uaf_cli.files.text import read_text
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.npy import MappedArray
from uaf_cli.formats.stacks import stacked
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.placement.affine import Affine
from uaf_cli.settings.parts import ReadOptions

_MASK = "mask_valid_pixels"
_ELEMENT = re.compile(r"[CT]([1-9])([1-9])(_real|_imag)?")
#: ENVI's numbers for the types.
_TYPES = {"1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8", "12": "u2"}
#: What PolSARpro writes for a scene that is not placed.
_NO_PLACE = re.compile(r"\{\s*UTM\s*,\s*1[.0]*\s*,\s*1[.0]*(\s*,\s*0[.0]*){2}(\s*,\s*1[.0]*){2}\s*,")
_MOST_TEXT_BYTES = 2**20


@dataclass(frozen=True)
class _Matrices:
    """(y, x, size, size), as a lazy array."""

    #: By row, column and ending, for the upper triangle.
    planes: dict[tuple[int, int, str], Any]
    size: int

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.planes[0, 0, ""].shape, self.size, self.size

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(np.complex64, self.planes[0, 0, ""].dtype)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        planes = {key: plane[index[:2]] for key, plane in self.planes.items()}
        matrices = np.empty((self.size, self.size, *planes[0, 0, ""].shape), self.dtype)
        for (row, column, ending), plane in planes.items():
            if ending == "_imag":
                matrices.imag[row, column], matrices.imag[column, row] = plane, -plane
            else:
                matrices.real[row, column] = matrices.real[column, row] = plane
        matrices.imag[np.diag_indices(self.size)] = 0
        return matrices.transpose(2, 3, 0, 1)[:, :, index[2], index[3]]


def list_polsarpro(folder: Path, options: ReadOptions) -> list[Entry]:
    data = [*_elements_in(folder).values(), *_mask_in(folder)]
    described = [*map(envi_header_of, data), beside(folder / "config", "config", ".txt")]
    return [Entry(files=(*data, *filter(None, described)))]


def read_polsarpro(folder: Path, options: ReadOptions) -> Image:
    files = _elements_in(folder)
    if KINDS[options.manifold].complex is None and (options.stack == "c" or "manifold" in options.given):
        # For any other manifold, the files are bands.
        return stacked(sorted(files.values(), key=natural_order), "c", options, _plane_in)
    images = {key: _plane_in(file, options) for key, file in files.items()}
    image, size = images[0, 0, ""], 1 + max(row for row, _, _ in files)
    for key, other in images.items():
        if other.raster.data.shape != image.raster.data.shape:
            raise InputError(f"{files[key].name} has another size than {files[0, 0, ''].name}; export the folder again")
    matrices = _Matrices({key: one.raster.data for key, one in images.items()}, size)
    # The other elements may be 0, or any other value, where there is data.
    raster = Raster(lazy.held(matrices, "yxcc", options), "yxcc", masks=image.raster.masks)
    raster = raster.without(*filter(None, image.raster.nodata))
    for mask in _mask_in(folder):
        raster = raster.masked_by(_plane_in(mask, options).raster)
    basis = "pauli" if files[0, 0, ""].name.startswith("T") else "lexicographic"
    return replace(image, raster=raster, implied={"manifold": "spd", "raw": True, "basis": basis})


def _elements_in(folder: Path) -> dict[tuple[int, int, str], Path]:
    first = first_matrix_file(folder)
    assert first is not None
    found = (_ELEMENT.fullmatch(file.stem) for file in folder.glob(f"{first.name[0]}*{first.suffix}"))
    size, files = max(int(match[2]) for match in found if match), {}
    for row, column in zip(*np.triu_indices(size), strict=True):
        for ending in ("",) if row == column else ("_real", "_imag"):
            file = first.with_stem(f"{first.name[0]}{row + 1}{column + 1}{ending}")
            if not file.is_file():
                raise InputError(f"{file.name} is missing; put it back, or export the folder again")
            files[int(row), int(column), ending] = file
    return files


def _mask_in(folder: Path) -> list[Path]:
    return [file for ending in (".bin", ".tif") if (file := folder / f"{_MASK}{ending}").is_file()][:1]


def _plane_in(path: Path, options: ReadOptions) -> Image:
    with naming(path):
        if path.suffix == ".tif":
            from uaf_cli.formats.tiff.reading import read_tiff

            image = read_tiff(path, replace(options, axes=None))
            if image.raster.axes != "yx":
                raise InputError("it holds more than one plane; export the folder again")
            return image
        header = _header_of(path)
        image = Image(Raster(_mapped(path, header), "yx"), "tiff")
        if "data ignore value" in header:
            image.raster = image.raster.without(_number(header, "data ignore value", float))
        if "map info" in header and path.stem[1:] == "11":
            _place(image, path, header["map info"])
        return image


def _header_of(path: Path) -> dict[str, str]:
    """ENVI's, or else the same from config.txt."""
    if header := envi_header_of(path):
        lines = re.findall(r"^\s*([^=\n]+?)\s*=\s*(\{[^}]*\}|.*)", read_text(header, _MOST_TEXT_BYTES), re.MULTILINE)
        return {key.lower(): value.strip() for key, value in lines}
    if not (config := beside(path, "config", ".txt")):
        raise InputError("neither config.txt nor an ENVI header gives its size; put one beside it")
    words = read_text(config, _MOST_TEXT_BYTES).lower().split()
    following = dict(itertools.pairwise(words))
    return {"lines": following.get("nrow", ""), "samples": following.get("ncol", "")}


def _number(header: dict[str, str], key: str, kind: type = int) -> Any:
    try:
        return kind(header.get(key, ""))
    except ValueError:
        raise InputError(f"its header or config.txt has no number for '{key}'; export the folder again") from None


def _mapped(path: Path, header: dict[str, str]) -> MappedArray:
    header = {"header offset": "0", "data type": "4", "byte order": "0"} | header
    rows, columns, offset, order = (_number(header, key) for key in ("lines", "samples", "header offset", "byte order"))
    if header["data type"] not in _TYPES:
        raise InputError(f"its ENVI data type {header['data type'][:20]} is no real number; export the folder again")
    dtype = np.dtype(_TYPES[header["data type"]]).newbyteorder(">" if order else "<")
    if min(rows, columns, offset + 1) < 1 or path.stat().st_size != offset + rows * columns * dtype.itemsize:
        raise InputError(f"it does not hold the {rows}×{columns} values that are stated; copy or export it again")
    return MappedArray(path, offset, (rows, columns), dtype)


def _place(image: Image, path: Path, map_info: str) -> None:
    is_placed = not _NO_PLACE.match(map_info)
    if find_spec("rasterio"):
        from uaf_cli.formats.geo.gdal_view import open_dataset, place_as

        with decoding("ENVI"), open_dataset(path) as dataset:
            place_as(image, dataset)
    elif is_placed:
        image.warnings.append(f"its placement is ignored without the geo extra; {limits.how_to_install('geo')}")
    if not is_placed:
        image.placement.affine = Affine()
