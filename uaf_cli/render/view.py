"""One slice of a labelled input, reduced if it is huge, and the pictures that can be made of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.features import Field, evenly_lit
from uaf_cli.features.looks.colors import DIM, intensity_colors
from uaf_cli.grid.arrays import Array, Box, Points, columns
from uaf_cli.grid.boxes import centred, tiling
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.sets import connected_pieces
from uaf_cli.palette import paint
from uaf_cli.render.colors import as_bytes, field_colors, mean_colors, outlined
from uaf_cli.render.scale_bar import Scale

LARGEST_SIDE = 4096


@dataclass
class View:
    label_map: Raster
    dictionary: Dictionary
    #: Opens the input, which only some pictures need.
    open_input: Callable[[], Raster]
    z: int = 0
    #: The watched value at each of these steps.
    steps: Sequence[int] = ()
    history: Sequence[float] = ()
    watched: str = "mean entropy"
    #: The height and width of the input's pixels, if they are known.
    pixel_size: Scale | None = None
    #: Reads the table of regions, if the run has one.
    read_sizes: Callable[[int | None], tuple[list[float], list[float], str]] | None = None
    largest_side: int = LARGEST_SIDE
    #: The names of the channels that were labelled on, and the sample that counts as 1.
    channels: Sequence[str] = ()
    white: float = 1.0

    @cached_property
    def raster(self) -> Raster:
        return self.open_input()

    @cached_property
    def _lit(self) -> Raster:
        """The input as its features were made from it."""
        recipe = self.dictionary.recipe
        return self.dictionary.kind.prepared(evenly_lit(self.raster, recipe.revised) if recipe.flatten else self.raster)

    @property
    def step(self) -> int:
        return math.ceil(max(self.label_map.grid[1:]) / self.largest_side)

    @property
    def scale(self) -> Scale | None:
        size = self.pixel_size
        return size and Scale(size.height * self.step, size.width * self.step, size.unit)

    def region_sizes(self, label: int | None) -> tuple[list[float], list[float], str]:
        """Each region's equivalent diameter and area, and their unit: from the run's table, or else of this slice."""
        if self.read_sizes is not None:
            return self.read_sizes(label)
        scale = self.scale or Scale(self.step, self.step, "pixel")
        pieces = connected_pieces(
            self.labels[None], self.labels[None] > 0 if label is None else self.labels[None] == label
        )
        areas = np.bincount(pieces.ravel() + 1)[1:] * scale.height * scale.width
        return np.sqrt(4 * areas / np.pi).tolist(), areas.tolist(), scale.unit

    @property
    def has_grains(self) -> bool:
        return self.dictionary.assignment.is_of_grains

    @property
    def place(self) -> str:
        """Which slice and time point this is, where there are several."""
        parts = (("slice", self.z, "z"), ("time point", self.label_map.time, "t"))
        return "".join(f", {name} {at}" for name, at, axis in parts if self.label_map.length(axis) > 1)

    def _stitched(self, part: Callable[[Box], Array]) -> Array:
        """Join what `part` gives for each tile of the slice, as (..., y, x)."""
        side = self.step * max(1024 // self.step, 1)
        rows: dict[int, list[Array]] = {}
        for _, y, x in tiling((1, *self.label_map.grid[1:]), (1, side, side)):
            rows.setdefault(y.start, []).append(part((slice(self.z, self.z + 1), y, x)))
        return np.block(list(rows.values()))

    def _from_features(self, function: Callable[[Field], Array]) -> Array:
        """Apply a function that gives (rows, pixels) to the features, a tile at a time."""

        def part(box: Box) -> Array:
            field = self.dictionary.kind.extract(self._lit, box, self.step)
            return function(field).reshape(-1, *field.valid.shape[1:])

        return self._stitched(part)

    @cached_property
    def labels(self) -> Array:
        steps = (1, self.step, self.step)
        return self._stitched(lambda box: self.label_map.stored(centred(box, steps), steps)[0, 0])

    @cached_property
    def backdrop(self) -> Array:
        """The input as RGB: an image as it is, a raw field in its manifold's colours."""
        if self.dictionary.recipe.raw:
            return self.features()
        steps, valid = (1, self.step, self.step), self.labels > 0
        samples = self._stitched(lambda box: self.raster.read(centred(box, steps), steps)[0][:, 0])[:, valid].T
        picture = np.zeros((*valid.shape, 3))
        picture[valid] = intensity_colors(samples, samples)
        return picture

    def backdrop_in_bytes(self) -> Array:
        """Far faster for a picture that has bytes already and is shown as it is."""
        raster, steps = self.raster, (1, self.step, self.step)
        is_plain = (
            raster.encoding.decode is None and raster.encoding.alpha is None and raster.value_shape in ((1,), (3,))
        )
        if is_plain and raster.full_scale == 255 and raster.channels is None and not self.dictionary.recipe.raw:
            samples = self._stitched(lambda box: raster.stored(centred(box, steps), steps)[:, 0]) * (self.labels > 0)
            if samples.dtype == np.uint8 and samples.max() > 255 * DIM:
                return np.dstack([*samples] * (3 // len(samples)))
        return as_bytes(self.backdrop)

    @cached_property
    def points(self) -> Array:
        return self._from_features(lambda field: field.points)

    def features(self) -> Array:
        return field_colors(self.dictionary.kind, self.points, self.labels > 0)

    def false_colors(self) -> Array:
        return paint(self.labels, self.dictionary.ids, self.dictionary.colors) / 255

    @cached_property
    def prototype_colors(self) -> Array:
        """A prototype without a colour of its own takes the mean colour of its pixels."""
        kind, ids = self.dictionary.kind, self.dictionary.ids
        if kind.has_own_colors:
            return kind.colors(self.dictionary.points, self.dictionary.points)
        return mean_colors(self.backdrop, self.labels, ids)

    def prototypes(self) -> Array:
        return paint(self.labels, self.dictionary.ids, self.prototype_colors)

    def overlay(self) -> Array:
        return 0.55 * self.backdrop.mean(axis=-1, keepdims=True) + 0.45 * self.false_colors()

    def boundaries(self, enlarge: Callable[[Array], Array] = np.asarray) -> Array:
        """Borders are drawn after enlarging, so that they stay thin."""
        return outlined(enlarge(self.backdrop), enlarge(self.labels), self.dictionary.kind.border_color)

    def reference(self, label: int | None, pixel: tuple[int, int] | None) -> tuple[Points, str]:
        """The point that distances and angles are measured to, and its name. By default, the largest label's."""
        if pixel is not None:
            if not all(0 <= at < length for at, length in zip(pixel, self.raster.grid[1:], strict=True)):
                raise InputError(
                    f"pixel {pixel} is outside the image of shape {self.raster.grid[1:]}; give ROW,COLUMN from 0"
                )
            box = tuple(slice(at, at + 1) for at in (self.z, *pixel))
            field = self.dictionary.kind.extract(self._lit, box)
            if not field.valid.all():
                raise InputError(f"pixel {pixel} holds no data; choose another")
            return field.points, f"pixel {pixel}"
        ids = self.dictionary.ids.tolist()
        if label is not None and label not in ids:
            raise InputError(f"there is no label {label}; choose one from {min(ids)} to {max(ids)}")
        row = int(self.dictionary.shares.argmax()) if label is None else ids.index(label)
        return columns(self.dictionary.points, [row]), f"label {ids[row]}"

    def distances(self, reference: Points) -> Array:
        """NaN where there is no data, or another phase."""
        values = self._from_features(lambda field: self.dictionary.manifold.divergences(field.points, reference))[0]
        return np.where((self.labels > 0) & np.isfinite(values), values, np.nan)

    def angles(self, reference: Points) -> tuple[Array, float | None]:
        """Degrees, and their period if they are cyclic. NaN where there is no data, or another phase."""
        kind = self.dictionary.kind
        angles = self._from_features(lambda field: kind.angles(field.points, reference)[None])[0]
        return np.where((self.labels > 0) & np.isfinite(angles), angles, np.nan), kind.angle_period
