"""Weigh many bands by what they tell.

Each band is measured in units of its noise, which adjacent pixels show. The principal components of the result are
then evened out halfway, so that brightness does not drown the shape of a spectrum, and each is damped by the share of
it that is noise. Evening them out fully would raise every faint component to the rank of the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uaf_cli.grid.arrays import Array, Box, Triple
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.grid.ranks import distinct, quantile
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes

#: The weights are taken from about this many pixels, and from fewer where they would hold more numbers than that.
_PIXELS, _NUMBERS, _FEWEST_PIXELS = 40_000, 500_000, 2000
#: With less than this share of them, the stride has missed the data, and the search starts again without one.
_ENOUGH_SHARE = 0.4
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
#: Enough for the leading variances to be right to a thousandth on real scenes.
_ITERATIONS = 2

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class BandWeights:
    """Tuples, so that a recipe can be hashed."""

    centre: tuple[float, ...]
    #: (components, bands): the coordinates of a spectrum x are weights (x − centre).
    weights: Rows
    #: (components, bands): the likeliest spectrum with the coordinates y is centre + y patterns.
    patterns: Rows

    def __hash__(self) -> int:
        # The kind is looked up by its recipe dozens of times a run, and the other fields are thousands of numbers.
        return hash(self.centre)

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
    is_flat = unlike <= quantile(unlike, _FLAT_SHARE)
    # Squared steps times this give the variance of the noise.
    halved_mean = is_flat / (2 * np.count_nonzero(is_flat))
    units = np.sqrt(squares @ halved_mean + (_LEAST_NOISE * spread) ** 2)
    variances, axes = _leading_axes(covariance / np.outer(units, units))
    largest = np.flatnonzero(variances > 1e-10 * variances[-1])[::-1][:_MOST_COMPONENTS]
    variances, components = variances[largest], axes[:, largest].T / units
    signal = 1 - (components @ steps) ** 2 @ halved_mean / variances
    kept = (signal > _LEAST_SIGNAL) | (np.arange(len(signal)) < _FEWEST_COMPONENTS)
    gains = np.maximum(signal, _LEAST_DAMPING) / variances**0.25
    weights = components[kept] * gains[kept, None]
    patterns = weights @ covariance / (gains**2 * variances)[kept, None]
    return BandWeights.of(centre, weights, patterns)


def _leading_axes(covariance: Array) -> tuple[Array, Array]:
    """The largest eigenvalues, rising, and their vectors, by subspace iteration. It is exact for few bands."""
    # A dense start misses no line that shows in a single band.
    basis = np.random.default_rng(0).normal(size=(len(covariance), 2 * _MOST_COMPONENTS))
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(covariance @ (covariance @ basis))[0]
    variances, axes = np.linalg.eigh(basis.T @ covariance @ basis)
    return variances, basis @ axes


def _spectra_and_steps(rasters: Sequence[Raster]) -> tuple[Array, Array]:
    """Ordinary pixels from all over, and steps between adjacent ones, both as (bands, count)."""
    patches, pairs = _patches_and_pairs(rasters)
    spectra = np.hstack(patches)
    starts, ends = map(np.hstack, zip(*pairs, strict=True))
    brightness, before, after = (np.einsum("bi->i", pixels) for pixels in (spectra, starts, ends))
    # A fill value counts once among the distinct ones, however many pixels have it.
    levels = distinct(brightness)
    low, high = (levels[round(share * (len(levels) - 1))] for share in (0.05, 0.95))
    middle, reach = (low + high) / 2, _FAR * (high - low) or np.inf
    ends -= starts
    is_usable = np.maximum(abs(before - middle), abs(after - middle)) <= reach
    return _only(spectra, abs(brightness - middle) <= reach), _only(ends, is_usable)


def _patches_and_pairs(rasters: Sequence[Raster]) -> tuple[list[Array], list[tuple[Array, Array]]]:
    first, pixels = rasters[0], sum(raster.pixels for raster in rasters)
    wanted = min(_PIXELS, max(_NUMBERS // first.value_shape[0], _FEWEST_PIXELS))
    # Fewer pixels are spread over as large an area, in which a rare material is as likely to show.
    widest = max(round((min(pixels, _PIXELS) / wanted) ** (1 / first.dimensions)), 1)
    for stride in sorted({widest, 1}, reverse=True):
        patches, pairs, count, paired = [], list[tuple[Array, Array]](), 0, 0
        for raster, box in scattered_boxes(rasters, stride * (8 if first.is_volume else 16)):
            step = per_axis(stride, raster.is_volume, flat=1)
            samples, valid = raster.read(box, step, order="K")
            if not valid.any():
                continue
            # Of many spectra, half show the noise as well as all.
            if stride == 1 or 2 * paired <= count:
                pairs.append(_pairs(raster, box, step, samples, valid, (2, 1) if len(pairs) % 2 else (1, 2)))
                paired += pairs[-1][0].shape[1]
            patches.append(_only(samples, valid))
            count += patches[-1].shape[1]
            if count >= wanted:
                break
        if count >= _ENOUGH_SHARE * wanted:
            break
    if not patches:
        raise no_data_in(first)
    return patches, pairs


def _pairs(raster: Raster, box: Box, step: Triple, samples: Array, valid: Array, axes: Triple) -> tuple[Array, Array]:
    """The box's samples and their successors, along the first of these axes on which any two hold data."""
    for axis in axes:
        ahead = slice(box[axis].start + 1, min(box[axis].stop + 1, raster.grid[axis]))
        if ahead.start < ahead.stop:
            found, has_data = raster.read((*box[:axis], ahead, *box[axis + 1 :]), step, order="K")
            part = tuple(map(slice, has_data.shape))
            if (is_paired := has_data & valid[part]).any():
                return _only(samples[:, *part], is_paired), _only(found, is_paired)
    return np.empty((len(samples), 0)), np.empty((len(samples), 0))


def _only(samples: Array, chosen: Array) -> Array:
    flat = samples.reshape(len(samples), -1)
    return flat if chosen.all() else flat[:, chosen.ravel()]
