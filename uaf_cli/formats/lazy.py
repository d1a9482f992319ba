"""Arrays that are read when they are sliced. Each has `shape`, `dtype`, and takes a tuple of slices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uaf_cli.files import limits
from uaf_cli.grid.arrays import Array
from uaf_cli.settings.parts import ReadOptions


@dataclass(frozen=True)
class Picked:
    """An array at fixed places of some axes."""

    array: Any
    #: From an axis to its index.
    places: dict[int, int]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for axis, length in enumerate(self.array.shape) if axis not in self.places)

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        spans = list(index)
        for axis, place in sorted(self.places.items()):
            spans.insert(axis, slice(place, place + 1))
        return self.array[tuple(spans)].squeeze(tuple(self.places))


@dataclass(frozen=True)
class Transposed:
    array: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[::-1])

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        return self.array[index[::-1]].T


@dataclass(frozen=True)
class Among:
    """Where an array has one of some values."""

    array: Any
    values: tuple[int, ...]
    dtype = np.dtype(bool)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        return np.isin(self.array[index], self.values)


def everything(array: Any) -> Array:
    return np.asarray(array[(slice(None),) * len(array.shape)])


def is_small(shape: tuple[int, ...], axes: str, itemsize: int, options: ReadOptions) -> bool:
    """Whether to decode it at once. Many small reads are then much faster."""
    grid, channels = limits.grid_and_channels(shape, axes)
    pixels = math.prod(grid)
    is_few = options.tile is None and pixels <= limits.MOST_PIXELS_IN_MEMORY
    return is_few and limits.fits_in_memory(pixels, 2 * channels * itemsize)


def held(array: Any, axes: str, options: ReadOptions) -> Any:
    """The array in memory if it is small, and else as it is."""
    return everything(array) if is_small(array.shape, axes, np.dtype(array.dtype).itemsize, options) else array
