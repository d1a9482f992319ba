"""The channels of an image as vectors: as they are, in CIELAB, or weighed by what they tell."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.bands import weigh_bands
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.looks.colors import intensity_colors
from uaf_cli.features.looks.shapes import Fill, Shape, profile
from uaf_cli.grid.arrays import Array, Box, Points, Triple
from uaf_cli.grid.ranks import distinct, median
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import OUTLIERS, bright_level, intensities
from uaf_cli.kernels.mixing import mixed
from uaf_cli.manifolds.euclidean import Euclidean, Projected, Rooted
from uaf_cli.settings.parts import FeatureOptions

#: Shading changes lightness within an object, so lightness counts for less than hue.
LAB_WEIGHTS = np.array([0.7, 1.0, 1.0]) / 100
#: From this many channels on, they are bands of unequal worth and no picture's colours.
MANY_BANDS = 5
#: From this many on, a pixel tells so much that this share of the usual sample gives the same scores.
_SPECTRUM_BANDS, _SPECTRA_SAMPLE_SHARE = 32, 0.6
#: The square root sets in at this share of the bright pixels' value. Below it, a sensor's own noise rules.
KNEE = 0.25
#: Light has more distinct values than this, and at most that share of them below 0, where a dark level was taken off.
_FEW_VALUES, _NEGATIVE_SHARE = 16, 0.02
#: A smaller image needs all of its pixels to show that.
_FEW_PIXELS = 2**14
#: The means of two stairs of a staircase lie less than this many of its steps apart.
_STAIR = 1.5


class Color(DataKind):
    follows_intensity = minds_scale = has_pool = has_spectra = has_free_border = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._lab = recipe.color_space == "lab"
        if len(recipe.value_shape) > 1:
            raise InputError("the pixels are matrices; use --manifold spd or so3")
        if self._lab and recipe.value_shape not in ((1,), (3,)):
            raise InputError(f"Lab needs grey or RGB, not {recipe.value_shape[0]} channels; use --color-space plain")
        self.manifold = Euclidean(3 if self._lab else recipe.value_shape[0])
        if recipe.color_space == "sqrt":
            self.manifold = Rooted(recipe.value_shape[0], recipe.scale)
        if (bands := recipe.bands) is not None:
            self.manifold = Projected(np.array(bands.centre), np.array(bands.weights), np.array(bands.patterns))
            self.numbers_per_pixel = len(bands.weights)
            if len(bands.centre) >= _SPECTRUM_BANDS:
                self.sample_share = _SPECTRA_SAMPLE_SHARE

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        usual = "bands" if recipe.value_shape[0] >= MANY_BANDS else "sqrt"
        space = options.color_space or ("plain" if options.raw else usual)
        if space == "plain" or len(recipe.value_shape) > 1:
            return replace(recipe, color_space="plain")
        if space == "bands":
            return replace(recipe, color_space="bands", bands=weigh_bands(rasters))
        values = intensities(rasters, rows=3 if space == "sqrt" and rasters[0].pixels > _FEW_PIXELS else 1)
        if space == "sqrt":
            if options.color_space is None and not is_light(values):
                return replace(recipe, color_space="plain")
            return replace(recipe, color_space="sqrt", scale=KNEE * bright_level(values))
        black, white = np.quantile(values, [OUTLIERS, 1 - OUTLIERS])
        black = min(black, 0.0)
        return replace(recipe, color_space="lab", offset=float(black), scale=float(white - black) or 1.0)

    def of_pixels(self, raster: Raster, box: Box, steps: Triple) -> Field:
        if not isinstance(self.manifold, Projected) or raster.value_shape != self.recipe.value_shape:
            return super().of_pixels(raster, box, steps)
        # Hundreds of bands become a few coordinates as they are read.
        weights = self.manifold.weights
        planes, valid = raster.read_mixed(box, steps, partial(mixed, weights))
        points = planes.reshape(len(planes), -1)
        points -= (weights @ self.manifold.centre)[:, None]
        return Field(points, valid)

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        points = samples.reshape(len(samples), -1)
        if self._lab:
            from skimage.color import rgb2lab

            colors = np.broadcast_to((points - self.recipe.offset) / self.recipe.scale, (3, points.shape[1]))
            points = self.manifold.pack(rgb2lab(colors.T.clip(0, 1)) * LAB_WEIGHTS)
        return Field(points if self._lab else self.manifold.pack(points.T), valid)

    def rounding(self, points: Points) -> float:
        """Faint shading in an image of whole numbers is a staircase, whose steps are sharp but no borders."""
        if self.recipe.color_space not in ("plain", "sqrt"):
            return 0.0
        values = self.manifold.unpack(points)
        levels = distinct(values[:, 0])
        if len(levels) <= _FEW_VALUES:
            return 0.0
        middle = median(values.T)[None]
        beside = middle + _STAIR * np.diff(levels).min()
        return float(self.manifold.divergences(self.manifold.pack(middle), self.manifold.pack(beside))[0, 0])

    def for_measuring(self, frames: Sequence[Raster]) -> tuple[DataKind, Sequence[Raster]]:
        """Intensities are measured as they were recorded, whatever colour space told the labels apart."""
        recorded = [frame.as_recorded() for frame in frames]
        shape = self.recipe.value_shape if frames[0].channels is None else recorded[0].value_shape
        return Color(replace(self.recipe, value_shape=shape, color_space="plain", bands=None, flatten=False)), recorded

    def colors(self, points: Points, reference: Points) -> Array:
        if not self._lab:
            return intensity_colors(self.manifold.unpack(points), self.manifold.unpack(reference))
        from skimage.color import lab2xyz, xyz2rgb

        return xyz2rgb(lab2xyz(points.T / LAB_WEIGHTS))

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        value = self.manifold.unpack(point)[0]
        return [Fill(color), profile(value, self.manifold.unpack(prototypes))] if len(value) > 3 else [Fill(color)]


def is_light(values: Array) -> bool:
    """Whether these look like measured amounts, and not like signed quantities or the few values of a drawing."""
    # Without negative ones, a few of them mostly tell.
    if len(distinct(values[: _FEW_VALUES**2])) > _FEW_VALUES and values.min() >= 0:
        return True
    levels = distinct(values)
    return len(levels) > _FEW_VALUES and bool(levels[math.ceil(_NEGATIVE_SHARE * (len(levels) - 1))] >= 0)
