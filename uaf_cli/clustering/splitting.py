"""Quick labellings of a few thousand vectors, which need no random start."""

from collections.abc import Iterator

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, absolute, fetch, full, if_less, minimum, put, scratch, total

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


def improve(points: Array, labels: Array, count: int, rounds: int) -> None:
    """Rounds of k-means on the labels of points (rows, count), in place."""
    indices = labels.astype(float)
    _lloyd(np.ascontiguousarray(points, float), indices, count, rounds)
    labels[:] = indices


@kernel
def _lloyd(points: Array, labels: Array, count: int, rounds: int) -> None:
    rows, length = points.shape
    means = scratch(points, (count, rows))
    for _ in range(rounds):
        for j in range(count):
            # Lanes past the end read as the label 0.
            members = full(points, 0.0)
            for i in range(0, length, WIDTH):
                members += if_less(absolute(fetch(labels, (i,)) - j), 0.5, 1.0, 0.0)
            size = total(members) - (-length % WIDTH if j == 0 else 0)
            for row in range(rows):
                sums = full(points, 0.0)
                for i in range(0, length, WIDTH):
                    sums += if_less(absolute(fetch(labels, (i,)) - j), 0.5, fetch(points, (row, i)), 0.0)
                means[j, row] = total(sums) / size if size else np.inf
        for i in range(0, length, WIDTH):
            least, nearest = full(points, np.inf), fetch(labels, (i,))
            for j in range(count):
                squares = full(points, 0.0)
                for row in range(rows):
                    gap = fetch(points, (row, i)) - means[j, row]
                    squares += gap * gap
                least, nearest = minimum(squares, least), if_less(squares, least, j, nearest)
            put(labels, (i,), nearest)
