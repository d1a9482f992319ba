"""Read label maps and truths, for scoring and counting."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.formats import lazy
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.drawings import as_drawn, with_indices
from uaf_cli.inputs.overlays import laid_over, open_map

_MANY_VALUES = 1000


class Truth(NamedTuple):
    #: A BSDS .mat file holds several. Their axes are those of the labels, without any of length 1.
    maps: list[Array]
    #: Where they say anything: a placed truth may cover just a part, and NaN is no class.
    covered: Array
    doubts: list[str]


def read_label_maps(path: Path) -> list[Array]:
    with naming(path):
        return _bsds_maps(path) or [_ids_in(open_map(path))]


def read_for_scoring(path: Path, truths: Sequence[Path]) -> tuple[Array, list[Truth]]:
    with naming(path):
        stored = next(iter(_bsds_maps(path)), None)
        stored = open_map(path) if stored is None else stored
        labels = _ids_in(stored)
    image = stored if isinstance(stored, Image) else None
    return labels.squeeze(), [read_truth(name, labels.shape, image, path) for name in truths]


def read_truth(path: Path, shape: tuple[int, ...], image: Image | None, owner: Path) -> Truth:
    """For a label map of this shape, which lies as the image does."""
    with naming(path):
        maps, doubts = _bsds_maps(path), []
        stored, covered = None if maps else open_map(path, image), np.array(True)
        if isinstance(stored, Image):
            doubts = ["JPEG has changed its values, so its classes are a guess; save it as PNG"] * stored.is_lossy
            stored = own = _as_meant(stored)
            if image is not None:
                doubts += (stored := laid_over(own, image, "it")).warnings
            if stored.raster is not own.raster:
                covered = _whole(stored.raster, lambda frame: frame.unmasked(frame.whole))
            values = _values_in(stored)
            values, covered = (_in_the_order_of(image, stored, each) for each in (values, covered & ~np.isnan(values)))
            maps = [_as_ids(np.where(covered, values, 0))]
            if fills := [value for value in stored.raster.nodata if value and (maps[0] == value).any()]:
                doubts.append(f"its no-data value is scored as a class; add --ignore {fills[0]:.0f}")
        maps = [values.squeeze() for values in maps or [_ids_in(stored)]]
        if maps[0].shape != (wanted := tuple(length for length in shape if length != 1)):
            raise InputError(f"it has shape {maps[0].shape} but {owner} {wanted}; use maps of one image")
        if any(np.unique(values).size > max(_MANY_VALUES, values.size // 20) for values in maps):
            doubts.append("it has thousands of values, so it may be a picture and no label map")
    return Truth(maps, covered.squeeze(), [f"{path}: {doubt}" for doubt in doubts])


def _as_meant(truth: Image) -> Image:
    """A palette of colours stands for its indices. In one of greys, programs put the ids in any order."""
    if (drawn := as_drawn(truth)) is not truth or (indexed := with_indices(truth)) is None:
        return drawn
    colors = truth.raster.read(truth.raster.whole)[0]
    return truth if (colors == colors[0]).all() else indexed


def _in_the_order_of(image: Image | None, truth: Image, values: Array) -> Array:
    """By the axes' names, unless only the stored order fits, as when an array was saved without them."""
    if image is None:
        return values
    own, wanted = ([a for a in each.raster.map_axes if each.raster.length(a) > 1] for each in (truth, image))
    if sorted(own) != sorted(wanted):
        return values
    turned = values.squeeze().transpose([own.index(axis) for axis in wanted])
    return turned if turned.shape == tuple(map(image.raster.length, wanted)) else values


def _bsds_maps(path: Path) -> list[Array]:
    if path.suffix.lower() != ".mat":
        return []
    from uaf_cli.formats.arrays.matlab import bsds_maps

    return bsds_maps(path)


def _ids_in(stored: Any) -> Array:
    return _as_ids(_values_in(stored))


def _values_in(stored: Any) -> Array:
    """Of an Image or an array. Each colour of a picture is a label."""
    raster = stored.raster if isinstance(stored, Image) else None
    limits.require_room(tuple((raster or stored).shape), 64, "score a part of it")
    return _whole(raster, lambda frame: _ids(frame.stored(frame.whole), frame)) if raster else lazy.everything(stored)


def _whole(raster: Raster, read: Callable[[Raster], Array]) -> Array:
    return raster.arranged(np.stack([read(frame) for frame in raster.frames()]))


def _as_ids(values: Array) -> Array:
    if values.dtype.kind not in "buif" or not (np.isfinite(values).all() and (values == np.rint(values)).all()):
        raise InputError("it holds values that are no whole numbers; give a label map")
    return values.astype(np.int64)


def _ids(samples: Array, raster: Raster) -> Array:
    samples = samples if raster.encoding.alpha is None else np.delete(samples, raster.encoding.alpha, axis=0)
    if len(samples) == 1 or (samples == samples[0]).all():
        return samples[0]
    if len(samples) != 3 or samples.dtype.kind != "u":
        raise InputError("it has several channels and is no colour picture; give a label map")
    return 1 + np.tensordot([1, 2**16, 2**32], samples.astype(np.int64), 1)
