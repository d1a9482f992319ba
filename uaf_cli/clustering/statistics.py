"""What a labeling says about the data, measured through divergences alone."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.threads import summed_in_pieces


def sizes(labels: Array, count: int) -> Array:
    """Pixels per label; −1 is no data."""
    flat = labels.ravel()
    return summed_in_pieces(
        lambda start, stop: np.bincount(flat[start:stop] + 1, minlength=count + 1)[1:], flat.size, 1
    )


def members(labels: Array, count: int) -> Array:
    """1 at [j, ...] where the label is j."""
    return (labels == np.arange(count).reshape(-1, *[1] * labels.ndim)).astype(np.float32)


def typical(divergences: Array) -> float:
    """A unit for these divergences: the median of those that are neither 0 nor infinite."""
    useful = divergences[np.isfinite(divergences) & (divergences > 0)]
    return float(np.median(useful)) if useful.size else 1.0


def shared_borders(labels: Array, count: int) -> Array:
    """[a, b]: how many pairs of adjacent pixels have the labels a and b, for a ≠ b."""
    pairs = np.zeros((count + 1) ** 2)
    for axis in range(labels.ndim):
        shifted = np.moveaxis(labels + 1, axis, 0)
        pairs += np.bincount((shifted[1:] * (count + 1) + shifted[:-1]).ravel(), minlength=len(pairs))
    table = pairs.reshape(count + 1, -1)[1:, 1:]
    np.fill_diagonal(table, 0)
    return table + table.T


def temperature(divergences: Array, labels: Array, between: Array) -> float:
    """The T for which exp(−D / T) is the likelihood of a label; for Gaussian noise, its variance.

    Over the pixels of a label, the lead δ = D(rival) − D(own) on its nearest rival has mean Δ²/2 and variance T Δ².
    That holds in any dimension, and leaves out noise in directions that tell no labels apart. `between` holds the
    divergences among the prototypes.
    """
    others = np.where(between > 0, between, np.inf)
    np.fill_diagonal(others, np.inf)
    rivals, gaps = others.argmin(axis=1), others.min(axis=1)
    pixels = np.flatnonzero(np.append(np.isfinite(gaps), False)[labels.ravel()])
    if len(pixels) == 0:
        return typical(divergences)
    own = labels.ravel()[pixels]
    leads = divergences[rivals[own], pixels] - divergences[own, pixels]
    counts = np.maximum(np.bincount(own, minlength=len(gaps)), 1)
    deviations = leads - (np.bincount(own, leads, len(gaps)) / counts)[own]
    # The median of a squared standard normal is 0.455.
    estimate = np.median(deviations**2 / (2 * gaps[own])) / 0.455
    return float(max(estimate, 1e-3 * gaps.min()))
