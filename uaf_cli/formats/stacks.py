"""Several images as the slices, time points or channels of one."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.formats import lazy
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.settings.parts import ReadOptions

_NAMES = {"z": "slices", "t": "time points"}


@dataclass(frozen=True)
class _Stack:
    """The parts' samples on the scale of the first, and NaN where they hold no data."""

    parts: Sequence[Raster]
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
        for part in self.parts if self.along == "c" else [self.parts[number] for number in spans[self.along]]:
            length = math.prod(part.value_shape) if self.along == "c" else 1
            target = block[(slice(None),) * "tzyxc".index(self.along) + (slice(start, start + length),)]
            start += length
            for frame, time in zip(target, inner["t"], strict=True):
                samples, valid = replace(part, time=time).read(box, steps, scaled=False)
                samples *= self.parts[0].full_scale / part.full_scale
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
    images = [open_part(path, replace(options, axes=axes, tile=options.tile or 8)) for path in paths]
    parts, first = [image.raster for image in images], images[0]
    warnings = [
        f"{path.name}: {warning}" for path, image in zip(paths, images, strict=True) for warning in image.warnings
    ][:1]
    for path, image in zip(paths, images, strict=True):
        _require_alike(path, image, paths[0], first, along)
    if odd := [path for path, part in zip(paths, parts, strict=True) if part.depth != parts[0].depth]:
        warnings.append(f"{odd[0].name} has another depth or scale than {paths[0].name}; check that it belongs here")
    # Slices lie at different places, but channels and time points should not.
    is_odd = [
        image.placement.pixel_size != first.placement.pixel_size
        or (along != "z" and image.placement.lies_unlike(first.placement))
        for image in images
    ]
    if odd := [path for path, differs in zip(paths, is_odd, strict=True) if differs]:
        warnings.append(f"{odd[0].name} is placed unlike {paths[0].name}, but is stacked pixel by pixel")
    lengths = dict(zip(parts[0].map_axes, parts[0].shape, strict=True))
    values = (sum(math.prod(part.value_shape) for part in parts),) if along == "c" else parts[0].value_shape
    family = first.family
    if along != "c":
        order = "xyzt" if family == "nifti" else "tzyx"
        lengths = {axis: size for axis in order if (size := (lengths | {along: len(parts)}).get(axis))}
        family = family if family == "nifti" and "".join(lengths) in ("xyz", "xyzt") else "tiff"
    axes, shape = "".join(lengths) + "c" * len(values), (*lengths.values(), *values)
    is_exact = all(np.can_cast(part.data.dtype, np.float32) and part.encoding.decode is None for part in parts)
    dtype = np.complex128 if any(part.is_complex for part in parts) else np.float32 if is_exact else np.float64
    stack = _Stack(parts, along, axes, shape, np.dtype(dtype))
    encoding = Encoding(parts[0].full_scale, calibration=parts[0].encoding.calibration)
    names = _channel_names(paths) if along == "c" else parts[0].channel_names
    raster = Raster(lazy.held(stack, axes, options), axes, encoding, channel_names=names)
    # No slice says how far the next one is.
    sizes = {axis: size for axis, size in first.placement.pixel_size.items() if axis != along}
    placement = replace(first.placement, pixel_size=sizes, shifted_rows=None)
    return replace(first, raster=raster, family=family, placement=placement, warnings=warnings)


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
