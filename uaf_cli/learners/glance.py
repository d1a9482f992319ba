"""A quick look at an image in each view: a few thousand pairs of pixels, split by k-means and given the one score."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uaf_cli.clustering.budgets import DENSE_PIXELS
from uaf_cli.clustering.coding import PARTNER_DISTANCE, UNCERTAINTY, Score, partners_in, price_of, score
from uaf_cli.clustering.splitting import splits
from uaf_cli.features import DataKind, Recipe, kind_of
from uaf_cli.features.color import KNEE, is_light
from uaf_cli.features.views.hue import hues
from uaf_cli.features.views.lines import curvatures, strengths
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.data_bar import without_data_bar
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import bright_level
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.kernels.threads import each
from uaf_cli.learners.light import broad_light, shared_nats, without_patchy_light
from uaf_cli.learners.steps.scene import scene_of
from uaf_cli.learners.steps.windows import gather_windows

#: Samples are clipped at this many times the bright level, so that no hot pixel or fill value decides.
_BRIGHTEST = 3
#: Wider steps would read a huge file all over, so it is seen in windows.
_WIDEST_STEP = 8
#: More labels than this tell no more about a view.
MOST_LABELS = 4
#: A texture's strength is averaged twice over a box of this radius, which holds a few of its grains.
_TEXTURE_RADIUS = 8
#: Smoothing must leave this share of the variance. Of white noise it leaves a tenth.
_LEAST_LEFT = 0.05
#: Textures with less coherence form no regions. They would win wherever the values show their classes badly.
_LEAST_TEXTURE = 0.05
#: In a tinted image, the brightness explains half of the hues' variance or more, and in a coloured one next to none.
_BEYOND_TINT = 0.75


class Rating(NamedTuple):
    """Of a look's labels. The scores leave out the price of as many labels as every look must have."""

    #: Their score on the features of all views together, so that every look describes the same data.
    pooled: float
    #: Their score on the look's own features.
    own: float
    coherence: float
    labels: int
    #: The share of the values' variance that a mean over the nearest neighbours removes.
    noise: float


class Glance:
    def __init__(self, frames: Sequence[Raster], labels: int | None) -> None:
        first, plain = frames[0], kind_of(Recipe("rgb", max(frame.value_shape for frame in frames)))
        step = min(math.ceil((first.pixels / DENSE_PIXELS) ** (1 / first.dimensions)), _WIDEST_STEP)
        self._has_bar = without_data_bar(first) is not first
        frames = [scene_of(frame, labels).frame for frame in frames]
        field = gather_windows(frames, plain, step, DENSE_PIXELS, 64 if first.is_volume else 200, _TEXTURE_RADIUS)
        self._valid, self._side = field.valid, first.typical_side / step
        self._fewest, self._most = (min(labels or usual, MOST_LABELS) for usual in (2, MOST_LABELS))
        self._distance = min(PARTNER_DISTANCE, self._side / 6)
        self._pairs = partners_in(field.valid, self._distance)
        samples = field.points.take(self._pairs[0], axis=1)
        #: In nats: twice the uncertainty of what so many pixels tell.
        self._by_chance = 2 * max(UNCERTAINTY, np.count_nonzero(field.valid) ** -0.5)
        self._has_grey_frames = any(frame.value_shape == (1,) for frame in frames)
        self._is_light = is_light(samples.mean(axis=0))
        self._planes = np.empty((len(samples), *field.valid.shape), np.float32)
        with np.errstate(over="ignore"):
            unit = bright_level(samples.mean(axis=0))
            np.multiply(field.points.reshape(self._planes.shape), 1 / unit, out=self._planes, casting="same_kind")
        np.clip(self._planes, -_BRIGHTEST, _BRIGHTEST, out=self._planes)
        self._planes *= field.valid
        self._windows: dict[int, BoxWindow] = {}
        self._light = self._at_pairs(self._blurred(self._planes, 1))
        self._values = self._rooted(self._light)
        self._labellings = list(splits(self._values, self._most))

    def rate(self, look: str) -> Rating | None:
        """None if the look does not suit the image, or would change nothing."""
        if (found := getattr(self, f"_as_{look}")()) is None:
            return None
        own, labels = found
        # Over a shorter distance, the mere edges of a small image hold together as textures.
        coherence = max(own.coherence, 0) * (self._distance / PARTNER_DISTANCE if look == "texture" else 1)
        price, count = price_of(self._fewest), int(labels.max()) + 1
        return Rating(score(self._pool, labels).total + price, own.total + price, coherence, count, self._noise)

    def values_score(self) -> float:
        """The values' own score, which takes no other view."""
        return self._as_values()[0].total + price_of(self._fewest)

    def beats_with_palette(self, rival: Rating) -> bool:
        """Whether the values do if they may have many labels. To a glance at a few, many colours look like shading."""
        palette = list(splits(self._values, DataKind.initial_labels))[-1]
        return score(self._values, palette, own_spreads=False).total + price_of(self._fewest) > max(rival.own, 0)

    def is_unevenly_lit(self) -> bool:
        """Beyond doubt. A gain narrows a staircase of large regions too, but then it blurs their peaks."""
        gain, sharpening = self._broad_light
        if gain is None:
            return False
        logs = np.log(self._values.mean(axis=0).ravel())
        narrowing = math.log((logs.std() + 1e-12) / ((logs - np.log(gain)).std() + 1e-12))
        return sharpening > max(max(shared_nats(self._values), 0) + self._by_chance, narrowing - self._by_chance)

    def _as_values(self) -> tuple[Score, Array]:
        return self._best(self._values, self._labellings)

    def _as_smoothed(self) -> tuple[Score, Array] | None:
        """A volume's least neighbourhood holds enough voxels already. Of fine stripes, next to nothing is left."""
        if len(self._valid) > 1:
            return None
        smooth = self._rooted(self._at_pairs(self._blurred(self._planes, 2, 3)))
        is_erased = smooth.var(axis=(1, 2)).sum() < _LEAST_LEFT * self._values.var(axis=(1, 2)).sum()
        return None if is_erased else self._best(smooth)

    def _as_hue(self) -> tuple[Score, Array] | None:
        """Not for a grey or tinted image, whose hues differ only in that dark pixels tend to grey."""
        if not self._is_light or self._has_grey_frames or (self._light == self._light[0]).all():
            return None
        own, tint = hues(self._light), self._light.mean(axis=(1, 2), keepdims=True)
        beyond_tint = own - hues(tint / tint.mean() * self._light.mean(axis=0))
        is_tinted = beyond_tint.var(axis=(1, 2)).sum() < _BEYOND_TINT * own.var(axis=(1, 2)).sum()
        return None if is_tinted else self._best(own)

    def _as_lines(self) -> tuple[Score, Array]:
        """Judged on the signed curvature. Its one side alone would look like two classes even in noise."""
        lines = self._filtered[0]
        signed = lines[:1] - lines[1]
        return max((self._best(signed, list(splits(side[None], self._most))) for side in lines), key=_first)

    def _as_texture(self) -> tuple[Score, Array] | None:
        found = self._best(self._filtered[1])
        return found if found[0].coherence > _LEAST_TEXTURE else None

    def _as_flattened(self) -> tuple[Score, Array] | None:
        """Where a broad gain sharpens the values, or in an image, where partners stray alike from their labels."""
        gain, sharpening = self._broad_light
        if gain is None:
            return None
        points, is_uneven = self._values.reshape(len(self._values), -1), sharpening > self._by_chance
        if len(self._valid) > 1:
            flat, is_uneven = points / gain, self.is_unevenly_lit()
        else:
            flat, strays = without_patchy_light(points, self._places, self._most)
            is_uneven |= 2 * shared_nats(strays.reshape(1, 2, -1)) > 3 * UNCERTAINTY
        return self._best(flat.reshape(self._values.shape)) if is_uneven else None

    def _best(self, features: Array, labellings: list[Array] | None = None) -> tuple[Score, Array]:
        """With one covariance for all labels, or a view would be rewarded for its heavy tails."""
        allowed = (labellings or list(splits(features, self._most)))[self._fewest - 2 :]
        return max(((score(features, labels, own_spreads=False), labels) for labels in allowed), key=_first)

    @cached_property
    def _places(self) -> Array:
        return np.array(np.unravel_index(self._pairs.ravel(), self._valid.shape)) / self._side

    @cached_property
    def _broad_light(self) -> tuple[Array | None, float]:
        # The true gain is fitted to the whole image, and a data bar would bend it.
        if not self._is_light or self._has_bar:
            return None, 0.0
        return broad_light(self._values.reshape(len(self._values), -1), self._places[np.array(self._valid.shape) > 1])

    @cached_property
    def _noise(self) -> float:
        sharp = self._rooted(self._at_pairs(self._planes))
        return float((sharp - self._values).var(axis=(1, 2)).sum() / (sharp.var(axis=(1, 2)).sum() or 1.0))

    @cached_property
    def _pool(self) -> Array:
        lines, texture = self._filtered
        views = self._values, lines[:1] - lines[1], texture
        pool = np.vstack([view - view.mean(axis=(1, 2), keepdims=True) for view in views])
        return pool / (pool.std(axis=(1, 2), keepdims=True) + 1e-9)

    @cached_property
    def _filtered(self) -> list[Array]:
        """Side by side, since they take most of a glance's time."""
        brightness = self._rooted(self._planes.mean(axis=0)) * self._valid
        return list(each(lambda view: view(brightness), [self._lines_in, self._texture_in]))

    def _lines_in(self, brightness: Array) -> Array:
        """The strength of dark lines, and that of bright ones."""
        places: Any = np.unravel_index(self._pairs, self._valid.shape)
        return strengths(np.array(list(curvatures(brightness, self._valid, 3, places)), float))

    def _texture_in(self, brightness: Array) -> Array:
        """The mean step along each axis, and the contrast at two coarser scales, stand in for the descriptors."""
        fine, valid = brightness[None], self._valid
        medium = self._blurred(fine, 1, 2)
        contrasts = [np.abs(fine - medium)[0] * valid, np.abs(medium - self._blurred(medium, 3, 4))[0] * valid]
        for axis in np.flatnonzero(np.array(valid.shape) > 1):
            contrasts.append(np.abs(fine[0] - np.roll(fine[0], 1, axis)) * (valid & np.roll(valid, 1, axis)))
            np.moveaxis(contrasts[-1], axis, 0)[0] = 0
        # On a small image too, a pixel's window must not reach its partner's middle.
        radius = max(int(_TEXTURE_RADIUS * self._distance / PARTNER_DISTANCE), 1)
        means = self._at_pairs(self._blurred(np.array(contrasts), radius, radius))
        return np.log(means.clip(0) + 0.1 * means.mean(axis=(1, 2), keepdims=True) + 1e-6)

    def _blurred(self, planes: Array, *radii: int) -> Array:
        for radius in radii:
            if radius not in self._windows:
                self._windows[radius] = BoxWindow(self._valid, per_axis(radius, len(self._valid) > 1))
            planes = self._windows[radius].mean(planes)
        return planes

    def _at_pairs(self, planes: Array) -> Array:
        return planes.reshape(len(planes), -1).take(self._pairs, axis=1).astype(float)

    def _rooted(self, light: Array) -> Array:
        """The colour space `sqrt`, but for a scale and an offset, which no score sees."""
        return np.sqrt(light.clip(0) + KNEE) if self._is_light else light


def _first(found: tuple[Score, Array]) -> Score:
    return found[0]
