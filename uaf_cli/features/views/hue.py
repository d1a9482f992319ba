"""Colour without brightness: a pixel's channels, scaled to length 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features.base import Field, Recipe
from uaf_cli.features.looks.shapes import Fill, Shape, profile
from uaf_cli.features.views import View
from uaf_cli.grid.arrays import Array, Box, Points, Triple
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import bright_level, intensities
from uaf_cli.manifolds.euclidean import Euclidean
from uaf_cli.settings.parts import FeatureOptions

#: This share of the bright pixels' value is added to each channel. Dark pixels then tend to grey, not to their noise.
_DARK = 0.05


class Hue(View):
    has_free_border = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if len(recipe.value_shape) > 1 or recipe.value_shape[0] < 2:
            raise InputError("a hue needs two or more channels; use --by values, lines or texture for a grey image")
        self.manifold = Euclidean(recipe.value_shape[0])

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        if "color_space" in options.given:
            raise SettingsError("--color-space does not apply to --by hue; leave out one of the two")
        return replace(recipe, scale=bright_level(intensities(rasters)))

    def read(self, raster: Raster, box: Box, steps: Triple) -> tuple[Array, Array]:
        if raster.value_shape == (1,):
            raise InputError("it is grey, but the dictionary tells hues; learn one with --by values")
        return super().read(raster, box, steps)

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        return Field(hues(samples.reshape(len(samples), -1) / self.recipe.scale), valid)

    def colors(self, points: Points, reference: Points) -> Array:
        return 0.9 * (points / points.max(axis=0)).T if len(points) == 3 else super().colors(points, reference)

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        return [Fill(color)] if len(point) == 3 else [profile(point[:, 0], prototypes.T)]


def hues(light: Array) -> Points:
    """Of (channels, count), in units of the bright pixels' value."""
    lifted = light.clip(0) + _DARK
    return lifted / np.sqrt(np.einsum("c...,c...->...", lifted, lifted))
