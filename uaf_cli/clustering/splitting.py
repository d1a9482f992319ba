"""Quick labellings of a few thousand vectors, which need no random start."""

from collections.abc import Iterator

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import scratch

#: Lloyd's iteration after a cut starts near its end.
_ROUNDS = 3


def splits(features: Array, most: int) -> Iterator[Array]:
    """Labellings into 2 to `most` labels. Each is k-means, from the last with its widest label cut in two."""
    points = features.reshape(len(features), -1)
    labels = np.zeros(points.shape[1], np.int64)
    # Every other point places a cut as well as all.
    some = points[:, ::2].copy()
    for count in range(2, most + 1):
        cuts = [(*_best_cut(some.compress(labels[::2] == label, axis=1)), label) for label in range(count - 1)]
        _, axis, place, label = max(cuts, key=lambda cut: cut[0])
        labels = np.where((labels == label) & (axis @ points > place), count - 1, labels)
        improve(points, labels, count, _ROUNDS)
        yield labels.reshape(features.shape[1:])


def _best_cut(points: Array) -> tuple[float, Array, float]:
    """By how much a cut across their longest axis can lower the scatter of these points; that axis, and the place."""
    count = points.shape[1]
    if count < 2:
        return 0.0, np.zeros(len(points)), 0.0
    centred = points - points.mean(axis=1, keepdims=True)
    axis = np.linalg.eigh(centred @ centred.T)[1][:, -1]
    rising, below = np.sort(axis @ points), np.arange(1, count)
    drops = np.cumsum(rising[:-1] - rising.mean()) ** 2 * count / (below * (count - below))
    return float(drops.max()), axis, float(rising[drops.argmax() :][:2].mean())


@kernel
def improve(points: Array, labels: Array, count: int, rounds: int) -> None:
    """Rounds of k-means on the labels of points (rows, count), in place."""
    rows = len(points)
    means, sizes = scratch(points, (count, rows)), scratch(points, (count,))
    for _ in range(rounds):
        for j in range(count):
            sizes[j] = 0.0
            for row in range(rows):
                means[j, row] = 0.0
        for i in range(len(labels)):
            sizes[labels[i]] += 1.0
            for row in range(rows):
                means[labels[i], row] += (points[row, i] - means[labels[i], row]) / sizes[labels[i]]
        for i in range(len(labels)):
            least = np.inf
            for j in range(count):
                squares = 0.0
                for row in range(rows):
                    squares += (points[row, i] - means[j, row]) ** 2
                if squares < least and sizes[j] > 0:
                    least, labels[i] = squares, j
