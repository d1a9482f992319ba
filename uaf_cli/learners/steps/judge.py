"""The one score, for labellings of a sample on any manifold."""

import math

import numpy as np

from uaf_cli.clustering.coding import Score, partners_in, score
from uaf_cli.clustering.scaling import coordinates
from uaf_cli.grid.arrays import Array
from uaf_cli.learners.steps.partition import DECISIVE_VARIANCES, Partition

#: In pixels: beyond the blur of an edge, and near enough that the light is the same.
PARTNER_DISTANCE = 16
#: The score looks at this many directions of the features, those in which the prototypes differ most.
_DIRECTIONS = 8
#: With more noise than this, over the signal, classes show only in the means of windows.
_NOISY = 0.05


class Judge:
    """It gives the points coordinates from their divergences to the prototypes, by classical scaling."""

    def __init__(self, first: Partition) -> None:
        sample, noise = first.sample, first.sample.noise
        distance = min(max(PARTNER_DISTANCE / sample.step, 2 * sample.radius + 1), max(sample.valid.shape) / 6)
        self._pairs = partners_in(sample.valid, max(distance, 1))
        places = coordinates(first.divergences, first.between, _DIRECTIONS)
        self._features, averaged = places.take(self._pairs, axis=1), 1
        if noise is not None and noise.over_signal > _NOISY:
            planes = places.reshape(-1, *sample.valid.shape) * sample.valid
            unit, averaged = np.abs(planes).max() or 1.0, math.prod(2 * radius + 1 for radius in sample.window.radii)
            planes = (planes / unit).astype(np.float32)
            means = unit * sample.window.mean(sample.window.mean(planes)).reshape(len(planes), -1).take(
                self._pairs, axis=1
            ).astype(float)
            is_decisive = ((self._features - means) ** 2).sum(axis=0) / 2 > DECISIVE_VARIANCES * noise.variance
            self._features = np.where(is_decisive, self._features, means)
        #: The variance of the samples' rounding, and that of the mean noise in a window.
        self._rounding, self._chance = (0.0, 0.0) if noise is None else (noise.rounding, noise.variance / averaged)

    def __call__(self, labels: Array, minds_chance: bool = True) -> Score:
        return score(self._features, labels.ravel()[self._pairs], self._rounding + minds_chance * self._chance)
