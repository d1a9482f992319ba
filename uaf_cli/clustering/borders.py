"""Tell the borders that a person would draw from those that only cut through a slope or through noise.

From a label a to a label b, the *margin* D_b − D_a goes from about +D(a, b) to −D(a, b). A label is a *plateau*
towards another if their margin is much steeper on their border than inside the label.
"""

from functools import cached_property

import numpy as np

from uaf_cli.clustering.statistics import members
from uaf_cli.grid.arrays import Array, Triple
from uaf_cli.kernels.box import BoxWindow

#: How many times steeper a plateau's border is. In noise, borders fall on steep places, and reach about 1.5.
_PLATEAU = 1.8
#: The same without smoothing, which shows plateaus that are thinner than the neighbourhood.
_THIN_PLATEAU = 2.0
#: A label flanks another if it has this share of that one's border.
_FLANK = 0.15
#: On the manifold, a label lies between two others if the way through it is at most this many times the direct one.
_DETOUR = 1.2
#: Shading crosses less than this share of the gap between two labels within a few pixels of their border.
_GENTLE, _FEW_PIXELS = 0.2, 2
#: Labels this many neighbourhoods wide are no blotches of noise, and that many deviations apart they meet in a step.
_WIDE, _STEP = 0.7, 3.3
#: So do labels this wide if their border crosses that share of their gap, however noisy each window is.
_VERY_WIDE, _ABRUPT = 2.0, 0.7
#: A pair is judged on this many pixels inside each label.
_JUDGES = 128
#: So many of them at either end may be windows that other labels reach into.
_TAIL = 19
#: A border is judged away from third labels, whose edges would make it steep, if this share of it lies so.
_CLEAR_SHARE = 0.2


def _slopes(divergences: Array, a: Array, b: Array, around: Array) -> Array:
    """The length of the margin's gradient, from its differences between the pixels `around` each one."""
    flat, size = divergences.ravel(), divergences.shape[1]
    margins = flat.take(b * size + around) - flat.take(a * size + around)
    return np.sqrt(((margins[:, 0] - margins[:, 1]) ** 2).sum(axis=0))


class Borders:
    """Those of a label map in which every label has pixels. Tables are [a, b]."""

    def __init__(self, labels: Array, divergences: Array, between: Array, window: BoxWindow) -> None:
        self._labels, self._between, self._window = labels, between, window
        self._divergences = divergences if np.isfinite(between).all() else np.nan_to_num(divergences, posinf=0)
        self._count = len(between)
        firsts, seconds = [], []
        for axis, stride in enumerate((labels[0].size, labels.shape[2], 1)):
            lined = np.moveaxis(labels, axis, 0)
            differs = np.zeros(labels.shape, bool)
            np.moveaxis(differs, axis, 0)[:-1] = (lined[:-1] != lined[1:]) & (lined[:-1] >= 0) & (lined[1:] >= 0)
            firsts.append(np.flatnonzero(differs))
            seconds.append(firsts[-1] + stride)
        #: Each pixel at a border, and the one across it.
        self._pixels, self._across = np.concatenate(firsts + seconds), np.concatenate(seconds + firsts)
        self._own, self._other = (labels.ravel()[at].astype(np.int64) for at in (self._pixels, self._across))
        self.lengths = self._summed(None)

    def indistinct(self, asked: Array | bool = True) -> Array:
        """Whether two labels are one thing: neither is a plateau, or one is a blurred edge of the other.

        A label that is no plateau but lies between nothing, such as a thin stroke, is a thing of its own. Only the
        pairs in the symmetric table `asked` are looked at.
        """
        asked = asked & (self.lengths > 0) & np.isfinite(self._between)
        if not asked.any():
            return asked
        sloping = self._steepness(asked & ~self._is_step(), self._smoothed, self._window.radii) < _PLATEAU
        both = sloping & sloping.T
        blurred = sloping & ~both & self._lies_between()
        if blurred.any() and any(self._window.radii):
            blurred = self._steepness(blurred, self._divergences, (0, 0, 0)) < _THIN_PLATEAU
        return both | blurred | blurred.T

    def separations(self) -> Array:
        """How many deviations apart the windows of two labels are, on the line between their prototypes."""
        judged = self._smoothed[:, self._judges]
        margins = judged - judged[np.arange(self._count), np.arange(self._count)]
        rising = np.sort(margins, axis=2)
        margins = margins.clip(rising[..., _TAIL, None], rising[..., -1 - _TAIL, None])
        means, variances = margins.mean(axis=2), margins.var(axis=2)
        gaps = np.maximum(means + means.T, 0)
        return gaps / np.sqrt(variances + variances.T + 1e-6 * gaps**2 + 1e-30)

    @cached_property
    def _smoothed(self) -> Array:
        planes = self._divergences.reshape(-1, *self._labels.shape) * self._window.valid
        return BoxWindow(self._window.valid, self._window.radii, np.float64).mean(planes).reshape(self._count, -1)

    def gentle(self) -> Array:
        """Whether two labels meet in shading."""
        crossed = np.maximum(self._crossed(0), self._crossed(_FEW_PIXELS))
        return (crossed < _GENTLE) & (self.lengths > 0) & np.isfinite(self._between)

    @cached_property
    def widths(self) -> Array:
        """Twice each label's size over its border: for a band, its width."""
        return 2 * np.bincount(self._labels.ravel() + 1)[1:] / np.maximum(self.lengths.sum(axis=1), 1)

    def _is_step(self) -> Array:
        """Whether two wide labels lie clearly apart. In heavy noise, the slope at their border does not show that."""
        radius = max(*self._window.radii, 1)
        widths = np.minimum.outer(self.widths, self.widths) / (2 * radius + 1)
        if np.count_nonzero(widths.diagonal() > _WIDE) < 2:
            return np.zeros(self.lengths.shape, bool)
        is_abrupt = (widths > _VERY_WIDE) & (self._crossed(max(radius, _FEW_PIXELS)) > _ABRUPT)
        return is_abrupt | ((widths > _WIDE) & (self.separations() > _STEP))

    def _crossed(self, reach: int) -> Array:
        """The share of the gap that the margin crosses on average, from so many pixels inside a to as many in b."""
        flat = self._labels.ravel()
        inwards = (self._pixels + reach * (self._pixels - self._across)).clip(0, flat.size - 1)
        inwards = np.where(flat[inwards] >= 0, inwards, self._pixels)
        margins = self._divergences[self._other, inwards] - self._divergences[self._own, inwards]
        # No speck beside a border may outweigh the rest of it.
        sums = self._summed((margins / np.maximum(self._between[self._own, self._other], 1e-300)).clip(-10, 10))
        return (sums + sums.T) / np.maximum(2 * self.lengths, 1)

    def _summed(self, values: Array | None) -> Array:
        return np.bincount(self._own * self._count + self._other, values, self._count**2).reshape(self._count, -1)

    def _lies_between(self) -> Array:
        """Whether a lies between b and some third label, both in the image and on the manifold."""
        flanks = (self.lengths >= _FLANK * self.lengths.sum(axis=1, keepdims=True)) & (self.lengths > 0)
        distances, found = np.sqrt(self._between), np.zeros(flanks.shape, bool)
        for middle in np.flatnonzero(flanks.sum(axis=1) > 1):
            sides = np.flatnonzero(flanks[middle])
            legs, direct = distances[middle, sides], distances[np.ix_(sides, sides)]
            in_line = (np.add.outer(legs, legs) < _DETOUR * direct) & (np.maximum.outer(legs, legs) < direct)
            found[middle, sides] = in_line.any(axis=1)
        return found

    def _steepness(self, asked: Array, divergences: Array, radii: Triple) -> Array:
        """The median slope of the margin on the border of a and b, over that in a. Infinite where not asked."""
        a, b = np.nonzero(asked)
        around_judges = self._around(self._judges, radii)[:, :, a]
        inside = np.sort(_slopes(divergences, a[:, None], b[:, None], around_judges), axis=1)[:, _JUDGES // 2]
        judged = self._judged[(asked | asked.T).ravel()[self._pairs[self._judged]]]
        slopes = _slopes(divergences, self._own[judged], self._other[judged], self._around(self._pixels[judged], radii))
        pairs = self._pairs[judged]
        counts = np.bincount(pairs, minlength=self._count**2)
        medians = (np.cumsum(counts) - counts + counts // 2)[np.minimum(a, b) * self._count + np.maximum(a, b)]
        rising = np.argsort(slopes)
        by_pair = rising[np.argsort(pairs[rising], kind="stable")]
        ratios = np.full(self.lengths.shape, np.inf)
        ratios[a, b] = slopes[by_pair[medians]] / np.maximum(inside, 1e-30)
        return ratios

    def _around(self, pixels: Array, radii: Triple) -> Array:
        """(axes, 2, ...): the pixels a radius ahead and behind, or the pixel itself where those hold no data."""
        valid, shape, ends = self._window.valid.ravel(), self._labels.shape, []
        for length, stride, radius in zip(shape, (shape[1] * shape[2], shape[2], 1), radii, strict=True):
            if length > 1:
                place, lag = pixels // stride % length, max(radius, 1)
                ends.append(
                    [pixels + stride * np.minimum(lag, length - 1 - place), pixels - stride * np.minimum(lag, place)]
                )
        around = np.array(ends)
        return np.where(valid[around], around, pixels)

    @cached_property
    def _pairs(self) -> Array:
        """A number for the two labels at each border pixel, whichever side it lies on."""
        numbers = np.minimum(self._own, self._other) * self._count + np.maximum(self._own, self._other)
        # Small integers sort much faster.
        return numbers.astype(np.min_scalar_type(self._count**2))

    @cached_property
    def _judged(self) -> Array:
        """Indices of the border pixels that speak for their border."""
        reach = tuple(radius + max(radius, 1) for radius in self._window.radii)
        shares = BoxWindow(self._window.valid, reach).mean(members(self._labels, self._count)).reshape(self._count, -1)
        clear = shares[self._own, self._pixels] + shares[self._other, self._pixels] > 1 - 1e-4
        totals = np.bincount(self._pairs)
        has_enough = np.bincount(self._pairs, clear) >= _CLEAR_SHARE * totals
        chosen = np.flatnonzero(clear | ~has_enough[self._pairs])
        # Of a long border, a part is enough.
        chosen = chosen[np.argsort(self._pairs[chosen], kind="stable")]
        counts = np.bincount(self._pairs[chosen])
        ranks = np.arange(len(chosen)) - np.repeat(np.cumsum(counts) - counts, counts)
        return chosen[ranks % np.repeat(counts // (2 * _JUDGES) + 1, counts) == 0]

    @cached_property
    def _judges(self) -> Array:
        """(labels, judges): pixels from all over each label."""
        flat = self._labels.ravel()
        ends = np.cumsum(np.bincount(flat + 1, minlength=self._count + 1))
        ranks = ends[:-1, None] + (2 * np.arange(_JUDGES) + 1) * np.diff(ends)[:, None] // (2 * _JUDGES)
        return np.argsort(flat.astype(np.int16), kind="stable")[ranks]
