"""The side of the neighbourhood, where the user leaves it open."""

from uaf_cli.features import DataKind
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.steps.noise import Noise

#: For learning, a neighbourhood holds this many pixels for each unit of noise variance over signal variance.
_PIXELS_PER_NOISE = 35.0
#: For labeling, this many for each unit of noise temperature over the divergence between the two closest labels.
#: Their window means are then four deviations apart. The flow mends the rest; wider ones would erase small objects.
_PIXELS_PER_CONFUSION = 8.0
#: Past this radius, a neighbourhood would erase more than it mends.
_MOST_RADIUS_FOR_NOISE = 7
#: From this side on, details are larger and the least radius is 2. It grows no more, since some may stay fine.
_LARGE_SIDE = 450
#: At least this many neighbourhoods fit across an image.
_LEAST_ACROSS = 4


def learning_neighborhood(kind: DataKind, raster: Raster, noise: Noise | None) -> int:
    """Wide enough to average the noise out, wider on large images, and never a large part of a small one."""
    if noise is None:
        return side_for(kind.smoothing_radius(raster.typical_side), raster)
    return side_for(_radius_holding(_PIXELS_PER_NOISE * noise.over_signal, raster), raster)


def labeling_neighborhood(raster: Raster, confusion: float) -> int:
    """Once the labels are known, they tell better what the noise asks for: rare objects make little signal."""
    return side_for(_radius_holding(_PIXELS_PER_CONFUSION * confusion, raster), raster)


def _radius_holding(pixels: float, raster: Raster) -> float:
    for_noise = min((pixels ** (1 / raster.dimensions) - 1) / 2, _MOST_RADIUS_FOR_NOISE)
    return max(for_noise, 2 if raster.typical_side >= _LARGE_SIDE else 1)


def side_for(radius: float, raster: Raster) -> int:
    return 2 * min(round(radius), int(raster.typical_side - 1) // (2 * _LEAST_ACROSS)) + 1
