"""Thin bright or dark structure: how sharply the brightness curves across it, at the scales that show it best.

That is the largest eigenvalue of the Hessian, so in a volume it shows both tubes and sheets.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from uaf_cli.features.base import Field, Recipe
from uaf_cli.features.color import Color
from uaf_cli.features.looks.shapes import Fill, Shape
from uaf_cli.features.views import View
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.ranks import quantile
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.grid.survey import bright_level, intensities
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.euclidean import Euclidean
from uaf_cli.settings.parts import FeatureOptions

#: The radii of the boxes that blur the image, pair after pair, to deviations of about 1, 2, 4, 8 and 16 pixels.
_BLURS = ((1, 1), (1, 2), (3, 4), (8, 8), (16, 17))
#: The view spans this many of these scales, so that vessels count along with their branches.
_SCALES = 3
#: Curvature is weighed by this power of the blur's variance. With 0.75, a line peaks at the scale of its own width.
_SCALE_POWER = 0.75
#: In units of the recipe's scale, a quarter of the bright level. A hot pixel beyond this would outshine all lines.
_BRIGHTEST = 6
#: Curvature below this share of the brightness is the rounding of single precision.
_ROUNDING = 1e-4
#: The lines' kind and width are measured on this many pixels.
_SURVEYED_PIXELS = 2**17
#: Only scales whose radii fit this many times across a surveyed box count.
_BLURS_ACROSS = 12
#: Coarse scales have few independent pixels, so the finest with this share of the largest skew is taken.
_NEARLY = 0.7
#: The sum over the scales is taken to this power, which lifts faint branches over the threshold and not yet the noise.
_LIFT = 0.9


class Lines(View):
    """The recipe's `window` is the side of the last box, and its `polarity` 1 for bright lines and −1 for dark ones."""

    minds_scale = True
    numbers_per_pixel = 8
    #: Lines fade into the ground. With a wide sigma the faint ones draw the prototype too, and are found.
    relative_sigma = 16.0

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert recipe.window is not None and recipe.polarity in (-1, 1)
        self._color, self.manifold = Color(recipe), Euclidean(1)
        self._count = _scales_within(recipe.window)
        assert recipe.scale_weights is None or len(recipe.scale_weights) == min(self._count, _SCALES)
        self.reach = sum(map(sum, _BLURS[: self._count])) + 1

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        """Lines are rare and strong, so they skew the curvature towards their own sign, and most at their own scale."""
        recipe = replace(Color.completed(recipe, options, rasters), volume=rasters[0].is_volume)
        if recipe.color_space == "plain":
            recipe = replace(recipe, scale=bright_level(intensities(rasters)) / 4)
        color, scales, count = Color(recipe), [], 0
        # A blur that spans much of a box shows only its edges.
        side = min(40 if recipe.volume else 200, rasters[0].typical_side)
        surveyed = max(sum(_BLURS_ACROSS * sum(radii) <= side for radii in _BLURS[:-1]), 1)
        for raster, box in scattered_boxes(rasters, 40 if recipe.volume else 200):
            if (field := color.extract(raster, box)).valid.any():
                every = curvatures(_brightness(field, recipe), field.valid, surveyed)
                # This is 0 on round spots and on saddles.
                scales.append([(np.abs(high) - np.abs(low))[field.valid] for low, high in every])
                count += len(scales[-1][0])
            if count >= _SURVEYED_PIXELS:
                break
        skews = np.array([_skew(np.concatenate(parts)) for parts in zip(*scales, strict=True)] or [0.0])
        own = _own_scale(skews)
        window = options.window or 2 * _BLURS[max(own + 1, _SCALES - 1)][-1] + 1
        # Scales too wide to survey count less and less.
        skews = np.append(skews, skews[-1] * 0.5 ** np.arange(1, len(_BLURS)))
        weights = _weights(skews[: _scales_within(window)][-_SCALES:] * np.sign(skews[own])).tolist()
        recipe = replace(recipe, window=window, polarity=-1 if skews[own] > 0 else 1)
        return replace(recipe, scale_weights=tuple(weights) if options.revised else None)

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        brightness = _brightness(self._color.from_samples(samples, valid, wanted), self.recipe)
        scales = itertools.islice(
            curvatures(brightness, valid, self._count, wanted), max(self._count - _SCALES, 0), None
        )
        sides = np.array([high if self.recipe.polarity == -1 else -low for low, high in scales])
        weights = self.recipe.scale_weights
        strength = sides.max(axis=0) if weights is None else _weighed(sides, weights)
        strength *= strength > _ROUNDING * np.abs(brightness[wanted])
        strength = strength if weights is None else strength**_LIFT
        return Field(strength.reshape(1, -1).astype(np.float64), valid[wanted])

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        return [Fill(color)]


def strengths(scales: Array) -> Array:
    """Of dark lines and of bright ones, from what `curvatures` gives at some places."""
    low, high = scales.swapaxes(0, 1)
    skews = np.array([_skew(each.ravel()) for each in np.abs(high) - np.abs(low)])
    weights = _weights(skews * np.sign(skews[_own_scale(skews)])).tolist()
    return np.maximum([_weighed(high, weights), _weighed(-low, weights)], 0)


def _scales_within(window: int) -> int:
    return max(sum(2 * radii[-1] + 1 <= window for radii in _BLURS), 1)


def _own_scale(skews: Array) -> int:
    return int(np.argmax(np.abs(skews) >= _NEARLY * np.abs(skews).max()))


def _weights(skews: Array) -> Array:
    """Noise at a fine scale and blotches at a coarse one are not skewed, so such scales drop out."""
    squares = skews.clip(0.01) ** 2
    return squares / squares.sum()


def _weighed(sides: Array, weights: Sequence[float]) -> Array:
    return reduce(np.add, (weight * side for weight, side in zip(weights, sides, strict=True)))


def _brightness(field: Field, recipe: Recipe) -> Array:
    """Of many bands, it is the first component."""
    plane = field.points.mean(axis=0) if recipe.bands is None else field.points[0]
    plane = plane.reshape(field.valid.shape) / recipe.scale
    return plane if recipe.bands else plane.clip(-_BRIGHTEST, _BRIGHTEST)


def _skew(values: Array) -> float:
    # A few specks must not decide it.
    limit = quantile(np.abs(values), 0.995) or np.inf
    centred = values.astype(float).clip(-limit, limit)
    centred -= centred.mean()
    return float((centred * centred * centred).mean() / (centred.std() ** 3 or 1))


def curvatures(
    plane: Array, valid: Array, count: int, wanted: Box = (slice(None),) * 3
) -> Iterator[tuple[Array, Array]]:
    """The lowest and the highest eigenvalue of the Hessian at each of the first scales, weighed to compare."""
    volume, variance = len(valid) > 1, 0.0
    blurred = (plane * valid).astype(np.float32)[None]
    is_inside = BoxWindow(np.ones_like(valid), per_axis(1, volume)).mean((~valid).astype(np.float32)[None])[0] < 0.01
    for radii in _BLURS[:count]:
        for radius in radii:
            blurred = BoxWindow(valid, per_axis(radius, volume)).mean(blurred)
            variance += radius * (radius + 1) / 3
        # Going on in a straight line, the image does not curve at its edge. Beside a gap, nothing is known.
        padded = np.pad(blurred[0], [(margin,) * 2 for margin in per_axis(1, volume)], "reflect", reflect_type="odd")
        low, high = _extremes(padded * np.float32(variance**_SCALE_POWER), volume, wanted)
        yield low * is_inside[wanted], high * is_inside[wanted]


def _extremes(padded: Array, volume: bool, wanted: Box) -> tuple[Array, Array]:
    def at(offset: Array) -> Array:
        spans = zip(per_axis(1, volume), offset.tolist(), padded.shape, strict=True)
        return padded[tuple(slice(margin + shift, length - margin + shift) for margin, shift, length in spans)][wanted]

    axes = list(np.eye(3, dtype=int)[0 if volume else 1 :])
    diagonal = [at(a) + at(-a) - 2 * at(0 * a) for a in axes]
    mixed = [(at(a + b) + at(-a - b) - at(a - b) - at(b - a)) / 4 for a, b in itertools.combinations(axes, 2)]
    mean = sum(diagonal) / np.float32(len(axes))
    diagonal = [entry - mean for entry in diagonal]
    squares = sum(entry * entry for entry in diagonal) + 2 * sum(entry * entry for entry in mixed)
    if not volume:
        return mean - np.sqrt(squares / 2), mean + np.sqrt(squares / 2)
    # The roots of the characteristic cubic, by its trigonometric solution.
    radius = np.sqrt(squares / 6) + np.float32(1e-12)
    a, b, c, d, e, f = (entry / radius for entry in (*diagonal, *mixed))
    angle = np.arccos(((a * b * c - a * f * f - b * e * e - c * d * d) / 2 + d * e * f).clip(-1, 1)) / 3
    return mean + 2 * radius * np.cos(angle + np.float32(2 * np.pi / 3)), mean + 2 * radius * np.cos(angle)
