"""Several images as the slices, time points or channels of one."""

import math
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.npy import MappedArray
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.placement.matching import match_of
from uaf_cli.settings.parts import ReadOptions

_NAMES = {"z": "slices", "t": "time points"}
#: At most so many parts of a large stack stay open, and only one for that many files that the system allows.
_MOST_OPEN_PARTS, _FILES_PER_OPEN_PART = 256, 16


@dataclass(frozen=True)
class _Stack:
    """The parts' samples on the scale of the first, and NaN where they hold no data."""

    #: Each gives a part, which it may have to open again.
    parts: Sequence[Callable[[], Raster]]
    white: float
    along: str
    axes: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        spans = {axis: range(1) for axis in "tzyx"}
        spans |= {axis: range(length)[span] for axis, length, span in zip(self.axes, self.shape, index, strict=True)}
        channels = math.prod(length for length, axis in zip(self.shape, self.axes, strict=True) if axis == "c")
        block = np.empty((*(len(spans[axis]) for axis in "tzyx"), channels), self.dtype)
        inner = spans | {self.along: range(1)}
        box = tuple(slice(inner[axis].start, inner[axis].stop) for axis in "zyx")
        steps, start = tuple(inner[axis].step for axis in "zyx"), 0
        for number in range(len(self.parts)) if self.along == "c" else spans[self.along]:
            part = self.parts[number]()
            length = math.prod(part.value_shape) if self.along == "c" else 1
            target = block[(slice(None),) * "tzyxc".index(self.along) + (slice(start, start + length),)]
            start += length
            for frame, time in zip(target, inner["t"], strict=True):
                samples, valid = replace(part, time=time).read(box, steps, scaled=False)
                samples *= self.white / part.full_scale
                frame[...] = np.moveaxis(np.where(valid, part.as_values(samples), np.nan), 0, -1)
        grid = self.axes.replace("c", "")
        block = block[tuple(slice(None) if axis in grid else 0 for axis in "tzyx")]
        block = block.transpose(*map([axis for axis in "tzyx" if axis in grid].index, grid), len(grid))
        return block.reshape(*block.shape[:-1], *self.shape[len(grid) :])


def stacked(
    paths: Sequence[Path], along: str, options: ReadOptions, open_part: Callable[[Path, ReadOptions], Image]
) -> Image:
    """Placed as the first part is. The settings' axes are those of each part, with or without the new one."""
    axes = options.axes and (options.axes if along == "c" else options.axes.replace(along, ""))
    # As with tiles, parts that can stay on disk do.
    own = replace(options, axes=axes, tile=options.tile or 8)
    first = open_part(paths[0], own)
    model = first.raster
    if lazy.is_small((len(paths), *model.data.shape), "t" + model.axes, 8, options):
        own = replace(own, tile=None)
    reopened = lru_cache(_most_open_parts())(lambda path: open_part(path, own).raster)
    parts: list[Callable[[], Raster]] = []
    doubts: dict[str, str] = {}
    channels, dtype, is_lossy = 0, np.dtype(np.float32), False
    for path in paths:
        image = open_part(path, own)
        part = image.raster
        _require_alike(path, image, paths[0], first, along)
        doubts = _doubts_about(path, image, paths[0], first, along) | doubts
        parts.append(partial(reopened, path) if _holds_a_file(part) else partial(replace, part))
        channels, is_lossy = channels + math.prod(part.value_shape), is_lossy or image.is_lossy
        is_exact = np.can_cast(part.data.dtype, np.float32) and part.encoding.decode is None
        dtype = np.result_type(dtype, np.complex128 if part.is_complex else np.float32 if is_exact else np.float64)
    lengths = dict(zip(model.map_axes, model.shape, strict=True))
    values = (channels,) if along == "c" else model.value_shape
    family = first.family
    if along != "c":
        order = "xyzt" if family == "nifti" else "tzyx"
        lengths = {axis: size for axis in order if (size := (lengths | {along: len(parts)}).get(axis))}
        family = family if family == "nifti" and "".join(lengths) in ("xyz", "xyzt") else "tiff"
    axes, shape = "".join(lengths) + "c" * len(values), (*lengths.values(), *values)
    stack = _Stack(parts, model.full_scale, along, axes, shape, dtype)
    encoding = Encoding(model.full_scale, calibration=model.encoding.calibration)
    names = _channel_names(paths) if along == "c" else model.channel_names
    raster = Raster(lazy.held(stack, axes, options), axes, encoding, channel_names=names)
    # No slice says how far the next one is.
    placement = replace(first.placement, affine=first.placement.affine.without(along), shifted_rows=None)
    return Image(raster, family, placement, first.implied, list(doubts.values()), is_lossy=is_lossy)


def _most_open_parts() -> int:
    """A part may hold several files, and several stacks may be read at once."""
    if sys.platform == "win32":
        return _MOST_OPEN_PARTS
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return _MOST_OPEN_PARTS if allowed < 0 else min(max(allowed // _FILES_PER_OPEN_PART, 1), _MOST_OPEN_PARTS)


def _holds_a_file(part: Raster) -> bool:
    return not isinstance(part.data, np.ndarray | MappedArray) or any(map(_holds_a_file, part.masks))


def _doubts_about(path: Path, image: Image, first_path: Path, first: Image, along: str) -> dict[str, str]:
    """By their kind, since one of each is enough."""
    doubts = {"own": f"{path.name}: {image.warnings[0]}"} if image.warnings else {}
    if image.raster.depth != first.raster.depth:
        doubts["depth"] = f"{path.name} has another depth or scale than {first_path.name}; check that it belongs here"
    if _lies_unlike(image, first, along):
        doubts["place"] = f"{path.name} is placed unlike {first_path.name}, but is stacked pixel by pixel"
    return doubts


def _lies_unlike(image: Image, first: Image, along: str) -> bool:
    """Slices lie at different places, but channels and time points should not."""
    own, usual = image.placement.affine, first.placement.affine
    try:
        return own.sizes != usual.sizes or (
            along != "z" and match_of(image.raster, own, first.raster, usual) is not None
        )
    except InputError:
        return True


def _channel_names(paths: Sequence[Path]) -> tuple[str, ...]:
    """The words in which the files' names differ, such as DAPI in well_A1_DAPI.tif."""
    words = [re.split(r"[_\s.-]+", path.stem) for path in paths]
    shared = set.intersection(*map(set, words))
    return tuple("_".join(word for word in own if word not in shared) for own in words)


def _require_alike(path: Path, image: Image, first_path: Path, first: Image, along: str) -> None:
    part = image.raster
    if along != "c" and part.length(along) > 1:
        raise InputError(f"{path.name} has {_NAMES[along]} already; choose another --stack, or name its --axes")
    own, usual = (
        (raster.length("t"), *raster.grid, *(raster.value_shape if along != "c" else ()))
        for raster in (part, first.raster)
    )
    if own != usual or image.implied != first.implied:
        shapes = [tuple(raster.data.shape) for raster in (part, first.raster)]
        raise InputError(
            f"{path.name} {shapes[0]} does not fit {first_path.name} {shapes[1]}; "
            "give a pattern that matches only the files of the stack"
        )
