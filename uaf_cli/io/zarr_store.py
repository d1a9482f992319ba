"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.io import limits
from uaf_cli.io.axes import axes_for, letters_of
from uaf_cli.io.cf import as_declared
from uaf_cli.io.faults import decoding
from uaf_cli.io.image import Image
from uaf_cli.settings import Settings

ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_METADATA)


def read_zarr(path: Path, settings: Settings) -> Image:
    zarr = limits.extra("zarr", "scale", "reading Zarr")
    with decoding("Zarr"):
        node = zarr.open(path, mode="r")
        array, described = (node, {}) if isinstance(node, zarr.Array) else _full_resolution(node)
        _refuse_pickles(array)
        entries = [axis if isinstance(axis, dict) else {"name": axis} for axis in described.get("axes", [])]
        kinds = [axis.get("type") for axis in entries]
        space = list("zyx"[max(3 - kinds.count("space"), 0) :])
        names = [axis["name"] for axis in entries]
        if not letters_of(names) and kinds.count("space") in (2, 3):
            names = [space.pop(0) if kind == "space" else kind for kind in kinds]
        names = names or getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or []
        # Early OME-Zarr names no axes and always has these five.
        letters = letters_of(names) or ("tczyx" if described and array.ndim == 5 else None)
        raster = as_declared(Raster(array, axes_for(array.shape, settings, letters)), array.attrs)
        if "_ARRAY_DIMENSIONS" in array.attrs and not described:
            # In Zarr 2, xarray keeps its fill value here.
            raster = raster.without(array.metadata.fill_value)
        image = Image(raster, "zarr")
        _read_placement(image, described, [axis.get("unit", "") for axis in entries])
    return image


def _read_placement(image: Image, described: dict[str, Any], units: list[str]) -> None:
    """Compose the transformations of the full resolution with those of the whole pyramid."""
    axes = image.raster.axes
    transforms = [
        transform
        for owner in (described.get("datasets", [{}])[0], described)
        for transform in owner.get("coordinateTransformations", [])
    ]
    scale, translation = np.ones(len(axes)), np.zeros(len(axes))
    for transform in transforms:
        factor = np.array(transform.get("scale", 1.0))
        scale, translation = scale * factor, translation * factor + transform.get("translation", 0.0)
    if transforms:
        kept = [axis != "c" for axis in axes]
        image.placement = {"scale": scale[kept].tolist(), "translation": translation[kept].tolist()}
        sizes = {axis: size for axis, size in zip(axes, scale.tolist(), strict=True) if axis in "zyx"}
        image.set_pixel_size(sizes, dict(zip(axes, units, strict=True)) if units else "")
        image.placement["units"] = [unit for unit, keep in zip(units, kept, strict=False) if keep]


def _full_resolution(group: Any) -> tuple[Any, dict[str, Any]]:
    attributes = dict(group.attrs)
    attributes |= attributes.get("ome", {})
    if "multiscales" in attributes:
        described = attributes["multiscales"][0]
        return group[described["datasets"][0]["path"]], described
    if "bioformats2raw.layout" in attributes and "1" not in group:
        return _full_resolution(group["0"])
    arrays = list(group.array_keys())
    if len(arrays) != 1:
        members = ", ".join(sorted(group.keys())[:6]) or "none"
        raise InputError(f"the Zarr group is no single image; name one of its members ({members}) in the path")
    return group[arrays[0]], {}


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
        attributes=image.placement,
    )


def write_zarr(path: Path, values: Array, image: Image) -> None:
    create_zarr(path, values.dtype, image, "auto")[...] = values
