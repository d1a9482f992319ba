"""Weigh many bands by what they tell.

Each band is measured in units of its noise, which adjacent pixels show. The principal components of the result are
then evened out halfway, so that brightness does not drown the shape of a spectrum, and each is damped by the share of
it that is noise. Evening them out fully would raise every faint component to the rank of the first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import NO_DATA, scattered_boxes

#: The weights are taken from about this many pixels, and from fewer where they would hold more numbers than that.
_PIXELS, _MOST_NUMBERS = 40_000, 2**23
#: Samples this many times the usual range away from it are fill values or saturated.
_FAR = 10
#: This share of the pairs of adjacent pixels, the most alike, is taken to lie within one class.
_FLAT_SHARE = 0.8
#: No band counts as having less noise than this share of its spread, or a smooth one would decide everything.
_LEAST_NOISE = 0.05
#: Components are kept if this share of them is signal, but no fewer and no more than so many.
_LEAST_SIGNAL, _FEWEST_COMPONENTS, _MOST_COMPONENTS = 0.3, 12, 40
#: What is left of a component that seems all noise: it may yet hold a rare class.
_LEAST_DAMPING = 0.05

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class BandWeights:
    """Tuples, so that a recipe can be hashed."""

    centre: tuple[float, ...]
    #: (components, bands): the coordinates of a spectrum x are weights (x − centre).
    weights: Rows
    #: (components, bands): the likeliest spectrum with the coordinates y is centre + y patterns.
    patterns: Rows

    @classmethod
    def of(cls, centre: Array, weights: Array, patterns: Array) -> "BandWeights":
        return cls(tuple(centre.tolist()), *(tuple(map(tuple, rows.tolist())) for rows in (weights, patterns)))


def weigh_bands(rasters: Sequence[Raster]) -> BandWeights:
    spectra, steps = _spectra_and_steps(rasters)
    centre = spectra.mean(axis=0)
    spectra = spectra - centre
    spread = spectra.std(axis=0)
    varies = spread > 1e-9 * np.abs(centre)
    if len(steps) == 0 or not varies.any():
        return BandWeights.of(centre, np.eye(1, len(centre)), np.eye(1, len(centre)))
    spread = np.where(varies, spread, np.inf)
    unlike = ((steps / spread) ** 2).sum(axis=1)
    steps = steps[unlike <= np.quantile(unlike, _FLAT_SHARE)] / math.sqrt(2)
    units = np.sqrt((steps**2).mean(axis=0) + (_LEAST_NOISE * spread) ** 2)
    covariance = spectra.T @ spectra / len(spectra)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    largest = np.flatnonzero(variances > 1e-10 * variances[-1])[::-1][:_MOST_COMPONENTS]
    variances, components = variances[largest], axes[:, largest].T / units
    signal = 1 - ((steps @ components.T) ** 2).mean(axis=0) / variances
    kept = (signal > _LEAST_SIGNAL) | (np.arange(len(signal)) < _FEWEST_COMPONENTS)
    gains = np.maximum(signal, _LEAST_DAMPING) / variances**0.25
    weights = components[kept] * gains[kept, None]
    patterns = weights @ covariance / (gains**2 * variances)[kept, None]
    return BandWeights.of(centre, weights, patterns)


def _spectra_and_steps(rasters: Sequence[Raster]) -> tuple[Array, Array]:
    """Ordinary pixels from all over, and the differences between adjacent ones, both as (count, bands)."""
    wanted = min(_PIXELS, _MOST_NUMBERS // rasters[0].value_shape[0])
    patches, count = [], 0
    for raster, box in scattered_boxes(rasters, 8 if rasters[0].is_volume else 16):
        samples, valid = raster.read(box)
        if valid.any():
            patches.append((np.moveaxis(samples, 0, -1), valid))
            count += int(valid.sum())
        if count >= wanted:
            break
    if not patches:
        raise InputError(NO_DATA)
    # A fill value counts once among the distinct ones, however many pixels have it.
    distinct = np.unique(np.concatenate([samples[valid].mean(axis=1) for samples, valid in patches]))
    low, high = np.quantile(distinct, [0.05, 0.95], method="nearest")
    spectra, steps = [], []
    for samples, valid in patches:
        valid = valid & (np.abs(samples.mean(axis=-1) - (low + high) / 2) <= (_FAR * (high - low) or np.inf))
        spectra.append(samples[valid])
        steps.append(np.diff(samples, axis=1)[valid[:, 1:] & valid[:, :-1]])
        steps.append(np.diff(samples, axis=2)[valid[:, :, 1:] & valid[:, :, :-1]])
    return np.concatenate(spectra), np.concatenate(steps)
