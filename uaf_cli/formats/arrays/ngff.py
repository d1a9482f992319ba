"""Label maps as OME-NGFF label images, with the levels and the placement of their input's pyramid."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.files import limits
from uaf_cli.files.image import Image
from uaf_cli.grid.arrays import Array

#: The side of a chunk in an image, and in a volume.
_CHUNK_SIDES = (1024, 128)


def composed(level: dict[str, Any], described: dict[str, Any], count: int) -> tuple[Array, Array]:
    """The scale and translation of a level, with those of the whole pyramid."""
    scale, translation = np.ones(count), np.zeros(count)
    for transform in (*level.get("coordinateTransformations", []), *described.get("coordinateTransformations", [])):
        factor = np.array(transform.get("scale", 1.0))
        scale, translation = scale * factor, translation * factor + transform.get("translation", 0.0)
    return scale, translation


def pyramid_of(group: Any, described: dict[str, Any], axes: str, units: list[str]) -> dict[str, Any]:
    """What `write_label_image` needs, without the channels and with the axes in the standard's order."""
    order = [axes.index(axis) for axis in "tzyx" if axis in axes]
    full = np.array(group[described["datasets"][0]["path"]].shape)
    levels: list[dict[str, Any]] = []
    for level in (level for level in described["datasets"] if level["path"] in group):
        shape = np.array(group[level["path"]].shape)
        scale, translation = composed(level, described, len(axes))
        if not level.get("coordinateTransformations"):
            scale = composed(described["datasets"][0], described, len(axes))[0] * full / shape
        levels.append({"shape": shape[order], "scale": scale[order], "translation": translation[order]})
    names = [
        {"name": axes[index], "type": "time" if axes[index] == "t" else "space"}
        | ({"unit": units[index]} if units and units[index] else {})
        for index in order
    ]
    levels = [{name: values.tolist() for name, values in level.items()} for level in levels]
    return {"zarr_format": group.metadata.zarr_format, "axes": names, "levels": levels}


def write_label_image(path: Path, labels_path: Path, image: Image, dictionary: Dictionary) -> None:
    """From the bare array at `labels_path`, chunk by chunk. An input in Zarr 2 gets version 0.4, and else 0.5."""
    zarr, pyramid = limits.extra("zarr", "scale", "writing Zarr"), image.placement.stated["ngff"]
    names, is_old = [axis["name"] for axis in pyramid["axes"]], pyramid["zarr_format"] == 2
    group = zarr.open_group(str(path), mode="w", zarr_format=pyramid["zarr_format"])
    finer, order = zarr.open_array(str(labels_path), mode="r"), [image.raster.map_axes.index(name) for name in names]
    side, datasets = _CHUNK_SIDES[image.raster.is_volume], []
    for number, level in enumerate(pyramid["levels"]):
        chunks = [1 if name == "t" else min(side, length) for name, length in zip(names, level["shape"], strict=True)]
        layout = {"chunk_key_encoding": {"name": "v2", "separator": "/"}} if is_old else {"dimension_names": names}
        array = group.create_array(
            str(number), shape=level["shape"], chunks=chunks, dtype=finer.dtype, fill_value=0, **layout
        )
        _fill_from(array, finer, order)
        finer, order = array, list(range(len(names)))
        transforms = [{"type": kind, kind: level[kind]} for kind in ("scale", "translation")]
        datasets.append({"path": str(number), "coordinateTransformations": transforms})
    legend = dictionary.legend
    colors = [{"label-value": each.id, "rgba": [*each.color, 255]} for each in legend]
    names = [{"label-value": each.id, "name": each.name} for each in legend if each.name]
    version = {"version": "0.4"} if is_old else {}
    described = {
        "multiscales": [{**version, "name": "labels", "axes": pyramid["axes"], "datasets": datasets}],
        "image-label": {**version, "colors": colors} | ({"properties": names} if names else {}),
    }
    group.attrs.update(described if is_old else {"ome": {"version": "0.5", **described}})


def _fill_from(array: Any, finer: Any, order: list[int]) -> None:
    """With the nearest pixels of a finer array, whose axis `order[n]` is this one's axis n."""
    nearest = [
        (2 * np.arange(length) + 1) * finer.shape[axis] // (2 * length)
        for length, axis in zip(array.shape, order, strict=True)
    ]
    spans = [
        [slice(start, start + size) for start in range(0, length, size)]
        for length, size in zip(array.shape, array.chunks, strict=True)
    ]
    for box in itertools.product(*spans):
        wanted = [places[span] for places, span in zip(nearest, box, strict=True)]
        around = [slice(int(places[0]), int(places[-1]) + 1) for places in wanted]
        block = finer[tuple(around[order.index(axis)] for axis in range(len(order)))].transpose(order)
        array[box] = block[np.ix_(*(places - places[0] for places in wanted))]
