"""What the kinds share whose features sum up a window of an image."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.features.base import DataKind, Recipe
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import OUTLIERS, intensities
from uaf_cli.settings.parts import FeatureOptions

#: The window's radius is the root of the image's side over this, since larger images tend to hold coarser detail.
_ROOT_SIDE_PER_RADIUS = 3.5
#: A smaller window gives no covariance worth the name, and larger ones blur the borders.
_LEAST_RADIUS, _MOST_RADIUS, _MOST_RADIUS_IN_VOLUMES = 2, 4, 3
#: The neighbourhood's radius over the root of the side, and its limits, past which it only costs time.
_SMOOTHING_PER_ROOT_SIDE, _MOST_SMOOTHING, _MOST_SMOOTHING_IN_VOLUMES = 0.7, 32, 4
#: Windows this share of their side apart are about independent.
_INDEPENDENT_SHARE = 0.7


class Windowed(DataKind):
    #: Its neighbourhood over that of a fine texture.
    smoothing = 1.0
    sums_window = True
    #: The features of a coarse texture scatter widely about their prototype, and should all count.
    relative_sigma = 16.0

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert recipe.window is not None
        self.window = recipe.window
        self.redundancy = max(_INDEPENDENT_SHARE * self.window, 1.0)

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        first, values = rasters[0], intensities(rasters)
        robust = values.clip(*np.quantile(values, [OUTLIERS, 1 - OUTLIERS]))
        spreads = [float(part.std()) for part in (robust, values) if np.ptp(part) > 0]
        radius = max(math.sqrt(first.typical_side) / _ROOT_SIDE_PER_RADIUS, _LEAST_RADIUS)
        radius = min(radius, _MOST_RADIUS_IN_VOLUMES if first.is_volume else _MOST_RADIUS)
        return replace(
            recipe,
            volume=first.is_volume,
            window=options.window or 2 * int(radius) + 1,
            offset=float(robust.mean()),
            scale=spreads[0] if spreads else abs(float(robust.mean())) or 1.0,
        )

    def smoothing_radius(self, side: float) -> float:
        radius = min(_SMOOTHING_PER_ROOT_SIDE * math.sqrt(side), _MOST_SMOOTHING)
        radius = min(radius * self.smoothing, _MOST_SMOOTHING)
        return min(radius / 2, _MOST_SMOOTHING_IN_VOLUMES) if self.recipe.volume else radius
