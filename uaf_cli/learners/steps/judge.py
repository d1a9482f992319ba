"""Judge labellings of a sample on any manifold by the one score."""

import math
from functools import cached_property

import numpy as np

from uaf_cli.clustering.budgets import DIRECTIONS
from uaf_cli.clustering.coding import PARTNER_DISTANCE, Score, partners_in, score
from uaf_cli.clustering.scaling import coordinates
from uaf_cli.clustering.statistics import FAR
from uaf_cli.grid.arrays import Array
from uaf_cli.learners.steps.partition import FAINT_NOISE, Partition


class Judge:
    """It gives the points coordinates from their divergences to the prototypes."""

    def __init__(self, first: Partition) -> None:
        sample, noise = first.sample, first.sample.noise
        self._first = first
        self._places, averaged = coordinates(first.divergences, first.between, DIRECTIONS), 1
        # Noise that is faint beside all the image's contrast may still hide the classes of this part.
        if noise is not None and noise.variance > FAINT_NOISE * first.signal:
            planes = self._places.reshape(-1, *sample.valid.shape) * sample.valid
            unit, averaged = np.abs(planes).max() or 1.0, math.prod(2 * radius + 1 for radius in sample.window.radii)
            means = sample.window.mean(sample.window.mean((planes / unit).astype(np.float32)))
            means = unit * means.reshape(self._places.shape).astype(float)
            is_decisive = ((self._places - means) ** 2).sum(axis=0) / 2 > FAR * noise.variance
            self._places = np.where(is_decisive, self._places, means)
        #: The variance of the samples' rounding, plus that of the mean noise in a window.
        self._resolution = 0.0 if noise is None else noise.rounding + noise.variance / averaged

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
        return score(self._places.take(self._pairs, axis=1), labels, self._resolution)
