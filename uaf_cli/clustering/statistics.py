"""What a labeling says about the data, measured through divergences alone."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.ranks import distinct, median
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.threads import filling, summed_in_pieces

#: What lies this many times as far as the usual, in divergence, is no work of chance: for noise, over five deviations.
#: Its square, as far again, is another kind of value, such as a fill value.
FAR = 15.0
#: Neighbours mostly have one label, and would wait for each other on a single tally.
_TALLIES = 4


def sizes(labels: Array, count: int) -> Array:
    """Pixels per label; −1 is no data."""
    flat = labels.ravel()
    return summed_in_pieces(filling((_TALLIES, count + 1), _count), flat.size, 1, flat).sum(axis=0)[1:].astype(np.int64)


@kernel
def _count(labels: Array, out: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        out[i % _TALLIES, min(labels[i] + 1, out.shape[1] - 1)] += 1


def renumbered(labels: Array, kept: Array) -> Array:
    """With the kept labels numbered from 0, in their order. −1 stays, and the others must have no pixel."""
    return np.append(np.cumsum(kept) - 1, -1).astype(np.int32)[labels]


def members(labels: Array, count: int) -> Array:
    """1 at [j, ...] where the label is j."""
    return (labels == np.arange(count, dtype=labels.dtype).reshape(-1, *[1] * labels.ndim)).astype(np.float32)


def means(values: Array, labels: Array, count: int, weights: Array | float = 1.0) -> Array:
    """(count, rows): the mean of each row of `values` over each label's pixels, and 0 where it has none."""
    rows = np.vstack([np.ones(labels.size), values]) * np.ravel(weights)
    masses, *sums = (np.bincount(labels.ravel() + 1, row, count + 1)[1:] for row in rows)
    return (sums / np.maximum(masses, 1e-9)).T


def own_values(table: Array, labels: Array) -> Array:
    """table[label, pixel] for each pixel, flat. Where there is no label, it is some other entry."""
    return table.ravel().take(np.maximum(labels.ravel(), 0) * np.intp(labels.size) + np.arange(labels.size))


def typical(divergences: Array) -> float:
    """A unit for these divergences: the median of the distinct ones that are neither 0 nor infinite.

    A fill value thus counts once, however many pixels have it.
    """
    useful = distinct(divergences[np.isfinite(divergences) & (divergences > 0)])
    return float(useful[len(useful) // 2]) if useful.size else 1.0


def shared_borders(labels: Array, count: int, weights: Array | None = None) -> Array:
    """[a, b]: how many pairs of adjacent pixels have the labels a and b, for a ≠ b."""
    pairs = np.zeros((count + 1) ** 2)
    for axis in range(labels.ndim):
        shifted = np.moveaxis(labels + 1, axis, 0)
        counted = None if weights is None else np.moveaxis(weights, axis, 0)[1:].ravel()
        pairs += np.bincount((shifted[1:] * (count + 1) + shifted[:-1]).ravel(), counted, len(pairs))
    table = pairs.reshape(count + 1, -1)[1:, 1:]
    np.fill_diagonal(table, 0)
    return table + table.T


def nearest_rivals(between: Array) -> tuple[Array, Array]:
    """For each prototype, the nearest that differs from it, and the divergence to that one: infinite if none does."""
    others = np.where(between > 0, between, np.inf)
    np.fill_diagonal(others, np.inf)
    return others.argmin(axis=1), others.min(axis=1)


def temperature(divergences: Array, labels: Array, between: Array) -> float:
    """The T for which exp(−D / T) is the likelihood of a label; for Gaussian noise, its variance.

    Over the pixels of a label, the lead δ = D(rival) − D(own) on its nearest rival has mean Δ²/2 and variance T Δ².
    That holds in any dimension, and leaves out noise in directions that tell no labels apart. `between` holds the
    divergences among the prototypes.
    """
    rivals, gaps = nearest_rivals(between)
    pixels = np.flatnonzero(np.append(np.isfinite(gaps), False)[labels.ravel()])
    if len(pixels) == 0:
        return typical(divergences)
    own = labels.ravel()[pixels].astype(np.intp)
    leads = own_values(divergences, rivals[labels])[pixels] - own_values(divergences, labels)[pixels]
    # One wild sample would drag its label's mean along.
    leads = leads.clip(-1e3 * gaps[own], 1e3 * gaps[own])
    counts = np.maximum(np.bincount(own, minlength=len(gaps)), 1)
    return _as_temperature(leads - (np.bincount(own, leads, len(gaps)) / counts)[own], gaps, own)


def noise_temperature(divergences: Array, valid: Array, between: Array) -> float | None:
    """The part of `temperature` that is new from one pixel to the next in its row. None if no such pair shows it."""
    rivals, gaps = nearest_rivals(between)
    has_successor = np.zeros(valid.shape, bool)
    has_successor[..., :-1] = valid[..., :-1] & valid[..., 1:]
    pixels = np.flatnonzero(has_successor)
    own = divergences[:, pixels].argmin(axis=0)
    usable = np.isfinite(gaps[own] + divergences[own, pixels] + divergences[own, pixels + 1])
    pixels, own = pixels[usable], own[usable]
    if len(pixels) == 0:
        return None
    here, ahead = (divergences[rivals[own], at] - divergences[own, at] for at in (pixels, pixels + 1))
    return _as_temperature((here - ahead) / np.sqrt(2), gaps, own)


def _as_temperature(deviations: Array, gaps: Array, own: Array) -> float:
    """Never 0, even without noise."""
    # The median of a squared standard normal is 0.455.
    return max(float(median(deviations**2 / (2 * gaps[own]))) / 0.455, float(1e-3 * gaps.min()))
