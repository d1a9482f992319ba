"""Quick labellings of a few thousand vectors, which need no random start."""

from collections.abc import Iterator

import numpy as np

from uaf_cli.clustering.budgets import ROUNDS
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, full, if_less, minimum, put, scratch

#: A cut is sought among so many places.
_PLACES = 256


def splits(features: Array, most: int) -> Iterator[Array]:
    """Labellings into 2, 3, 4 and then ever a third more labels, up to `most`.

    Each is k-means, from the last with the cuts that lower its scatter most.
    """
    points = features.reshape(len(features), -1)
    points = np.ascontiguousarray(points - points.mean(axis=1, keepdims=True), float)
    labels, count = np.zeros(points.shape[1]), 1
    while count < most:
        before, count = count, min(count + max(count // 3, 1), most)
        _cut(points, labels, before, count)
        _lloyd(points, labels, count, ROUNDS)
        yield labels.astype(np.int64).reshape(features.shape[1:])


@kernel
def _cut(points: Array, labels: Array, count: int, wanted: int) -> None:
    """Cut some of `count` labels across their longest axes. Their upper parts become new labels."""
    rows, length = points.shape
    axes, means, along = scratch(points, (count, rows)), scratch(points, (count, rows)), scratch(points, (length,))
    sizes, sums, reaches = scratch(points, (count,)), scratch(points, (count, rows)), scratch(points, (count,))
    products, tallies = scratch(points, (count, rows, rows)), scratch(points, (count, _PLACES + 1, 2))
    for i in range(length):
        j = int(labels[i])
        sizes[j] += 1
        for a in range(rows):
            sums[j, a] += points[a, i]
            for b in range(a + 1):
                products[j, a, b] += points[a, i] * points[b, i]
    for j in range(count):
        _longest_axis(products[j], sums[j], max(sizes[j], 1), axes[j])
        for a in range(rows):
            means[j, a] = sums[j, a] / max(sizes[j], 1)
    for i in range(length):
        j, height = int(labels[i]), 0.0
        for a in range(rows):
            height += axes[j, a] * (points[a, i] - means[j, a])
        along[i], reaches[j] = height, max(reaches[j], abs(height))
    for i in range(length):
        j, height = int(labels[i]), along[i]
        along[i] = int((height / (reaches[j] + 1e-300) + 1) * _PLACES / 2)
        tallies[j, int(along[i]), 0] += 1
        tallies[j, int(along[i]), 1] += height
    gains, lasts, uppers = scratch(points, (count,)), scratch(points, (count,)), scratch(points, (count,))
    for j in range(count):
        below = mass = 0.0
        for place in range(_PLACES):
            below, mass = below + tallies[j, place, 0], mass + tallies[j, place, 1]
            if 0 < below < sizes[j] and mass**2 * sizes[j] > gains[j] * below * (sizes[j] - below):
                gains[j], lasts[j] = mass**2 * sizes[j] / (below * (sizes[j] - below)), place
    for j in range(count):
        upper = count
        for k in range(count):
            upper += gains[k] > gains[j] or (gains[k] == gains[j] and k < j)
        uppers[j] = upper if upper < wanted and gains[j] > 0 else j
    for i in range(length):
        labels[i] = uppers[int(labels[i])] if along[i] > lasts[int(labels[i])] else labels[i]


@helper
def _longest_axis(products: Array, sums: Array, size: float, axis: Array) -> None:
    """By the power method, from the lower triangle of the products."""
    image = scratch(axis, axis.shape)
    for step in range(12):
        norm = 1e-300
        for a in range(len(axis)):
            image[a] = 0
            for b in range(len(axis)):
                scatter = products[max(a, b), min(a, b)] - sums[a] * sums[b] / size
                image[a] += scatter * (axis[b] if step else b + 1.0)
            norm += image[a] ** 2
        for a in range(len(axis)):
            axis[a] = image[a] / np.sqrt(norm)


def improve(points: Array, labels: Array, count: int, rounds: int) -> None:
    """Rounds of k-means on the labels of points (rows, count), in place."""
    indices = labels.astype(float)
    _lloyd(np.ascontiguousarray(points, float), indices, count, rounds)
    labels[:] = indices


@kernel
def _lloyd(points: Array, labels: Array, count: int, rounds: int) -> None:
    rows, length = points.shape
    for _ in range(rounds):
        sizes, means = scratch(points, (count,)), scratch(points, (count, rows))
        for i in range(length):
            j = int(labels[i])
            sizes[j] += 1
            for row in range(rows):
                means[j, row] += points[row, i]
        for j in range(count):
            for row in range(rows):
                means[j, row] = means[j, row] / sizes[j] if sizes[j] else np.inf
        for i in range(0, length, WIDTH):
            least, nearest = full(points, np.inf), fetch(labels, (i,))
            for j in range(count):
                squares = full(points, 0.0)
                for row in range(rows):
                    gap = fetch(points, (row, i)) - means[j, row]
                    squares += gap * gap
                least, nearest = minimum(squares, least), if_less(squares, least, j, nearest)
            put(labels, (i,), nearest)
