"""A quick look at an image in each view: a few thousand pairs of pixels, split by k-means and given the one score."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from uaf_cli.clustering.coding import Score, partners_in, score
from uaf_cli.clustering.splitting import improve, splits
from uaf_cli.features import DataKind, Recipe, kind_of
from uaf_cli.features.color import is_light
from uaf_cli.features.views.hue import hues
from uaf_cli.features.views.lines import curvatures
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import bright_level
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.learners.steps.windows import gather_windows

#: Larger images are thinned out to about this many pixels.
_PIXELS = 2**19
#: Samples are clipped at this many times the bright level, so that no hot pixel or fill value decides.
_BRIGHTEST = 3
#: Wider steps would read a huge file all over, so it is seen in windows.
_WIDEST_STEP = 8
#: In pixels: beyond most of what a texture's window sees.
_PARTNER_DISTANCE = 28
#: More labels than this tell no more about a view.
MOST_LABELS = 4
#: A texture's strength is averaged twice over a box of this radius, which holds a few of its grains.
_TEXTURE_RADIUS = 8
#: By dimensions: so many cells of even light span the image. A scanner's bias field is broad.
_CELLS = {2: 16, 3: 8}
#: Flattening takes time, and is left out if it changes a smaller share of the labels.
_LEAST_CHANGE = 0.004


class Glance:
    """Each view's best score with up to the wanted number of labels."""

    def __init__(self, frames: Sequence[Raster], labels: int | None) -> None:
        first, plain = frames[0], kind_of(Recipe("rgb", max(frame.value_shape for frame in frames)))
        step = min(math.ceil((first.pixels / _PIXELS) ** (1 / first.dimensions)), _WIDEST_STEP)
        field = gather_windows(frames, plain, step, _PIXELS, 64 if first.is_volume else 200, _TEXTURE_RADIUS)
        self._valid, self._side = field.valid, first.typical_side / step
        self._most = min(labels or MOST_LABELS, MOST_LABELS)
        self._distance = min(_PARTNER_DISTANCE, self._side / 6)
        self._pairs = partners_in(field.valid, self._distance)
        samples = field.points.take(self._pairs[0], axis=1)
        self._has_grey_frames = any(frame.value_shape == (1,) for frame in frames)
        self._is_light = is_light(samples.mean(axis=0))
        self._planes = np.empty((len(samples), *field.valid.shape), np.float32)
        with np.errstate(over="ignore"):
            unit = bright_level(samples.mean(axis=0))
            np.multiply(field.points.reshape(self._planes.shape), 1 / unit, out=self._planes, casting="same_kind")
        np.clip(self._planes, -_BRIGHTEST, _BRIGHTEST, out=self._planes)
        self._planes *= field.valid
        self._light = self._at_pairs(self._blurred(self._planes, 1))
        self._values = self._rooted(self._light)
        self._labellings = list(splits(self._values, self._most))

    def rate(self, look: str) -> Score | None:
        """None if the look does not suit the image, or would change nothing."""
        return getattr(self, f"_as_{look}")()

    def _as_values(self) -> Score:
        return max(score(self._values, labels, own_spreads=False) for labels in self._labellings)

    def _as_palette(self) -> Score:
        """The values, with as many labels as learning starts from."""
        return score(self._values, list(splits(self._values, DataKind.initial_labels))[-1], own_spreads=False)

    def _as_hue(self) -> Score | None:
        has_hues = self._is_light and not self._has_grey_frames and (self._light != self._light[0]).any()
        return self._best(hues(self._light)) if has_hues else None

    def _as_lines(self) -> Score:
        """Judged on the signed curvature. Its one side alone would look like two classes even in noise."""
        scales = np.array([self._at_pairs(np.array(both)) for both in curvatures(self._brightness, self._valid, 3)])
        sides = np.maximum([scales[:, 1].max(axis=0), -scales[:, 0].min(axis=0)], 0)
        return max(score(sides[:1] - sides[1], next(splits(side[None], 2)), own_spreads=False) for side in sides)

    def _as_texture(self) -> Score:
        """The mean steps along each axis, before and after a blur, stand in for the costly descriptors."""
        fine, valid = self._brightness[None], self._valid
        # On a small image too, a pixel's window must not reach its partner's middle.
        radius = max(int(_TEXTURE_RADIUS * self._distance / _PARTNER_DISTANCE), 1)
        steps = []
        for plane in (fine[0], self._blurred(fine, 1, 2)[0]):
            for axis in np.flatnonzero(np.array(valid.shape) > 1):
                steps.append(np.abs(plane - np.roll(plane, 1, axis)) * (valid & np.roll(valid, 1, axis)))
                np.moveaxis(steps[-1], axis, 0)[0] = 0
        means = self._at_pairs(self._blurred(np.array(steps), radius, radius))
        best = self._best(np.log(means.clip(0) + 0.1 * means.mean(axis=(1, 2), keepdims=True) + 1e-6))
        # Over a shorter distance, mere edges hold together too.
        return best._replace(coherence=best.coherence * self._distance / _PARTNER_DISTANCE)

    def _as_flattened(self) -> Score | None:
        """With a gain that is fitted in turn with the labels."""
        if not self._is_light:
            return None
        places = (
            np.array(np.unravel_index(self._pairs.ravel(), self._valid.shape))
            * _CELLS[2 + (len(self._valid) > 1)]
            / self._side
        )
        shape = tuple(places.max(axis=1).astype(int) + 1)
        cells, window = (
            np.ravel_multi_index(tuple(places.astype(int)), shape),
            BoxWindow(np.ones(shape, bool), (1, 1, 1)),
        )
        points = flat = self._values.reshape(len(self._values), -1)
        labels = np.zeros(len(cells), np.int64)
        for done in range(4):
            means = np.bincount(labels, flat.mean(axis=0)) / np.maximum(np.bincount(labels), 1)
            sums = [np.bincount(cells, weights, math.prod(shape)) for weights in (points.mean(axis=0), means[labels])]
            seen, expected = window.mean(window.mean(np.array(sums, np.float32).reshape(2, *shape))).reshape(2, -1)
            flat = points * (expected[cells] / seen[cells])
            labels = labels if done else list(splits(flat, self._most))[-1]
            improve(flat, labels, self._most, 1)
        together = np.bincount(labels * self._most + self._labellings[-1].ravel(), minlength=self._most**2)
        changed = 1 - together.reshape(self._most, -1).max(axis=1).sum() / len(cells)
        return self._best(flat.reshape(self._values.shape)) if changed > _LEAST_CHANGE else None

    def _best(self, features: Array) -> Score:
        return max(score(features, labels, own_spreads=False) for labels in splits(features, self._most))

    def _blurred(self, planes: Array, *radii: int) -> Array:
        for radius in radii:
            planes = BoxWindow(self._valid, per_axis(radius, len(self._valid) > 1)).mean(planes)
        return planes

    def _at_pairs(self, planes: Array) -> Array:
        return planes.reshape(len(planes), -1).take(self._pairs, axis=1).astype(float)

    def _rooted(self, light: Array) -> Array:
        """As the colour space `sqrt` has it."""
        return np.sqrt(light.clip(0) + 0.25) if self._is_light else light

    @cached_property
    def _brightness(self) -> Array:
        return self._rooted(self._planes.mean(axis=0)) * self._valid
