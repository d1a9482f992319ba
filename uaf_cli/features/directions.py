"""Unit vectors: the channels of an image without their brightness, or a raw field such as a normal map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.looks.shapes import REACH, UNIT_CIRCLE, Arrow, Shape, profile
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.sphere import Sphere
from uaf_cli.settings.parts import FeatureOptions


class Directions(DataKind):
    """Vectors scaled to length 1. A zero vector is no data."""

    value_axes = (1,)
    has_spectra = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if len(recipe.value_shape) > 1 or recipe.value_shape[0] < 2:
            raise InputError("the sphere needs vectors of two or more channels; use --manifold rgb for a grey image")
        self.manifold = Sphere(recipe.value_shape[0])
        self.has_own_colors = recipe.raw

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        is_picture = np.dtype(rasters[0].data.dtype).kind == "u"
        return replace(recipe, components="normal-map") if recipe.raw and is_picture else recipe

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        if self.recipe.components == "normal-map":
            samples = 2 * samples - 1
        valid = valid & samples.any(axis=0)
        samples[0, ~valid] = 1
        return Field(self.manifold.pack(samples.reshape(len(samples), -1).T), valid)

    def colors(self, points: Points, reference: Points) -> Array:
        if self.recipe.raw and len(points) == 3:
            return (points.T + 1) / 2
        return super().colors(points, reference)

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        if len(point) > 3:
            return [profile(point[:, 0], prototypes)]
        return [UNIT_CIRCLE, Arrow(REACH * point[:2, 0])]

    def angles(self, points: Points, reference: Points) -> Array:
        return np.degrees(np.sqrt(2 * self.manifold.divergences(points, reference)[0]))
