"""What a few thousand pixels tell of uneven light. The gain that `--flatten` fits would take too long to try."""

import itertools
import math

import numpy as np

from uaf_cli.clustering.splitting import improve, splits
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.ranks import quantiles
from uaf_cli.kernels.box import BoxWindow

#: So many cells of even light span an image.
_CELLS = 16
#: The histogram has this many bins across the bulk of the values, and is smoothed over two.
_BINS = 200
#: Both fits are near their end after so many rounds.
_ROUNDS = 4
#: Of a step of Fisher's scoring. Full ones overshoot on sharp peaks.
_STEP_SHARE = 0.7


def broad_light(values: Array, places: Array) -> tuple[Array, float]:
    """The quadratic gain that makes the histogram sharpest, and by how many nats it lowers the entropy.

    It needs no labels, and so sees the light on any number of classes. `values` are (rows, pixels).
    """
    logs = np.log(values.mean(axis=0))
    low, high = quantiles(logs, 0.01, 0.99)
    width = (high - low) / _BINS or 1.0
    terms = np.array([a * b for a, b in itertools.combinations_with_replacement([1 + 0 * logs, *places], 2)])
    levels, fitting = (logs - low) / width, np.linalg.pinv(terms @ terms.T)

    def explained(some: Array) -> Array:
        return (fitting @ (terms @ (some - some.mean()))) @ terms

    # Strong light hides the peaks, and is then most of the trend.
    before, gain = _entropy(levels)[0], np.zeros(len(logs))
    if _entropy(levels - (trend := explained(levels)))[0] < before:
        gain = trend
    for _ in range(_ROUNDS):
        pulls = _entropy(levels - gain)[1]
        gain += _STEP_SHARE * explained(pulls) / (np.mean(pulls**2) or 1.0)
    return np.exp(gain * width), before - _entropy(levels - gain)[0]


def _entropy(levels: Array) -> tuple[float, Array]:
    """Up to a constant, and its slope in each level: how far that lies from its peak."""
    bins = (levels + _BINS).clip(0, 3 * _BINS).astype(int)
    counts = np.convolve(np.bincount(bins, minlength=3 * _BINS), [math.comb(16, n) for n in range(17)], "same")
    surprise = -np.log(counts + 1.0)
    return surprise[bins].mean(), np.gradient(surprise)[bins]


def without_patchy_light(values: Array, places: Array, count: int) -> tuple[Array, Array]:
    """The values over a gain that is fitted in turn with `count` labels, and what those labels leave unexplained."""
    shape = tuple((places * _CELLS).max(axis=1).astype(int) + 1)
    cells = np.ravel_multi_index(tuple((places * _CELLS).astype(int)), shape)
    window, seen = BoxWindow(np.ones(shape, bool), (1, 1, 1)), values.mean(axis=0)
    flat, labels = values, np.zeros(len(seen), np.int64)
    for done in range(_ROUNDS):
        means = np.bincount(labels, flat.mean(axis=0), count) / np.maximum(np.bincount(labels, minlength=count), 1)
        sums = np.array([np.bincount(cells, level, math.prod(shape)) for level in (seen, means[labels])], np.float32)
        light, expected = window.mean(window.mean(sums.reshape(2, *shape))).reshape(2, -1)
        flat = values * (expected[cells] / light[cells])
        labels = labels if done else list(splits(flat, count))[-1]
        improve(flat, labels, count, 1)
    return flat, seen - means[labels]


def shared_nats(values: Array) -> float:
    """By how much the entropy of Gaussian values (rows, 2, pairs) would fall without all that partners share."""
    own, partners = (values - values.mean(axis=(1, 2), keepdims=True)).swapaxes(0, 1)
    scatter, steps = own @ own.T + partners @ partners.T, (own - partners) @ (own - partners).T
    floor = (1e-3 * np.trace(scatter) or 1.0) * np.eye(len(own))
    return float(np.linalg.slogdet(scatter + floor)[1] - np.linalg.slogdet(steps + floor)[1]) / 2
