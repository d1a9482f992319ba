"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, choices
from uaf_cli.files.sidecars import is_zarr
from uaf_cli.formats.arrays.attributes import as_declared, flags_of, plausible_variables
from uaf_cli.formats.arrays.coordinates import affine_of, coordinates_in, crs_in
from uaf_cli.formats.arrays.ngff import composed, pyramid_of
from uaf_cli.formats.axes import axes_for, letters_of
from uaf_cli.formats.geo.gdal_view import state_as_a_map
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.placement.affine import SAMPLE, Affine
from uaf_cli.settings.parts import ReadOptions

#: The last is the coordinate system, by GDAL's name.
_OF_THE_PLACE = ("scale", "translation", "units", "_CRS")
#: Where a map that uaf wrote says where it lies.
_OWN_AFFINE = "uaf_affine"
_SIDE_PICTURES = re.compile(r"(thumbnail|label|macro|overview) image", re.IGNORECASE)


@dataclass(frozen=True)
class _InPlace:
    """Zarr gives the fill value for a chunk that it does not find, even if the whole store has gone."""

    array: Any
    path: Path

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        was_there, block = self.path.is_dir(), self.array[index]
        if not (was_there and self.path.is_dir()):
            raise FileNotFoundError(f"{self.path} is gone")
        return block


def list_zarr(path: Path, options: ReadOptions) -> list[Entry]:
    zarr = limits.extra("zarr", "scale", "reading Zarr")
    with decoding("Zarr"):
        node = zarr.open(path, mode="r")
        if isinstance(node, zarr.Array):
            return [Entry(files=_with_coordinates(node, path))]
        members = _images_in(node)
        if len(members) > 1:
            return [Entry(member) for member in members]
        entries = choices(members or _variables(node) or [""])
        return [
            replace(e, files=_with_coordinates(node[e.member], path / e.member)) if e.member else e for e in entries
        ]


def _with_coordinates(array: Any, path: Path) -> tuple[Path, ...]:
    """The folders of an array and of those beside it that place it. Empty if there are none."""
    names = [*_dimension_names(array), array.attrs.get("grid_mapping", "spatial_ref")]
    others = [
        other
        for name in names
        if isinstance(name, str) and name.isidentifier() and is_zarr(other := path.parent / name)
    ]
    return (path, *others) if others and is_zarr(path.parent) else ()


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
        raster = Raster(_InPlace(array, path), axes_for(array.shape, options, _named_axes(array, described, entries)))
        raster = as_declared(raster, array.attrs)
        if "_ARRAY_DIMENSIONS" in array.attrs and not described and not _is_level(path):
            # In Zarr 2, xarray keeps its fill value here.
            raster = raster.without(array.metadata.fill_value)
        image = Image(replace(raster, channel_names=_channel_names(_attributes(node))), "zarr")
        units = [axis.get("unit", "") for axis in entries]
        _read_placement(image, described, units)
        if described:
            image.placement.stated["ngff"] = pyramid_of(node, described, raster.axes, units)
        elif _OWN_AFFINE in array.attrs:
            image.placement.affine = Affine.from_record(array.attrs[_OWN_AFFINE])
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
    stated = array.attrs.get("_CRS")
    crs = str(stated.get("wkt", "")) if isinstance(stated, dict) else ""
    if names and is_zarr(folder):
        group = zarr.open_group(folder, mode="r")
        named = {axis: name for axis, name in zip(image.raster.axes, names, strict=True) if name and name in group}
        for name in named.values():
            _refuse_pickles(group[name])
        mapping = array.attrs.get("grid_mapping", "spatial_ref")
        crs = crs or crs_in(group[mapping].attrs if mapping in group else {})
        along = {axis: coordinates_in(name, group[name]) for axis, name in named.items() if group[name].ndim == 1}
        affine = image.placement.affine = affine_of(along, crs)
        if affine.sizes.keys() >= {"y", "x"}:
            own = [along[axis].values if axis in affine.sizes else (0, 1) for axis in image.raster.map_axes]
            image.placement.stated["scale"] = [float(f"{np.diff(np.array(one, float)).mean():.7g}") for one in own]
            image.placement.stated["translation"] = [float(one[0]) for one in own]
        if affine.crs:
            state_as_a_map(image)
    if stated or crs:
        image.placement.stated["_CRS"] = stated or {"wkt": crs}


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
        affine = Affine.of_sizes(
            {axis: size for axis, size in zip(axes, scale.tolist(), strict=True) if axis in "zyx"},
            dict(zip(axes, units, strict=True)) if units else "",
        )
        # Without a unit, its numbers are some program's defaults.
        if affine.unit and affine.steps.keys() >= {"y", "x"}:
            origin = sum(np.multiply(step, (translation / scale)[axes.index(a)]) for a, step in affine.steps.items())
            affine = replace(affine, origin=tuple(np.ravel(origin).tolist()), world=SAMPLE)
        image.placement.affine = affine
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
    attributes = {name: image.placement.stated[name] for name in _OF_THE_PLACE if name in image.placement.stated}
    if (affine := image.placement.measured).world:
        attributes[_OWN_AFFINE] = asdict(affine)
    return zarr.create_array(
        str(path),
        shape=image.raster.shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=0,
        dimension_names=list(image.raster.map_axes),
        attributes=attributes | flags_of(image.legend),
    )


def open_for_writing(path: Path) -> Any:
    if not path.is_dir():
        raise InputError(f"a worker cannot see {path}; all workers must share the output folder")
    return limits.extra("zarr", "scale", "writing Zarr").open_array(str(path), mode="r+")


def write_zarr(path: Path, values: Array, image: Image) -> None:
    create_zarr(path, values.dtype, image, "auto")[...] = values
