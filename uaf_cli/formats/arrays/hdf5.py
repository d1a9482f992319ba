"""HDF5 files: any array, with what its attributes declare, or an EDAX map."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, choices, chosen, kept_open, split_member
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.attributes import as_declared, as_text, plausible_variables
from uaf_cli.formats.arrays.coordinates import affine_of, coordinates_in, crs_in
from uaf_cli.formats.axes import axes_for, letters_of
from uaf_cli.formats.ebsd.edax import read_edax, scans_in
from uaf_cli.formats.geo.gdal_view import state_as_a_map
from uaf_cli.grid.raster import Raster
from uaf_cli.placement.affine import Affine
from uaf_cli.settings.parts import ReadOptions


def open_file(path: Path) -> Any:
    # A lock would fail on a read-only or network drive.
    return limits.extra("h5py", "hdf5", "reading HDF5").File(path, "r", locking=False)


def datasets_in(file: Any) -> dict[str, Any]:
    """The arrays of numbers with at least two axes, by their paths."""
    names: list[str] = []
    file.visit(names.append)
    file.visit_links(names.append)
    # A soft link leads to an array that has a name already, and an external one to another file.
    found: dict[Any, str] = {}
    for name in dict.fromkeys(names):
        node = file.get(name)
        if len(getattr(node, "shape", None) or ()) >= 2 and node.dtype.kind in "buifc":
            found.setdefault(node, name)
    return {name: node for node, name in found.items()}


def list_hdf5(path: Path, options: ReadOptions) -> list[Entry]:
    with decoding("HDF5"), open_file(path) as file:
        datasets = datasets_in(file)
        others = {other for dataset in datasets.values() for other in _files_of(dataset) if other.is_file()}
        files = (path, *sorted(other for other in others if not other.samefile(path)))
        return choices(list(scans_in(file)) or plausible_variables(datasets), files if len(files) > 1 else ())


def _files_of(dataset: Any) -> list[Path]:
    """Its own, and those that a virtual array is put together from."""
    own, sources = Path(dataset.file.filename), dataset.virtual_sources() if dataset.is_virtual else []
    return [own, *(own.parent / source.file_name for source in sources if source.file_name != ".")]


def open_hdf5(path: Path) -> Any:
    with decoding("HDF5"):
        return _dataset(kept_open(path, open_file), path)


def read_hdf5(path: Path, options: ReadOptions) -> Image:
    with decoding("HDF5"):
        file, member = kept_open(path, open_file), split_member(path)[1]
        scans = {} if _names_an_array(file, member) else scans_in(file)
        if scans and (not member or member in scans):
            shapes = {name: scan["Data/Phi1"].shape for name, scan in scans.items()}
            return read_edax(scans[chosen(path, shapes, list(scans))], options)
        dataset = _dataset(file, path)
        attributes = _fill_value_of(dataset) | dict(dataset.attrs)
        axes = axes_for(dataset.shape, options, _named_axes(dataset))
        image = Image(as_declared(Raster(lazy.held(dataset, axes, options), axes), attributes), "tiff")
        if len(sizes := np.ravel(attributes.get("element_size_um", ()))) in (2, 3):
            image.placement.affine = Affine.of_sizes(dict(zip("xyz", sizes[::-1].tolist(), strict=False)), "µm")
        else:
            scales = {letter: axis[0] for letter, axis in zip(axes, dataset.dims, strict=True) if len(axis)}
            mapping = dataset.parent.get(as_text(attributes.get("grid_mapping", "spatial_ref")))
            along = {letter: coordinates_in(scale.name.rpartition("/")[2], scale) for letter, scale in scales.items()}
            image.placement.affine = affine_of(along, crs_in(getattr(mapping, "attrs", {})))
        return state_as_a_map(image) if image.placement.affine.crs else image


def _names_an_array(file: Any, member: str) -> bool:
    """It may be a link, which is listed under another name or not at all."""
    return bool(member) and hasattr(file.get(member), "shape")


def _dataset(file: Any, path: Path) -> Any:
    if not _names_an_array(file, name := split_member(path)[1]):
        datasets = datasets_in(file)
        name = chosen(path, {key: one.shape for key, one in datasets.items()}, plausible_variables(datasets))
    dataset = file[name]
    if missing := [other for other in _files_of(dataset) if not other.is_file()]:
        raise InputError(f"its samples lie in {missing[0]}, which is missing; put it back")
    if not dataset.is_virtual:
        limits.require_stored(dataset.size, dataset.id.get_storage_size)
    filters = dataset.id.get_create_plist()
    for number in range(filters.get_nfilters()):
        code = filters.get_filter(number)[0]
        if not limits.extra("h5py.h5z", "hdf5", "reading HDF5").filter_avail(code):
            raise InputError(f"it is compressed with the HDF5 plugin {code}; repack it with h5repack -f GZIP=1")
    return dataset


def _fill_value_of(dataset: Any) -> dict[str, Any]:
    """What unwritten samples hold, unless it is the default of 0. As in netCDF's library, bytes have none."""
    return {"_FillValue": dataset.fillvalue} if dataset.fillvalue and dataset.dtype.itemsize > 1 else {}


def _named_axes(dataset: Any) -> str | None:
    """By HDF5's own labels or scales, or by the attributes of ilastik and others."""
    attributes = dataset.attrs
    spellings: list[Any] = [
        [axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims],
        as_text(attributes.get("axes", "")),
    ]
    if "axistags" in attributes:
        spellings.append([axis["key"] for axis in json.loads(as_text(attributes["axistags"]))["axes"]])
    if np.size(attributes.get("element_size_um", 0)) == dataset.ndim == 3:
        spellings.append("zyx")
    return next(filter(None, (letters_of(names) for names in spellings if len(names) == dataset.ndim)), None)
