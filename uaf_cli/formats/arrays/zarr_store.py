"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, choices
from uaf_cli.files.sidecars import is_zarr
from uaf_cli.formats.arrays.cf import as_declared, place_by_coordinates, plausible_variables
from uaf_cli.formats.arrays.ngff import composed, pyramid_of
from uaf_cli.formats.axes import axes_for, letters_of
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions

#: The last is the coordinate system, by GDAL's name.
_OF_THE_PLACE = ("scale", "translation", "units", "_CRS")
_SIDE_PICTURES = re.compile(r"(thumbnail|label|macro|overview) image", re.IGNORECASE)


def list_zarr(path: Path, options: ReadOptions) -> list[Entry]:
    zarr = limits.extra("zarr", "scale", "reading Zarr")
    with decoding("Zarr"):
        node = zarr.open(path, mode="r")
        if isinstance(node, zarr.Array):
            return [Entry()]
        members = _images_in(node)
        return (
            [Entry(member) for member in members] if len(members) > 1 else choices(members or _variables(node) or [""])
        )


def read_zarr(path: Path, options: ReadOptions) -> Image:
    zarr = limits.extra("zarr", "scale", "reading Zarr")
    with decoding("Zarr"):
        node = zarr.open(path, mode="r")
        if isinstance(node, zarr.Group) and "multiscales" not in _attributes(node):
            node = _only_image(node, path)
        described = {} if isinstance(node, zarr.Array) else _attributes(node)["multiscales"][0]
        array = node[described["datasets"][0]["path"]] if described else node
        _refuse_pickles(array)
        entries = [axis if isinstance(axis, dict) else {"name": axis} for axis in described.get("axes", [])]
        raster = Raster(array, axes_for(array.shape, options, _named_axes(array, described, entries)))
        raster = as_declared(raster, array.attrs)
        if "_ARRAY_DIMENSIONS" in array.attrs and not described and not _is_level(path):
            # In Zarr 2, xarray keeps its fill value here.
            raster = raster.without(array.metadata.fill_value)
        image = Image(replace(raster, channel_names=_channel_names(_attributes(node))), "zarr")
        units = [axis.get("unit", "") for axis in entries]
        _read_placement(image, described, units)
        if described:
            image.placement.stated["ngff"] = pyramid_of(node, described, raster.axes, units)
        elif not _is_level(path):
            _place_as_xarray_does(image, array, path.absolute().parent if array.path == "" else path)
    return image


def _channel_names(attributes: dict[str, Any]) -> tuple[str, ...]:
    try:
        return tuple(str(channel["label"]) for channel in attributes["omero"]["channels"])
    except (KeyError, TypeError):
        return ()


def _named_axes(array: Any, described: dict[str, Any], entries: list[dict[str, Any]]) -> str | None:
    kinds, names = [axis.get("type") for axis in entries], [axis["name"] for axis in entries]
    if not letters_of(names) and kinds.count("space") in (2, 3):
        space = list("zyx"[3 - kinds.count("space") :])
        names = [space.pop(0) if kind == "space" else kind for kind in kinds]
    names = names or _dimension_names(array)
    # Early OME-Zarr names no axes and always has these five.
    return letters_of(names) or ("tczyx" if described and array.ndim == 5 else None)


def _place_as_xarray_does(image: Image, array: Any, folder: Path) -> None:
    """By the arrays beside it that are named as its axes are."""
    zarr, names = limits.extra("zarr", "scale", "reading Zarr"), _dimension_names(array)
    if names and is_zarr(folder):
        group = zarr.open_group(folder, mode="r")
        along = {
            axis: group[name] for axis, name in zip(image.raster.axes, names, strict=True) if name and name in group
        }
        for coordinates in along.values():
            _refuse_pickles(coordinates)
        along = {axis: one for axis, one in along.items() if one.ndim == 1}
        place_by_coordinates(image, {axis: (one[...], one.attrs) for axis, one in along.items()})
        mapping = array.attrs.get("grid_mapping", "spatial_ref")
        if mapping in group and (wkt := group[mapping].attrs.get("crs_wkt")):
            image.placement.stated["_CRS"] = {"wkt": wkt}
    if "_CRS" in array.attrs:
        image.placement.stated["_CRS"] = array.attrs["_CRS"]


def _dimension_names(array: Any) -> list[str]:
    return list(getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or [])


def _is_level(path: Path) -> bool:
    attributes = path.absolute().parent / ".zattrs"
    return attributes.is_file() and b'"multiscales"' in attributes.read_bytes()


def _read_placement(image: Image, described: dict[str, Any], units: list[str]) -> None:
    axes, first = image.raster.axes, described.get("datasets", [{}])[0]
    if first.get("coordinateTransformations") or described.get("coordinateTransformations"):
        scale, translation = composed(first, described, len(axes))
        kept = [axis != "c" for axis in axes]
        image.placement.stated = {"scale": scale[kept].tolist(), "translation": translation[kept].tolist()}
        sizes = {axis: size for axis, size in zip(axes, scale.tolist(), strict=True) if axis in "zyx"}
        image.placement.set_pixel_size(sizes, dict(zip(axes, units, strict=True)) if units else "")
        image.placement.stated["units"] = [unit for unit, keep in zip(units, kept, strict=False) if keep]


def _attributes(group: Any) -> dict[str, Any]:
    return dict(group.attrs) | group.attrs.get("ome", {})


def _images_in(group: Any) -> list[str]:
    """The paths of its OME images: itself, the fields of a plate's wells, or a converted file's series."""
    attributes = _attributes(group)
    if "multiscales" in attributes:
        return [] if _SIDE_PICTURES.fullmatch(str(attributes["multiscales"][0].get("name"))) else [""]
    listed = [*attributes.get("plate", {}).get("wells", []), *attributes.get("well", {}).get("images", [])]
    members = [entry["path"] for entry in listed]
    if not members and "bioformats2raw.layout" in attributes:
        members = sorted((name for name in group.group_keys() if name.isdecimal()), key=int)
    # A plate may list wells that were never imaged.
    return [
        f"{member}/{inner}".rstrip("/") for member in members if member in group for inner in _images_in(group[member])
    ]


def _variables(group: Any) -> list[str]:
    arrays = dict(group.arrays())
    return list(arrays) if len(arrays) == 1 else sorted(plausible_variables(arrays))


def _only_image(group: Any, path: Path) -> Any:
    found = _images_in(group) or _variables(group)
    if len(found) != 1:
        members = sorted(found or group.keys())
        if not members:
            raise InputError("the Zarr group is empty; finish writing the store")
        raise InputError(
            f"the Zarr group holds {', '.join(members[:8])}; choose one by its path, as in {path / members[0]}"
        )
    return group[found[0]]


def _refuse_pickles(array: Any) -> None:
    """A store names its own codecs, and one of those that Zarr knows runs code when a chunk is read."""
    described = array.metadata.to_dict()
    if "pickle" in repr([described.get(key) for key in ("filters", "compressor", "codecs")]).lower():
        raise InputError("its chunks are pickled, which uaf never loads; save it with a plain codec such as zstd")


def create_zarr(path: Path, dtype: np.dtype, image: Image, chunks: tuple[int, ...] | str) -> Any:
    """An empty array of the shape of the image's label map, with its pixel size."""
    zarr = limits.extra("zarr", "scale", "writing Zarr")
    return zarr.create_array(
        str(path),
        shape=image.raster.shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=0,
        dimension_names=list(image.raster.map_axes),
        attributes={name: image.placement.stated[name] for name in _OF_THE_PLACE if name in image.placement.stated},
    )


def open_for_writing(path: Path) -> Any:
    if not path.is_dir():
        raise InputError(f"a worker cannot see {path}; all workers must share the output folder")
    return limits.extra("zarr", "scale", "writing Zarr").open_array(str(path), mode="r+")


def write_zarr(path: Path, values: Array, image: Image) -> None:
    create_zarr(path, values.dtype, image, "auto")[...] = values
