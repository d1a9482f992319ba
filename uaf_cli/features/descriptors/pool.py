"""A pool of features for strokes to choose from: colour at several blurs, and texture at several scales.

Stored dictionaries rely on every number here.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from uaf_cli.features.descriptors.derivatives import Differences
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import per_axis
from uaf_cli.kernels.box import BoxWindow

#: The radii of the boxes that blur the colours, one after the other, and that average the texture.
_BLURS, _AVERAGES = (1, 1, 2, 5, 11), (3, 6, 12)
#: Derivatives are taken after so many blurs. Up to the last of them, colour counts as the pixel's own.
DERIVED_AFTER = (0, 3)
#: Of many bands, so many count for the pixel's own colour, and that many for its surroundings'.
_OWN_CHANNELS, _SURROUNDING_CHANNELS = 20, 8
#: The groups of features, from the plainest.
OWN_COLOR, SURROUNDINGS, TEXTURE = range(3)
_FOR_EACH_SCALE = 11


@dataclass(frozen=True)
class Pool:
    """What the strokes have made of the features. Tuples, so that a recipe can be hashed."""

    #: For each scale of the derivatives, the slope and the curvature below which all is equally flat.
    floors: tuple[tuple[float, ...], ...]
    #: (components, 1 + features): a point is this matrix times (1, features). Empty for the features themselves.
    weights: tuple[tuple[float, ...], ...] = ()
    #: Whether each image is first brought to one brightness and contrast.
    levels: bool = False


def _radius(radius: int, volume: bool) -> int:
    """A cube holds many more voxels."""
    return (radius + 2) // 3 if volume else radius


def reach_of(volume: bool) -> int:
    return sum(_radius(radius, volume) for radius in (*_BLURS[: DERIVED_AFTER[-1]], *_AVERAGES)) + 2


def groups_of(channels: int) -> Array:
    """Each feature's group."""
    own, around = min(channels, _OWN_CHANNELS), min(channels, _SURROUNDING_CHANNELS)
    return np.repeat([OWN_COLOR, SURROUNDINGS, TEXTURE], [3 * own, 2 * around, len(DERIVED_AFTER) * _FOR_EACH_SCALE])


class Filters:
    """For channels (count, z, y, x) on one grid."""

    def __init__(self, channels: Array, valid: Array, volume: bool) -> None:
        self._valid, self._differences = valid, Differences(valid, volume)
        self._window = cache(lambda radius: BoxWindow(valid, per_axis(_radius(radius, volume), volume)))
        self._blurred = [np.ascontiguousarray(channels[:_OWN_CHANNELS] * valid, np.float32)]
        for done, radius in enumerate(_BLURS):
            kept = _OWN_CHANNELS if done < DERIVED_AFTER[-1] else _SURROUNDING_CHANNELS
            self._blurred.append(self._window(radius).mean(self._blurred[-1][:kept]))

    def features(self, floors: tuple[tuple[float, ...], ...], wanted: Box) -> Array:
        """(features, pixels)"""
        at = (slice(None), *wanted)
        parts = [self._blurred[blurs][at] for blurs in (0, 2, 3, 4, 5)]
        for blurs, (least_slope, least_curvature) in zip(DERIVED_AFTER, floors, strict=True):
            shapes = self.shapes(blurs)
            parts.append(shapes[[0, -1]][at])
            planes = shapes[:-1]
            for done, radius in enumerate(_AVERAGES):
                planes = self._window(radius).mean(planes)
                slope, ridge, valley, energy, along, across = planes[at]
                parts.append(np.log(slope.clip(0) + least_slope)[None])
                if done:
                    coherence = np.hypot(along, across) / (energy.clip(0) + least_slope**2)
                    parts += [np.log(np.array([ridge, valley]).clip(0) + least_curvature), coherence[None]]
        features = np.concatenate(parts)
        return features.reshape(len(features), -1)

    def shapes(self, blurs: int) -> Array:
        """Of the brightness: its slope, ridges and valleys, its structure tensor in the slice, and its saddles."""
        planes = self._blurred[blurs]
        # Of many bands, the first component is the brightness.
        brightness = planes.mean(axis=0, keepdims=True) if len(planes) <= 4 else planes[:1]
        derivatives = [plane[0].astype(np.float32) for plane in self._differences.derivatives(brightness, 2)]
        first, second = derivatives[: len(self._differences.axes)], derivatives[len(self._differences.axes) :]
        (x, y), (xx, xy, yy) = first[:2], (second[0], second[1], second[len(first)])
        mean, half_gap = (xx + yy) / 2, np.sqrt((xx - yy) ** 2 / 4 + xy**2 / 2)
        slope = np.sqrt(sum(part**2 for part in first))
        ridge, valley = (-mean - half_gap).clip(0), (mean - half_gap).clip(0)
        return np.array([slope, ridge, valley, x * x + y * y, x * x - y * y, 2 * x * y, half_gap]) * self._valid
