"""What the kinds share whose points are angles."""

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.looks.colors import cyclic_colors
from uaf_cli.features.looks.shapes import Wheel
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.manifolds.angles import Angles


class Cyclic(DataKind):
    #: In degrees.
    period: int

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self.manifold = Angles(np.radians(self.period))
        self.legend, self.angle_period = Wheel(self.period), self.period

    def described(self, means: Points, scatters: Array) -> dict[str, Array]:
        return {name: np.degrees(column) for name, column in super().described(means, scatters).items()}

    def colors(self, points: Points, reference: Points) -> Array:
        return cyclic_colors(points[0] / np.radians(self.period))

    def angles(self, points: Points, reference: Points) -> Array:
        return np.degrees(points[0] - reference[0, 0]) % self.period


class RawAngles(Cyclic):
    """One angle for each pixel, in radians or degrees."""

    value_axes = (0,)
    scaled = False
    #: Larger values are refused unless their unit is named, since they are most likely degrees.
    most_radians: float

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if recipe.value_shape != (1,):
            raise InputError(
                f"a raw field for {recipe.manifold} has one angle per pixel, not {recipe.value_shape}; "
                "give one channel, or use a picture's manifold without --raw"
            )

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        if self.recipe.components is None and np.abs(samples).max() > self.most_radians:
            raise InputError("the angles look like degrees; say which with --components degrees or radians")
        return Field(self.manifold.pack(np.radians(samples) if self.recipe.components == "degrees" else samples), valid)
