"""Judge labellings of a sample on any manifold: by the one score, and by the valleys of its density."""

import math
from functools import cached_property

import numpy as np

from uaf_cli.clustering.budgets import DIRECTIONS
from uaf_cli.clustering.coding import PARTNER_DISTANCE, Score, partners_in, score
from uaf_cli.clustering.scaling import coordinates
from uaf_cli.clustering.statistics import FAR
from uaf_cli.grid.arrays import Array
from uaf_cli.learners.steps.partition import FAINT_NOISE, Partition

#: The density is counted in this many bins from one group to the next, and as many beyond each.
_BINS = 8
#: A valley lies below this share of the peaks on both its sides, by that many deviations of their counts.
_VALLEY, _SURE = 0.5, 3


class Judge:
    """It gives the points coordinates from their divergences to the prototypes."""

    def __init__(self, first: Partition) -> None:
        sample, noise = first.sample, first.sample.noise
        self._first = first
        self._places, averaged = coordinates(first.divergences, first.between, DIRECTIONS), 1
        # Noise that is faint beside all the image's contrast may still hide the classes of this part.
        signal = np.average(first.between, weights=np.outer(first.sizes, first.sizes))
        if noise is not None and noise.variance > FAINT_NOISE * signal:
            planes = self._places.reshape(-1, *sample.valid.shape) * sample.valid
            unit, averaged = np.abs(planes).max() or 1.0, math.prod(2 * radius + 1 for radius in sample.window.radii)
            means = sample.window.mean(sample.window.mean((planes / unit).astype(np.float32)))
            means = unit * means.reshape(self._places.shape).astype(float)
            is_decisive = ((self._places - means) ** 2).sum(axis=0) / 2 > FAR * noise.variance
            self._places = np.where(is_decisive, self._places, means)
        #: The variance of the samples' rounding, and that of the mean noise in a window.
        self._rounding, self._chance = (0.0, 0.0) if noise is None else (noise.rounding, noise.variance / averaged)

    @cached_property
    def _pairs(self) -> Array:
        sample = self._first.sample
        distance = min(max(PARTNER_DISTANCE / sample.step, 2 * sample.radius + 1), max(sample.valid.shape) / 6)
        return partners_in(sample.valid, max(distance, 1))

    def __call__(self, groups: Array) -> Score:
        return self._of_pairs(groups[self._first.labels.take(self._pairs)])

    def of_map(self, labels: Array) -> Score:
        return self._of_pairs(labels.take(self._pairs))

    def _of_pairs(self, labels: Array) -> Score:
        return score(self._places.take(self._pairs, axis=1), labels, self._rounding + self._chance)

    def parted_at_a_valley(self, halves: Array) -> Array:
        """Each label's side of the deepest valley on the line through two groups of them. All 0 if there is none."""
        first, weights = self._first, (self._first.sample.weights * self._first.sample.valid).ravel()
        centres = coordinates(first.between, first.between, DIRECTIONS)
        start, end = (np.average(centres, 1, first.sizes * (halves == half)) for half in (0, 1))
        squared = (end - start) @ (end - start)
        if squared / 2 <= _BINS**2 * self._rounding:
            return np.zeros(first.count, int)
        way = (end - start) * _BINS / squared
        bins, own = (way @ places - way @ start + _BINS for places in (self._places, centres))
        counts = np.bincount(bins.clip(0, 3 * _BINS).astype(int), weights, 3 * _BINS)[1 : 3 * _BINS]
        peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
        depths = (_VALLEY * peaks - counts) / np.sqrt(peaks + 1)
        sides = own > depths.argmax() + 1.5
        return (sides != sides[0]) * int(depths.max() > _SURE)
