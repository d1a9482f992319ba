"""The per-pixel vectors whose covariance is the descriptor."""

from abc import ABC, abstractmethod

import numpy as np

from uaf_cli.features.descriptors.derivatives import Differences
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import per_axis
from uaf_cli.kernels.box import BoxWindow


class FeatureMap(ABC):
    #: The size of the descriptor.
    size: int
    #: Features depend on samples up to this many pixels away.
    reach: int
    #: Indices of the (ux, uy) and (uxx, √2 uxy, uyy) that turn with a 2-D image.
    pairs: list[tuple[int, ...]]
    triples: list[tuple[int, ...]]
    #: The descriptor also holds the window means of this many last features, times `mean_weight`.
    located = 0
    mean_weight = 0.0

    def __init__(self, channels: int, volume: bool) -> None:
        self.volume = volume

    @abstractmethod
    def apply(self, samples: Array, valid: Array) -> Array:
        """(features, z, y, x) from (channels, z, y, x); both are 0 at invalid pixels."""


class PaperMap(FeatureMap):
    """u, ux, uy, uxx, √2 uxy, uyy, each for all channels."""

    reach = 1

    def __init__(self, channels: int, volume: bool) -> None:
        super().__init__(channels, volume)
        self.size = channels * (10 if volume else 6)
        self.pairs = [(channels + c, 2 * channels + c) for c in range(channels)]
        self.triples = [(3 * channels + c, 4 * channels + c, 5 * channels + c) for c in range(channels)]

    def apply(self, samples: Array, valid: Array) -> Array:
        return np.concatenate([samples, *Differences(valid, self.volume).derivatives(samples, order=2)])


class TwoScaleMap(FeatureMap):
    """Brightness, its gradient's length, its derivatives as they are and after smoothing, then colour contrasts.

    Colour enters with its mean; brightness does not, since lighting varies within a texture. The contrasts of a grey
    image are 0, so saving it as RGB changes no divergence.
    """

    #: Three box filters in a row come close to a Gaussian of about 2 pixels.
    SMOOTHING_RADII = (1, 2, 2)
    SMOOTHED_GAIN = 2.0
    reach = sum(SMOOTHING_RADII) + 1
    mean_weight = 1.0
    #: The highest derivative after smoothing. Volumes, which have many more, stop at the first.
    smoothed_order = 2

    def __init__(self, channels: int, volume: bool) -> None:
        super().__init__(channels, volume)
        self.located = channels - 1
        self.order = 1 if volume else self.smoothed_order
        self.size = (14 if volume else 6 + 3 * self.order) + self.located + (self.located > 0)
        self.pairs, self.triples = [(2, 3), (7, 8)], [(4, 5, 6), (9, 10, 11)]
        del self.triples[self.order :]

    def apply(self, samples: Array, valid: Array) -> Array:
        differences = Differences(valid, self.volume)
        fine, coarse = differences.count(2), differences.count(self.order)
        features = np.empty((2 + fine + coarse + self.located, 1, *valid.shape))
        smoothed = samples.mean(axis=0, keepdims=True, out=features[0])
        windows = {r: BoxWindow(valid, per_axis(r, self.volume), np.float64) for r in set(self.SMOOTHING_RADII)}
        for radius in self.SMOOTHING_RADII:
            smoothed = windows[radius].mean(smoothed)
        gradient = differences.derivatives(features[0], 2, features[2 : 2 + fine])[: len(differences.axes)]
        differences.derivatives(smoothed, self.order, features[2 + fine : 2 + fine + coarse], self.SMOOTHED_GAIN)
        np.sqrt(np.einsum("i...,i...->...", gradient, gradient), out=features[1])
        # Orthonormal differences of each channel from those before it.
        for n, contrast in enumerate(features[2 + fine + coarse :, 0], start=1):
            np.subtract(samples[n], samples[:n].mean(axis=0), out=contrast)
            contrast *= np.sqrt(n / (n + 1))
        return features[:, 0]


class LightMap(TwoScaleMap):
    """Without the smoothed second derivatives, which would triple the cost of stein-rot."""

    smoothed_order = 1


FEATURE_MAPS: dict[str, type[FeatureMap]] = {"paper": PaperMap, "two-scale": TwoScaleMap, "light": LightMap}
