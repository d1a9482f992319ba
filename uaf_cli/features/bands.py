"""Weigh many bands by what they tell.

Each band is measured in units of its noise, which adjacent pixels show. The principal components of the result are
then evened out halfway, so that brightness does not drown the shape of a spectrum, and each is damped by the share of
it that is noise. Evening them out fully would raise every faint component to the rank of the first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box, Triple, columns
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import NO_DATA, scattered_boxes

#: The weights are taken from about this many pixels, and from fewer where they would hold more numbers than that.
_PIXELS, _NUMBERS, _FEWEST_PIXELS = 40_000, 500_000, 2000
#: Samples this many times the usual range away from it are fill values or saturated.
_FAR = 10
#: This share of the pairs of adjacent pixels, the most alike, is taken to lie within one class.
_FLAT_SHARE = 0.8
#: No band counts as having less noise than this share of its spread, or a smooth one would decide everything.
_LEAST_NOISE = 0.05
#: Components are kept if this share of them is signal, but no fewer and no more than so many.
_LEAST_SIGNAL, _FEWEST_COMPONENTS, _MOST_COMPONENTS = 0.3, 12, 16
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
    bands, count = spectra.shape
    centre = spectra.mean(axis=1)
    spectra -= centre[:, None]
    covariance = spectra @ spectra.T / count
    spread = np.sqrt(covariance.diagonal())
    varies = spread > 1e-9 * np.abs(centre)
    if steps.size == 0 or not varies.any():
        return BandWeights.of(centre, np.eye(1, bands), np.eye(1, bands))
    spread, squares = np.where(varies, spread, np.inf), steps**2
    unlike = spread**-2 @ squares
    is_flat = unlike <= np.quantile(unlike, _FLAT_SHARE)
    # Squared steps times this give the variance of the noise.
    halved_mean = is_flat / (2 * np.count_nonzero(is_flat))
    units = np.sqrt(squares @ halved_mean + (_LEAST_NOISE * spread) ** 2)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    largest = np.flatnonzero(variances > 1e-10 * variances[-1])[::-1][:_MOST_COMPONENTS]
    variances, components = variances[largest], axes[:, largest].T / units
    signal = 1 - (components @ steps) ** 2 @ halved_mean / variances
    kept = (signal > _LEAST_SIGNAL) | (np.arange(len(signal)) < _FEWEST_COMPONENTS)
    gains = np.maximum(signal, _LEAST_DAMPING) / variances**0.25
    weights = components[kept] * gains[kept, None]
    patterns = weights @ covariance / (gains**2 * variances)[kept, None]
    return BandWeights.of(centre, weights, patterns)


def _spectra_and_steps(rasters: Sequence[Raster]) -> tuple[Array, Array]:
    """Ordinary pixels from all over, and the differences between adjacent ones, both as (bands, count)."""
    spectra, successors, is_paired = map(np.hstack, zip(*_patches(rasters), strict=True))
    brightness = np.array([spectra.mean(axis=0), successors.mean(axis=0)])
    # A fill value counts once among the distinct ones, however many pixels have it.
    low, high = np.quantile(np.unique(brightness[0]), [0.05, 0.95], method="nearest")
    is_ordinary = np.abs(brightness - (low + high) / 2) <= (_FAR * (high - low) or np.inf)
    successors -= spectra
    return _only(spectra, is_ordinary[0]), _only(successors, is_paired & is_ordinary.all(axis=0))


def _patches(rasters: Sequence[Raster]) -> Iterator[tuple[Array, Array, Array]]:
    """Pixels that hold data, the next ones in y or x by turns, and whether those hold data too."""
    first, pixels = rasters[0], sum(raster.pixels for raster in rasters)
    wanted = min(_PIXELS, max(_NUMBERS // first.value_shape[0], _FEWEST_PIXELS))
    # Fewer pixels are spread over as large an area, in which a rare material is as likely to show.
    stride = max(round((min(pixels, _PIXELS) / wanted) ** (1 / first.dimensions)), 1)
    count = 0
    for turn, (raster, box) in enumerate(scattered_boxes(rasters, stride * (8 if first.is_volume else 16))):
        step, (here, ahead) = per_axis(stride, raster.is_volume, flat=1), _one_apart(box, raster.grid, turn)
        samples, valid = raster.read(here, step)
        if valid.any():
            successors, is_paired = raster.read(ahead, step)
            yield _only(samples, valid), _only(successors, valid), is_paired[valid] & (here != ahead)
            count += int(np.count_nonzero(valid))
        if count >= wanted:
            return
    if count == 0:
        raise InputError(NO_DATA)


def _one_apart(box: Box, grid: Triple, turn: int) -> tuple[Box, Box]:
    """The box and the same a pixel further, without what has no successor. They are equal if nothing has one."""
    for axis in (2, 1) if turn % 2 else (1, 2):
        start, stop = box[axis].start, min(box[axis].stop, grid[axis] - 1)
        if start < stop:
            here, ahead = ((*box[:axis], slice(start + n, stop + n), *box[axis + 1 :]) for n in (0, 1))
            return here, ahead
    return box, box


def _only(samples: Array, chosen: Array) -> Array:
    flat = samples.reshape(len(samples), -1)
    return flat if chosen.all() else columns(flat, chosen.ravel())
