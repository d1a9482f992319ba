"""What the kinds share whose points are positive definite matrices."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.features.base import DataKind, Recipe
from uaf_cli.features.looks.colors import grouped_colors
from uaf_cli.features.looks.shapes import Shape, Table
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.spd import SPD
from uaf_cli.manifolds.stein_rot import SteinRot
from uaf_cli.settings.parts import FeatureOptions


class Matrices(DataKind):
    manifold: SPD
    own_options = ("divergence",)
    angle_period = 360.0

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        return super().completed(replace(recipe, divergence=options.divergence or "stein"), options, rasters)

    @property
    def turns(self) -> bool:
        """Whether the matrices describe a 2-D texture, which can be turned."""
        return not self.recipe.volume

    def distinct_entries(self) -> Iterable[tuple[int, ...]]:
        return itertools.combinations_with_replacement(range(self.manifold.size), 2)

    def colors(self, points: Points, reference: Points) -> Array:
        """The spread of three groups of features: for descriptors, brightness, first and second derivatives."""
        diagonal = np.cumsum(np.arange(1, self.manifold.size + 1)) - 1
        return grouped_colors(np.log(points[diagonal]), np.log(reference[diagonal]))

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        """Relative to each feature's largest variance among the prototypes."""
        spread = np.sqrt(np.diagonal(self.manifold.unpack(prototypes), axis1=1, axis2=2).max(axis=0))
        relative = self.manifold.unpack(point)[0] / np.outer(spread, spread)
        return [Table(np.sign(relative) * np.sqrt(np.abs(relative)))]

    def angles(self, points: Points, reference: Points) -> Array:
        if not self.turns:
            return super().angles(points, reference)
        turning = type(self)(self.recipe.with_divergence("stein-rot")).manifold
        assert isinstance(turning, SteinRot)
        # Rows run downwards, so θ turns clockwise on the screen.
        return np.degrees(-turning.optimal_angles(points, reference)[0]) % 360
