"""ENVI, VRT and whatever else rasterio opens."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.checksums import require_checksum
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, choices, chosen, plausible, split_member
from uaf_cli.files.sidecars import envi_data_of, envi_header_of
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.attributes import calibrated
from uaf_cli.formats.axes import axes_for
from uaf_cli.formats.geo.gdal_view import Bands, open_dataset, place_as, with_no_data
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions

#: The first number in the header of an Analyze or NIfTI pair, which has ENVI's endings.
_ANALYZE = (348).to_bytes(4, "little"), (348).to_bytes(4, "big")
_REMOTE_SOURCE = re.compile(
    rb"<Source(Filename|Dataset)[^>]*>[^<]*(/vsi(?!zip|gzip|tar)|://|&lt;|CDATA)", re.IGNORECASE
)


def opens(path: Path) -> bool:
    try:
        with decoding("GDAL raster"), _dataset(path):
            return True
    except InputError:
        return False


def list_gdal(path: Path, options: ReadOptions) -> list[Entry]:
    with decoding("GDAL raster"), _dataset(path) as dataset:
        files = tuple(Path(name) for name in dataset.files if Path(name).is_file())
        names = plausible(_shapes(dataset))
        entries = choices([""] if dataset.count else names, files)
        return [replace(entry, key=(dataset.name, entry.member)) for entry in entries]


def read_gdal(path: Path, options: ReadOptions) -> Image:
    file, member = split_member(path)
    with decoding("GDAL raster"):
        dataset = _dataset(file)
        if dataset.count == 0 or member:
            shapes = _shapes(dataset)
            dataset = open_dataset(_parts(dataset)[chosen(path, shapes, plausible(shapes))])
        _require_whole(dataset)
        raster = with_no_data(_raster_of(dataset, options), dataset, options)
        for band in (band for band, role in enumerate(dataset.colorinterp, start=1) if role.name == "alpha"):
            raster = raster.masked_by(Raster(lazy.held(Bands(dataset, (band,)), "cyx", options), "cyx"))
        image = Image(raster, "tiff")
        place_as(image, dataset)
    return image


def _dataset(path: Path) -> Any:
    header = path if path.suffix.lower() == ".hdr" else envi_header_of(path)
    if header is not None:
        with header.open("rb") as file:
            if file.read(4) in _ANALYZE:
                raise InputError("it is an Analyze or NIfTI pair; make it one .nii file with nibabel's nib-convert")
    data = envi_data_of(path) if header == path else path
    if data is None:
        raise InputError(f"its data file is missing; put {path.stem} or {path.stem}.img beside it")
    with data.open("rb") as file:
        start = file.read(1024)
        if b"<VRTDataset" in start and _REMOTE_SOURCE.search(start + file.read()):
            raise InputError("it refers to data on a server, which uaf never fetches; copy it with gdal_translate")
    return open_dataset(data)


def _parts(dataset: Any) -> dict[str, str]:
    """From the short name of each variable or layer to GDAL's."""
    return {name.rpartition(":")[2].strip("/"): name for name in dataset.subdatasets}


def _shapes(dataset: Any) -> dict[str, tuple[int, ...]]:
    shapes = {}
    for short, name in _parts(dataset).items():
        with open_dataset(name) as part:
            shapes[short] = (part.count, *part.shape)[part.count == 1 :]
    return shapes


def _require_whole(dataset: Any) -> None:
    """GDAL takes the missing end of an ENVI file for zeros, and guesses what a header lacks."""
    path, described = Path(dataset.files[0]), dataset.tags(ns="ENVI")
    if dataset.driver == "ENVI":
        needed = ["data_type", "interleave"] if dataset.count > 1 else ["data_type"]
        if missing := [key for key in needed if key not in map(str.lower, described)]:
            raise InputError(f"its header has no line '{missing[0].replace('_', ' ')}'; add it, or export it again")
        promised = dataset.count * dataset.height * dataset.width * np.dtype(dataset.dtypes[0]).itemsize
        is_short = path.stat().st_size < int(described.get("header_offset", 0)) + promised
        if described.get("file_compression", "0") != "0":
            require_checksum(path)
        elif is_short:
            raise InputError("its data file is shorter than its header says; copy or export it again")


def _raster_of(dataset: Any, options: ReadOptions) -> Raster:
    roles = [role.name for role in dataset.colorinterp]
    # ENVI lists its bad bands with a 0.
    usable = re.findall(r"[^\s,{}]+", dataset.tags(ns="ENVI").get("bbl", ""))
    usable = usable if len(usable) == dataset.count and any(map(float, usable)) else ["1"] * dataset.count
    indexes = tuple(band for band in dataset.indexes if roles[band - 1] != "alpha" and float(usable[band - 1]))
    bands = Bands(dataset, indexes or dataset.indexes)
    is_flat = len(bands.indexes) == 1 and len(options.axes or "") < 3
    samples = lazy.Picked(bands, {0: 0}) if is_flat else bands
    axes = axes_for(samples.shape, options, "yx" if is_flat else "cyx")
    names = tuple(dataset.descriptions[band - 1] or "" for band in bands.indexes)
    raster = Raster(lazy.held(samples, axes, options), axes, channel_names=names)
    scales, offsets = (np.array(values)[np.array(bands.indexes) - 1] for values in (dataset.scales, dataset.offsets))
    if (scales != 1).any() or offsets.any():
        kept = slice(None) if "c" in axes else slice(1)
        return calibrated(raster, scales[kept], offsets[kept])
    depth = dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS")
    return raster.encoded(white=2.0 ** int(depth) - 1) if depth and bands.dtype.kind == "u" else raster
