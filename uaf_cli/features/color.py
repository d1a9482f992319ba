"""The channels of an image as vectors: as they are, or in CIELAB."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.looks.colors import intensity_colors
from uaf_cli.features.looks.shapes import Fill, Shape, profile
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import OUTLIERS, intensities
from uaf_cli.manifolds.euclidean import Euclidean
from uaf_cli.settings import Settings

#: Shading changes lightness within an object, so lightness counts for less than hue.
LAB_WEIGHTS = np.array([0.7, 1.0, 1.0]) / 100


class Color(DataKind):
    follows_intensity = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._lab = recipe.color_space == "lab"
        if len(recipe.value_shape) > 1:
            raise InputError("the pixels are matrices; use --manifold spd or so3")
        if self._lab and recipe.value_shape not in ((1,), (3,)):
            raise InputError(f"Lab needs grey or RGB, not {recipe.value_shape[0]} channels; use --color-space plain")
        self.manifold = Euclidean(3 if self._lab else recipe.value_shape[0])

    @classmethod
    def completed(cls, recipe: Recipe, settings: Settings, rasters: Sequence[Raster]) -> Recipe:
        if settings.color_space != "lab":
            return replace(recipe, color_space="plain")
        black, white = np.quantile(intensities(rasters), [OUTLIERS, 1 - OUTLIERS])
        black = min(black, 0.0)
        return replace(recipe, color_space="lab", offset=float(black), scale=float(white - black) or 1.0)

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        points = samples.reshape(len(samples), -1)
        if self._lab:
            from skimage.color import rgb2lab

            colors = np.broadcast_to((points - self.recipe.offset) / self.recipe.scale, (3, points.shape[1]))
            points = self.manifold.pack(rgb2lab(colors.T.clip(0, 1)) * LAB_WEIGHTS)
        return Field(points, valid)

    def colors(self, points: Points, reference: Points) -> Array:
        if not self._lab:
            return intensity_colors(points.T, reference.T)
        from skimage.color import lab2xyz, xyz2rgb

        return xyz2rgb(lab2xyz(points.T / LAB_WEIGHTS))

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        return [Fill(color), profile(point[:, 0], prototypes)] if len(point) > 3 else [Fill(color)]
