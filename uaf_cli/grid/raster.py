"""An image or field in any axis order, in memory or not, read box by box."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box, Triple
from uaf_cli.grid.boxes import grown
from uaf_cli.grid.gain import Gain
from uaf_cli.grid.marks import Marks

#: Beyond this lie only the fill values that stand for no data, such as the 1e20 of netCDF.
LARGEST_SAMPLE = 9e19


class Encoding(NamedTuple):
    """How stored samples become intensities."""

    #: The sample value of full intensity. None: from the data type.
    white: float | None = None
    #: The stored channel that is opacity, counted from the end as −1, and whether the others are multiplied by it.
    alpha: int | None = None
    premultiplied: bool = False
    #: Turns stored samples (channels, ...) into intensities, for palettes and inks. `white` applies to its result.
    decode: Callable[[Array], Array] | None = None
    #: A scale and offset that the file states but that are not applied, in words. Files that differ in it do not mix.
    calibration: str = ""


class Light(NamedTuple):
    """Corrects one time point: an intensity x becomes x / gain × level[0] + level[1]."""

    gain: Gain | None = None
    level: tuple[float, float] | None = None


class Earlier(NamedTuple):
    """The label map of the run that is being edited, and how many steps of editing that has behind it."""

    labels: "Raster"
    steps: int


@dataclass(frozen=True)
class Raster:
    #: Anything with `shape`, `dtype` and NumPy's basic slicing.
    data: Any
    #: One of t, z, y, x, c for each axis of `data`; a matrix has two c.
    axes: str
    encoding: Encoding = field(default_factory=Encoding)
    #: Whether two channel axes are a matrix, or just more channels.
    matrices: bool = True
    #: Stored values that stand for no data, and the range outside which all do.
    nodata: tuple[float, ...] = ()
    valid_range: tuple[float, float] | None = None
    #: Where one of these is 0, there is no data. A 2-D mask serves every slice.
    masks: tuple["Raster", ...] = ()
    marks: Marks | None = None
    earlier: Earlier | None = None
    #: What the file calls its channels, and those that are read, if not all.
    channel_names: tuple[str, ...] = ()
    channels: tuple[int, ...] | None = None
    #: The time point that is read, and its light.
    time: int = 0
    light: Light = field(default_factory=Light)

    def __post_init__(self) -> None:
        if np.dtype(self.data.dtype).kind not in "buifc":
            raise InputError(f"the samples have type {self.data.dtype}; save numbers")
        if 0 in self.data.shape:
            raise InputError(f"the array of shape {tuple(self.data.shape)} is empty; give at least one pixel")

    def length(self, axis: str) -> int:
        return int(self.data.shape[self.axes.index(axis)]) if axis in self.axes else 1

    @cached_property
    def grid(self) -> Triple:
        return tuple(self.length(axis) for axis in "zyx")

    @property
    def pixels(self) -> int:
        return math.prod(self.grid)

    @property
    def is_volume(self) -> bool:
        return self.grid[0] > 1

    @property
    def is_complex(self) -> bool:
        return np.dtype(self.data.dtype).kind == "c"

    @property
    def is_picture(self) -> bool:
        """Whether it is flat, and grey or of three channels."""
        return self.value_shape in ((1,), (3,)) and not self.is_complex and not self.is_volume

    @property
    def dimensions(self) -> int:
        return 3 if self.is_volume else 2

    @property
    def typical_side(self) -> float:
        """The side of a square or cube with as many pixels."""
        lengths = [length for length in self.grid if length > 1]
        return math.prod(lengths) ** (1 / len(lengths)) if lengths else 1.0

    @property
    def map_axes(self) -> str:
        """A label map has the data's axes, in their order, without the channels."""
        return self.axes.replace("c", "")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a label map."""
        return tuple(self.length(axis) for axis in self.map_axes)

    @property
    def whole(self) -> Box:
        return tuple(slice(0, length) for length in self.grid)

    @property
    def middle_slice(self) -> Box:
        """The slice that stands for a volume in pictures."""
        return (slice(self.grid[0] // 2, self.grid[0] // 2 + 1), *self.whole[1:])

    def middle_patch(self, reach: int) -> Box:
        """The part of that slice which lies this near its centre."""
        return grown(tuple(slice(length // 2, length // 2 + 1) for length in self.grid), (0, reach, reach), self.grid)

    @cached_property
    def value_shape(self) -> tuple[int, ...]:
        """The shape of one pixel's value, (channels,) or a matrix's."""
        if self.channels is not None:
            return (len(self.channels),)
        stored = tuple(length for length, axis in zip(self.data.shape, self.axes, strict=True) if axis == "c")
        if len(stored) > 1 and self.matrices:
            return stored
        pixel = np.zeros((math.prod(stored) - (self.encoding.alpha is not None), 1), self.data.dtype)
        return (len(self.encoding.decode(pixel) if self.encoding.decode else pixel),)

    @property
    def names(self) -> tuple[str, ...]:
        """Of all channels, or none unless each has its own."""
        names = self.channel_names
        is_whole = all(names) and replace(self, channels=None).value_shape == (len(set(names)),) == (len(names),)
        return names if is_whole else ()

    @cached_property
    def full_scale(self) -> float:
        dtype = np.dtype(self.data.dtype)
        # 64-bit integers are what NumPy makes of any whole numbers, not a bit depth.
        return self.encoding.white or (float(np.iinfo(dtype).max) if dtype.kind in "ui" and dtype.itemsize < 8 else 1.0)

    @property
    def depth(self) -> str:
        """In words, what its samples are measured against."""
        bits = "unscaled" if self.full_scale == 1 else f"{round(math.log2(self.full_scale + 1))}-bit"
        return f"{bits} {self.encoding.calibration}".strip()

    def encoded(self, **changes: Any) -> "Raster":
        return replace(self, encoding=self.encoding._replace(**changes))

    def as_recorded(self) -> "Raster":
        """For measuring: all channels, in the samples' own units and light."""
        return replace(self.encoded(white=1.0), light=Light(), channels=None)

    def without(self, *values: float | None) -> "Raster":
        """With these stored values as no data too."""
        return replace(self, nodata=(*self.nodata, *(float(value) for value in values if value is not None)))

    def frames(self) -> list["Raster"]:
        """One raster for each time point."""
        return [replace(self, time=time) for time in range(self.length("t"))]

    def arranged(self, frames: Array) -> Array:
        """An array (t, z, y, x, ...) with the axes of a label map, and any further ones behind them."""
        present = [axis for axis in "tzyx" if axis in self.axes]
        kept = frames[tuple(slice(None) if axis in present else 0 for axis in "tzyx")]
        return kept.transpose(*map(present.index, self.map_axes), *range(len(present), kept.ndim))

    def masked_by(self, mask: Any) -> "Raster":
        """With no data where the mask is 0: a raster, or an array like the label map or like one slice of it."""
        if not isinstance(mask, Raster):
            options = [self.map_axes, self.map_axes.replace("t", ""), self.map_axes.replace("t", "").replace("z", "")]
            mask = mask.filled(0) if isinstance(mask, np.ma.MaskedArray) else mask
            mask = Raster(mask, next((axes for axes in options if len(axes) == len(mask.shape)), "c" * len(mask.shape)))
        if mask.length("z") == self.length("t") > 1 == self.length("z") and "t" not in mask.axes:
            mask = replace(mask, axes=mask.axes.replace("z", "t"))
        if mask.grid[1:] != self.grid[1:] or any(mask.length(axis) not in (1, self.length(axis)) for axis in "tz"):
            raise InputError(f"the mask has shape {tuple(mask.data.shape)} but the image {self.shape}; make them equal")
        # The stored values count, not the colours that a viewer would show for them.
        return replace(self, masks=(*self.masks, mask.encoded(decode=None)))

    def excerpt(self, box: Box) -> "Raster":
        """A box of this time point, in memory."""
        values = [length for length, axis in zip(self.data.shape, self.axes, strict=True) if axis == "c"]
        block = self.stored(box)
        data = np.array(block.reshape(*values, *block.shape[1:]))
        masks = tuple(mask.excerpt(part) for mask, part in self._masks_at(box))
        light = self.light._replace(gain=self.light.gain and self.light.gain.excerpt(box))
        marks = self.marks and self.marks.within(self.time, box)
        earlier = self.earlier and self.earlier._replace(
            labels=replace(self.earlier.labels, time=self.time).excerpt(box)
        )
        axes = "c" * len(values) + "zyx"
        return replace(self, data=data, axes=axes, time=0, masks=masks, light=light, marks=marks, earlier=earlier)

    def _masks_at(self, box: Box) -> list[tuple["Raster", Box]]:
        frames = [replace(mask, time=min(self.time, mask.length("t") - 1)) for mask in self.masks]
        return [(frame, box if frame.is_volume else (slice(0, 1), *box[1:])) for frame in frames]

    def stored(self, box: Box, step: Triple = (1, 1, 1)) -> Array:
        """The stored samples as (channels, z, y, x)."""
        spans = {axis: slice(part.start, part.stop, skip) for axis, part, skip in zip("zyx", box, step, strict=True)}
        spans |= {"t": slice(self.time, self.time + 1), "c": slice(None)}
        try:
            block = np.asarray(self.data[tuple(spans[axis] for axis in self.axes)])
        except MemoryError:
            raise
        except Exception as error:  # Each codec behind a lazy array has its own error types.
            raise InputError(f"part of the file cannot be decoded ({error}); copy or export it again") from error
        order = sorted(range(block.ndim), key=lambda index: "tczyx".index(self.axes[index]))
        lengths = [block.shape[self.axes.index(axis)] if axis in self.axes else 1 for axis in "zyx"]
        return block.transpose(order).reshape(-1, *lengths)

    def unmasked(self, box: Box, step: Triple = (1, 1, 1)) -> Array:
        """(z, y, x): where no mask is 0."""
        shown = np.ones([len(range(span.start, span.stop, skip)) for span, skip in zip(box, step, strict=True)], bool)
        for mask, part in self._masks_at(box):
            marks, known = mask.read(part, step)
            shown &= known & marks.any(axis=0)
        return shown

    def as_values(self, samples: Array) -> Array:
        """What `read` gave, with complex channels whole again."""
        if not self.is_complex:
            return samples
        real, imaginary = np.split(samples, 2)
        return real + 1j * imaginary

    def read(
        self, box: Box, step: Triple = (1, 1, 1), scaled: bool = True, order: Literal["C", "K"] = "C"
    ) -> tuple[Array, Array]:
        """Float64 samples (channels, z, y, x), 0 where there is no data, and where there is.

        The imaginary parts of complex channels follow all their real parts. The `order` K leaves the samples as they
        lie in memory, which is faster for spectra, but no kernel takes them so.
        """
        block, valid = self._screened(box, step)
        return self._finished(np.array(block, dtype=np.float64, order=order), valid, box, step, scaled), valid

    def has_data(self, box: Box) -> Array:
        return self._screened(box)[1]

    def read_mixed(self, box: Box, step: Triple, mix: Callable[[Array], Array]) -> tuple[Array, Array]:
        """A linear map of each pixel's channels, applied to what `read` gives without ever holding that."""
        block, valid = self._screened(box, step)
        ones = 1.0 if self.light.level is None else mix(np.ones((len(block), 1, 1, 1)))
        return self._finished(mix(block), valid, box, step, True, ones), valid

    def _screened(self, box: Box, step: Triple = (1, 1, 1)) -> tuple[Array, Array]:
        """Decoded samples (channels, z, y, x), in their own type, scale and memory order, and where they are data."""
        block = self.stored(box, step)
        valid = np.ones(block.shape[1:], bool)
        if block.dtype.kind in "fc":
            largest = min(LARGEST_SAMPLE, float(np.finfo(block.dtype).max))
            # NaN fails the comparisons too.
            if self.is_complex or not -largest <= block.min(initial=0) <= block.max(initial=0) <= largest:
                valid &= (np.abs(block) <= largest).all(axis=0)
        if self.encoding.alpha is not None:
            opacity, block = block[self.encoding.alpha], np.delete(block, self.encoding.alpha, axis=0)
            valid &= opacity > 0
            if self.encoding.premultiplied:
                block = block * (self.full_scale / np.where(valid, opacity, 1))
        # In a picture of bytes, one channel at the no-data value is just a pure colour.
        is_picture = block.dtype == np.uint8 and len(block) in (3, 4)
        for value in self.nodata:
            with np.errstate(over="ignore"):
                valid &= (np.any if is_picture else np.all)(block != value, axis=0)
        if self.valid_range is not None:
            valid &= ((block >= self.valid_range[0]) & (block <= self.valid_range[1])).all(axis=0)
        if self.masks:
            valid &= self.unmasked(box, step)
        block = np.concatenate([block.real, block.imag]) if self.is_complex else block
        block = self.encoding.decode(block) if self.encoding.decode else block
        return block if self.channels is None else block[list(self.channels)], valid

    def _finished(self, samples: Array, valid: Array, box: Box, step: Triple, scaled: bool, ones: Any = 1.0) -> Array:
        """`ones` is what a sample of 1 in every channel has become."""
        if not valid.all():
            samples[:, ~valid] = 0
        if scaled and self.full_scale != 1:
            samples /= self.full_scale
        if self.light.gain is not None:
            samples /= self.light.gain.at(box, step)
        if self.light.level is not None:
            samples = (samples * self.light.level[0] + self.light.level[1] * ones) * valid
        return samples


@dataclass(frozen=True)
class CachingRaster(Raster):
    """Keeps what has been made of its whole grid, by what made it. A changed copy has nothing yet."""

    made: dict[Any, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, raster: Raster) -> Raster:
        return cls(*(getattr(raster, entry.name) for entry in fields(Raster)))
