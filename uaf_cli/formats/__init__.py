"""Other people's files. This table says how each is recognised and read, and how its label map is written.

Functions are named and not imported, so that a run loads only the libraries that it needs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, split_member
from uaf_cli.files.sidecars import envi_header_of, first_matrix_file, gdal_sidecars, is_zarr
from uaf_cli.formats.unread import advice_on
from uaf_cli.settings.parts import ReadOptions


@dataclass(frozen=True)
class Format:
    """The reader is "module.function" in this package, and the other functions are in its module."""

    name: str
    #: From a path and the options to an Image.
    reader: str
    #: The endings by which a folder run picks its inputs, and which the outputs' names drop.
    endings: str
    #: What such a file holds at `offset`. A format without any is known by its ending.
    signatures: tuple[bytes, ...] = ()
    offset: int = 0
    #: The package that it needs, and the extra that has it.
    needs: tuple[str, str] | None = None
    #: From a path and the options to the file's Entries, where it may hold several images, none, or a part of one.
    lister: str | None = None
    #: From all files whose Entries have one key, and the options, to an Image.
    gatherer: str | None = None
    #: From a path to the bare array, where the format may have no word on its axes.
    opener: str | None = None
    #: Whether release 1.0 read it. A folder that worked then must still work, so files of the other formats neither
    #: take another input's output name nor fail for a missing extra.
    is_original: bool = False
    #: Whether its reader rescales the stored values, and so must apply --nodata itself.
    rescales: bool = False

    def function(self, name: str) -> Callable[..., Any]:
        return _function(f"{self.reader.rpartition('.')[0]}.{name}")

    @property
    def has_sidecars(self) -> bool:
        """Whether GDAL would take a mask or a placement from the files beside it, though it is not our reader."""
        return self.name in ("PNG", "picture", "TIFF", "JPEG 2000")


@dataclass(frozen=True)
class MapFormat:
    ending: str
    #: "module.function" in this package, which takes a path, the values and the input's Image.
    writer: str


_ZARR = Format("Zarr", "arrays.zarr_store.read_zarr", "zarr", lister="list_zarr", is_original=True)
_POLSARPRO = Format("PolSARpro", "geo.polsarpro.read_polsarpro", "", lister="list_polsarpro")
_GDAL = Format(
    "GDAL raster",
    "geo.gdal.read_gdal",
    "hdr img bil bip bsq vrt asc grd grb grb2 grib grib2 gpkg hgt dem dt0 dt1 dt2 ntf ers rst sdat pix cub",
    needs=("rasterio", "geo"),
    lister="list_gdal",
)
_NETCDF = Format(
    "netCDF",
    "arrays.netcdf.read_netcdf",
    "nc nc4",
    (b"CDF\1", b"CDF\2", b"CDF\5"),
    needs=("netCDF4", "geo"),
    lister="list_netcdf",
    rescales=True,
)
_TIFF = Format("TIFF", "tiff.reading.read_tiff", "", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), lister="list_tiff")
FORMATS = (
    # First, since the bytes before its signature may be a TIFF header.
    Format(
        "DICOM",
        "dicom.reading.read_dicom",
        "dcm dicom ima",
        (b"DICM",),
        offset=128,
        needs=("pydicom", "dicom"),
        lister="list_dicom",
        gatherer="read_series",
        rescales=True,
    ),
    Format("PNG", "pictures.common.read_png", "png apng", (b"\x89PNG\r\n\x1a\n",), is_original=True),
    Format(
        "picture",
        "pictures.common.read_picture",
        "jpg jpeg jfif gif bmp webp",
        (b"\xff\xd8\xff", b"GIF8", b"BM", b"RIFF"),
        is_original=True,
    ),
    replace(_TIFF, endings="tif tiff tf8 btf svs lsm", is_original=True),
    replace(_TIFF, endings="qptiff ndpi scn bif tf2 gtiff stk"),
    Format(".npy", "arrays.npy.read_npy", "npy", (b"\x93NUMPY",), opener="open_npy", is_original=True),
    Format(".npz", "arrays.npz.read_npz", "features.npz npz", (b"PK\x03\x04",), is_original=True),
    Format("EBSD", "ebsd.ang.read_ang", "ang", is_original=True),
    Format("EBSD", "ebsd.ctf.read_ctf", "ctf", is_original=True),
    Format("EBSD", "ebsd.crc.read_crc", "cpr crc", lister="list_crc"),
    Format("NIfTI", "volumes.nifti.read_nifti", "nii nii.gz", is_original=True, rescales=True),
    Format(
        "JPEG 2000",
        "pictures.jpeg2000.read_jpeg2000",
        "jp2 j2k j2c jpc jpx jpf",
        (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"),
    ),
    Format("picture", "pictures.others.read_other", "pbm pgm ppm pnm pfm tga pcx sgi ras qoi avif"),
    Format("MATLAB", "arrays.matlab.read_matlab", "mat", lister="list_matlab", opener="open_matlab"),
    Format(
        "HDF5",
        "arrays.hdf5.read_hdf5",
        "h5 hdf5 he5 h5ebsd nxs",
        (b"\x89HDF\r\n\x1a\n",),
        needs=("h5py", "hdf5"),
        lister="list_hdf5",
        opener="open_hdf5",
    ),
    Format(
        "MRC", "volumes.mrc.read_mrc", "mrc mrcs mrc.gz map.gz ccp4", (b"MAP ",), offset=208, needs=("mrcfile", "mrc")
    ),
    Format("NRRD", "volumes.nrrd.read_nrrd", "nrrd nhdr", (b"NRRD000",), needs=("nrrd", "nrrd"), lister="list_nrrd"),
    _NETCDF,
    _GDAL,
    _ZARR,
)
INPUT_ENDINGS = [ending for entry in FORMATS for ending in entry.endings.split()]

#: By the `family` that a reader gives its Image.
MAP_FORMATS = {
    "png": MapFormat("png", "pictures.common.write_png"),
    "tiff": MapFormat("tif", "tiff.writing.write_tiff"),
    "nifti": MapFormat("nii.gz", "volumes.nifti.write_nifti"),
    "nrrd": MapFormat("nrrd", "volumes.nrrd.write_nrrd"),
    "mrc": MapFormat("mrc", "volumes.mrc.write_mrc"),
    "zarr": MapFormat("zarr", "arrays.zarr_store.write_zarr"),
}
MAP_ENDINGS = [entry.ending for entry in MAP_FORMATS.values()]
_SNIFFED_BYTES = 256


def read(path: Path, options: ReadOptions, files: Sequence[Path] = ()) -> Image:
    """`files` are all that hold a part of the image."""
    with naming(path):
        found = _usable_format(path)
        if found.gatherer and len(files) > 1:
            return found.function(found.gatherer)(files, options)
        image = _function(found.reader)(path, options)
        if image.needs_gdal or (found.has_sidecars and gdal_sidecars(path)):
            image = _function("geo.gdal_view.as_gdal_sees_it")(image, path, options)
        return image if found.rescales else replace(image, raster=image.raster.without(options.nodata))


def bare_array(path: Path) -> Any:
    """The array that the path names, if its format has no word on axes. Else None."""
    found = _usable_format(path)
    return found.function(found.opener)(path) if found.opener else None


def entries_of(path: Path, found: Format, options: ReadOptions) -> list[Entry]:
    return found.function(found.lister)(path, options) if found.lister else [Entry()]


def write_map(path: Path, values: Any, image: Image) -> None:
    """In the format that the path's ending names, placed as the image is. A TIFF takes a lazy array too."""
    writer = next(entry.writer for entry in MAP_FORMATS.values() if path.name.endswith(f".{entry.ending}"))
    _function(writer)(path, values, image)


def format_in_folder(path: Path) -> Format | None:
    """By its ending. DICOM and MRC files often have none of their own, nor has the data beside an ENVI header."""
    if path.is_dir() and first_matrix_file(path):
        return _POLSARPRO
    if (named := _by_ending(path)) or advice_on(path) or not path.is_file():
        return named
    try:
        found = _by_signature(_start_of(path))
    except OSError:
        return None
    return found if found and found.offset else _GDAL if envi_header_of(path) else None


def format_of(path: Path) -> Format:
    """By its content, where that tells."""
    if path.is_dir():
        if first_matrix_file(path):
            return _POLSARPRO
        if not is_zarr(path):
            raise InputError("it is a folder without Zarr metadata; name an image, or finish writing the store")
        return _ZARR
    start, named = _start_of(path), _by_ending(path)
    if not start:
        raise InputError("the file is empty; copy or export it again")
    if advice := advice_on(path):
        raise InputError(advice)
    if named and not named.signatures and named not in (_ZARR, _GDAL):
        return named
    # The raw samples beside an ENVI header may start with anything.
    if named in (None, _GDAL) and envi_header_of(path):
        return _GDAL
    found = _by_signature(start)
    # A netCDF file may be HDF5 inside, and so may one of GDAL's.
    if found and (named not in (_GDAL, _NETCDF) or found.is_original or found is _NETCDF):
        return found
    if named and not named.is_original:
        return named
    if not named and find_spec("rasterio") and _function("geo.gdal.opens")(path):
        return _GDAL
    raise InputError("its first bytes are of no known format, or damaged; export it as PNG, TIFF, JPEG or .npy")


def missing_extra(found: Format) -> str | None:
    if found.needs is None or find_spec(found.needs[0]):
        return None
    return f"reading {found.name} needs the {found.needs[1]} extra; {limits.how_to_install(found.needs[1])}"


def _usable_format(path: Path) -> Format:
    file, member = split_member(path)
    found = format_of(file)
    if member and not found.lister:
        raise InputError(f"{file.name} holds one image, without a name; leave out /{member}")
    if missing := missing_extra(found):
        raise InputError(missing)
    return found


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_SNIFFED_BYTES)


def _by_ending(path: Path) -> Format | None:
    name = path.name.lower()
    return next((entry for entry in FORMATS if name.endswith(tuple(f".{end}" for end in entry.endings.split()))), None)


def _by_signature(start: bytes) -> Format | None:
    return next((entry for entry in FORMATS if start.startswith(entry.signatures, entry.offset)), None)


def _function(name: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), function)
