"""An image's colours and textures together, weighed by how well they tell the user's classes apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.color import Color
from uaf_cli.features.descriptors.pool import DERIVED_AFTER, Filters, Pool, groups_of, reach_of
from uaf_cli.features.looks.shapes import Shape, profile
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.grid.survey import levelled
from uaf_cli.manifolds.euclidean import Euclidean

#: The floors are this share of the typical slope and curvature, which are taken from that many patches.
_FLOOR, _PATCHES = 0.3, 24
#: In a drawing without noise, they are this share of the largest.
_LEAST_FLOOR = 1e-3
#: Channels are clipped to this, so that their squares stay within single precision.
_WILD = 1e15


class Pooled(DataKind):
    has_own_colors = False
    sums_window = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert recipe.pool is not None
        self._pool, self._color = recipe.pool, Color(replace(recipe, pool=None))
        #: The group of each feature.
        self.groups = groups_of(len(self._color.from_samples(*_blank(recipe)).points))
        self._weights = np.array(recipe.pool.weights)
        if recipe.pool.weights and self._weights.shape[1] != len(self.groups) + 1:
            raise InputError("its weights do not fit its features; learn it again from the strokes")
        self.minds_scale = not recipe.pool.levels
        self.manifold = Euclidean(len(self._weights) or len(self.groups))
        self.reach, self.numbers_per_pixel = reach_of(recipe.volume), len(self.groups) // 2

    @classmethod
    def unweighed(cls, color: DataKind, rasters: Sequence[Raster]) -> Recipe:
        """The recipe of all features, from that of the colours."""
        volume, patches = rasters[0].is_volume, []
        for raster, box in scattered_boxes(rasters, 12 if volume else 40):
            field = color.extract(raster, box)
            if field.valid.any():
                filters = Filters(_planes(field), field.valid, volume)
                patches.append([filters.shapes(blurs)[[0, -1]][:, field.valid] for blurs in DERIVED_AFTER])
            if len(patches) == _PATCHES:
                break
        if not patches:
            raise no_data_in(rasters[0])
        shapes = np.concatenate(patches, axis=-1).astype(float)
        floors = np.maximum(_FLOOR * np.median(shapes, axis=-1), _LEAST_FLOOR * np.quantile(shapes, 0.99, axis=-1))
        pool = Pool(
            tuple(map(tuple, floors.clip(1e-12).tolist())), levels=any(raster.light.level for raster in rasters)
        )
        return replace(color.recipe, volume=volume, pool=pool)

    def prepared(self, frame: Raster) -> Raster:
        return levelled(frame) if self._pool.levels else frame

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        planes = _planes(self._color.from_samples(samples, valid, wanted))
        features = Filters(planes, valid, self.recipe.volume).features(self._pool.floors, wanted).astype(np.float64)
        return Field(self.weighed(features), valid[wanted])

    def with_weights(self, weights: Array) -> "Pooled":
        return Pooled(replace(self.recipe, pool=replace(self._pool, weights=tuple(map(tuple, weights.tolist())))))

    def weighed(self, features: Array) -> Points:
        return self._weights[:, 1:] @ features + self._weights[:, :1] if len(self._weights) else features

    def for_measuring(self, frames: Sequence[Raster]) -> tuple[DataKind, Sequence[Raster]]:
        return self._color.for_measuring(frames)

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        return [profile(point[:, 0], prototypes)]


def _planes(field: Field) -> Array:
    return field.points.reshape(-1, *field.valid.shape).clip(-_WILD, _WILD)


def _blank(recipe: Recipe) -> tuple[Array, Array, Box]:
    return np.zeros((recipe.value_shape[0], 1, 1, 1)), np.ones((1, 1, 1), bool), (slice(None),) * 3
