"""The channels of an image as vectors: as they are, or in CIELAB."""

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import Extractor, Field, Recipe
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.manifolds.euclidean import Euclidean

#: Shading changes lightness within an object, so lightness counts for less than hue.
LAB_WEIGHTS = np.array([0.7, 1.0, 1.0]) / 100


class Color(Extractor):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._lab = recipe.color_space == "lab"
        if len(recipe.value_shape) > 1:
            raise InputError("the pixels are matrices; use --manifold spd or so3")
        if self._lab and recipe.value_shape not in ((1,), (3,)):
            raise InputError(f"Lab needs grey or RGB, not {recipe.value_shape[0]} channels; use --color-space plain")
        self.manifold = Euclidean(3 if self._lab else recipe.value_shape[0])

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        points = samples.reshape(len(samples), -1)
        if self._lab:
            from skimage.color import rgb2lab

            colors = np.broadcast_to((points - self.recipe.offset) / self.recipe.scale, (3, points.shape[1]))
            points = self.manifold.pack(rgb2lab(colors.T.clip(0, 1)) * LAB_WEIGHTS)
        return Field(points, valid)
