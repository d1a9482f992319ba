"""Read label maps, for scoring and counting."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.formats import lazy
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.images import open_map

_MANY_VALUES = 1000


def read_label_maps(path: Path) -> list[Array]:
    return _label_maps_in(path)[0]


def read_for_scoring(path: Path, truths: Sequence[Path]) -> tuple[Array, list[Array], list[str]]:
    """The labels, the truths with their axes in the labels' order, and any doubts."""
    (labels, *_), image = _label_maps_in(path)
    aligned, doubts = [], []
    for name in truths:
        maps, truth = _label_maps_in(name)
        if image and truth:
            maps = [_in_the_order_of(image, truth, values) for values in maps]
            if truth.placement.lies_unlike(image.placement):
                doubts.append(f"{name}: it is placed unlike {path}, but is compared pixel by pixel")
        if truth and (fills := [value for value in truth.raster.nodata if value and (maps[0] == value).any()]):
            doubts.append(f"{name}: its no-data value is scored as a class; add --ignore {fills[0]:.0f}")
        if maps[0].squeeze().shape != labels.squeeze().shape:
            shapes = [values.squeeze().shape for values in (maps[0], labels)]
            raise InputError(f"{name}: it has shape {shapes[0]} but {path} {shapes[1]}; use maps of one image")
        if any(np.unique(values).size > max(_MANY_VALUES, values.size // 20) for values in maps):
            doubts.append(f"{name}: it has thousands of values, so it may be a picture and no label map")
        aligned += [values.squeeze() for values in maps]
    return labels.squeeze(), aligned, doubts


def _in_the_order_of(image: Image, truth: Image, values: Array) -> Array:
    """By the axes' names, unless only the stored order fits, as when an array was saved without them."""
    own, wanted = truth.raster.map_axes, image.raster.map_axes
    if sorted(own) != sorted(wanted):
        return values
    turned = values.transpose([own.index(axis) for axis in wanted])
    return turned if turned.shape == image.raster.shape else values


def _label_maps_in(path: Path) -> tuple[list[Array], Image | None]:
    """The integer maps in a file. Each colour of a picture is a label; a BSDS .mat file holds several maps."""
    with naming(path):
        if path.suffix.lower() == ".mat":
            from uaf_cli.formats.arrays.matlab import bsds_maps

            if maps := bsds_maps(path):
                return maps, None
        stored = open_map(path)
        raster = stored.raster if isinstance(stored, Image) else None
        limits.require_room(tuple((raster or stored).shape), 64, "score a part of it")
        if raster is None:
            values = lazy.everything(stored)
        else:
            values = raster.arranged(np.stack([_ids(frame.stored(frame.whole), frame) for frame in raster.frames()]))
        if values.dtype.kind not in "buif" or not (np.isfinite(values).all() and (values == np.rint(values)).all()):
            raise InputError("it holds values that are no whole numbers; give a label map")
        return [values.astype(np.int64)], stored if raster else None


def _ids(samples: Array, raster: Raster) -> Array:
    samples = samples if raster.encoding.alpha is None else np.delete(samples, raster.encoding.alpha, axis=0)
    if (samples == samples[0]).all():
        return samples[0]
    if len(samples) != 3 or samples.dtype.kind != "u":
        raise InputError("it has several channels and is no colour picture; give a label map")
    return 1 + np.tensordot([1, 2**16, 2**32], samples.astype(np.int64), 1)
