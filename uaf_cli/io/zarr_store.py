"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.io import limits
from uaf_cli.io.faults import decoding
from uaf_cli.io.image import Image, axes_for
from uaf_cli.raster import Raster
from uaf_cli.settings import Settings


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path, settings: Settings) -> Image:
    zarr = limits.extra("zarr", "scale", "reading Zarr")
    with decoding("Zarr"):
        node = zarr.open(path, mode="r")
        array, described = (node, {}) if isinstance(node, zarr.Array) else _full_resolution(node)
        _refuse_pickles(array)
        entries = [axis if isinstance(axis, dict) else {"name": axis} for axis in described.get("axes", [])]
        names = [axis["name"] for axis in entries]
        names = names or getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or []
        # Early OME-Zarr names no axes and always has these five.
        letters = _letters(names) or ("tczyx" if described and array.ndim == 5 else None)
        image = Image(Raster(array, axes_for(array.shape, settings, letters)), "zarr")
        for transform in described.get("datasets", [{}])[0].get("coordinateTransformations", []):
            by_axis = dict(zip(image.raster.axes, transform.get(transform["type"], []), strict=False))
            image.placement[transform["type"]] = [by_axis.get(axis, 1.0) for axis in image.raster.map_axes]
            if transform["type"] == "scale":
                image.pixel_size = {axis: float(size) for axis, size in by_axis.items() if axis in "zyx"}
                image.unit = entries[-1].get("unit", "") if entries else ""
    return image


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


def _letters(names: Any) -> str | None:
    known = {axis: axis for axis in "tczyx"} | {"time": "t", "channel": "c", "band": "c", "rgb": "c", "s": "c"}
    letters = "".join(known.get(str(name).lower(), "?") for name in names)
    return letters if "?" not in letters and len(set(letters)) == len(letters) and {"y", "x"} <= set(letters) else None


def create_zarr(path: Path, dtype: np.dtype, image: Image, chunks: tuple[int, ...] | str) -> Any:
    """An empty array of the shape of the image's label map, with its pixel size."""
    zarr = limits.extra("zarr", "scale", "writing Zarr")
    attributes = image.placement | ({"unit": image.unit} if image.unit else {})
    return zarr.create_array(
        str(path),
        shape=image.raster.shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=0,
        dimension_names=list(image.raster.map_axes),
        attributes=attributes,
    )
