"""Texture, as the covariance of a feature map within a window."""

from collections.abc import Sequence
from dataclasses import replace

from uaf_cli.errors import InputError
from uaf_cli.features.base import Field, Recipe
from uaf_cli.features.descriptors.covariance import descriptors
from uaf_cli.features.descriptors.feature_maps import FEATURE_MAPS
from uaf_cli.features.descriptors.grain import grain_size
from uaf_cli.features.matrices import Matrices
from uaf_cli.features.windowed import Windowed
from uaf_cli.grid import lattice
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.divergences import positive_definite
from uaf_cli.settings.parts import FeatureOptions

LARGEST_DESCRIPTOR = 96
#: Epsilon as a share of the intensities' variance: flat parts then differ from faint textures, but not by their noise.
RELATIVE_EPSILON = 1e-3
#: Samples are clipped this many deviations from the mean, or their rounding error would stay in the running sums.
_WILD = 1e5
#: The window's radius over the grain's size, and its limits: for fine textures, and past which borders blur.
_RADIUS_PER_GRAIN, _FINE_RADIUS, _COARSE_RADIUS = 1.3, 4, 8
#: On small images, the radius is at most the side over this, but never below that.
_SIDE_PER_RADIUS, _LEAST_RADIUS = 40, 2
#: The neighbourhood grows more slowly than the window, which has averaged more already.
_SMOOTHING_EXPONENT = 0.7


class Texture(Matrices, Windowed):
    has_own_colors = False
    minds_scale = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert recipe.epsilon is not None and recipe.feature_map is not None and recipe.divergence is not None
        self._epsilon, self._map = (
            recipe.epsilon,
            FEATURE_MAPS[recipe.feature_map](recipe.value_shape[0], recipe.volume),
        )
        if self._map.size > LARGEST_DESCRIPTOR:
            raise InputError(
                f"{recipe.value_shape[0]} channels give descriptors of size {self._map.size}, above the limit of "
                f"{LARGEST_DESCRIPTOR}; keep fewer channels, or use --manifold rgb"
            )
        if recipe.volume and recipe.divergence == "stein-rot":
            raise InputError("stein-rot turns 2-D images only; use --divergence stein for a volume")
        if not recipe.volume:
            self.smoothing = (self.window / (2 * _FINE_RADIUS + 1)) ** _SMOOTHING_EXPONENT
        self.is_smooth = self.window >= 2 * _FINE_RADIUS + 1
        self.spacing = lattice.WIDEST if self.is_smooth and not recipe.volume else 1
        self.reach = self.window // 2 + self._map.reach
        self.manifold = positive_definite(recipe.divergence, self._map.size, self._map.pairs, self._map.triples)

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        recipe = super().completed(recipe, options, rasters)
        if options.window is None and not recipe.volume and (grain := grain_size(rasters)):
            recipe = replace(recipe, window=_window_for(grain, rasters[0].typical_side))
        usual_map = "light" if recipe.divergence == "stein-rot" else "two-scale"
        epsilon = options.epsilon or RELATIVE_EPSILON * recipe.scale**2
        return replace(recipe, epsilon=epsilon, feature_map=options.feature_map or usual_map)

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        # Centring changes no covariance and keeps its subtraction accurate.
        wild = _WILD * self.recipe.scale
        centred = (samples - self.recipe.offset).clip(-wild, wild) * valid
        radii = per_axis(self.window // 2, self.recipe.volume)
        points = descriptors(self._map, centred, valid, radii, self._epsilon, wanted)
        return Field(self.manifold.complete(points), valid[wanted])


def _window_for(grain: float, side: float) -> int:
    """Wide enough to hold a few grains."""
    radius = min(max(round(_RADIUS_PER_GRAIN * grain), _FINE_RADIUS), _COARSE_RADIUS)
    return 2 * min(radius, max(int(side / _SIDE_PER_RADIUS), _LEAST_RADIUS)) + 1
