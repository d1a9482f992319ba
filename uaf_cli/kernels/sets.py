"""Disjoint sets of numbers, as a forest in one array of parents. A set's root is its least member."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import helper, kernel


@helper
def root_of(parents: Array, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@helper
def unite(parents: Array, a: int, b: int) -> None:
    a, b = root_of(parents, a), root_of(parents, b)
    parents[max(a, b)] = min(a, b)


@kernel
def number_sets(parents: Array, counted: Array) -> int:
    """Replace each parent by its set's number from 0, or by −1 if the root is not `counted`. Returns their count."""
    count = 0
    for i in range(len(parents)):
        if parents[i] != i:
            parents[i] = parents[parents[i]]
        elif counted[i]:
            parents[i] = count
            count += 1
        else:
            parents[i] = -1
    return count


@kernel
def _unite_pairs(parents: Array, first: Array, second: Array) -> None:
    for pair in range(len(first)):
        unite(parents, first[pair], second[pair])


@kernel
def _unite_linked(parents: Array, links: Array, strides: Array) -> None:
    for i in range(len(parents)):
        for axis in range(3):
            if links[axis, i]:
                unite(parents, i, i + strides[axis])


@kernel
def _unite_runs(starts: Array, labels: Array, stride: int, period: int, parents: Array) -> None:
    """Each with those of its label that lie one stride back, unless it is in the first stride of a period."""
    first = 0
    for run in range(len(parents)):
        if starts[run] % period >= stride:
            while starts[first + 1] <= starts[run] - stride:
                first += 1
            other = first
            while starts[other] < starts[run + 1] - stride:
                if labels[other] == labels[run]:
                    unite(parents, run, other)
                other += 1


def strides_of(shape: tuple[int, ...]) -> Array:
    """How far the next pixel along z, y and x lies in a flat grid."""
    return np.array([shape[1] * shape[2], shape[2], 1])


def singletons(count: int) -> Array:
    return np.arange(count, dtype=np.int32 if count < 2**31 else np.int64)


def joined(count: int, first: Array, second: Array) -> Array:
    """The set of each of `count` things, once these pairs are joined. Sets are numbered by their first members."""
    parents = singletons(count)
    _unite_pairs(parents, first.astype(parents.dtype), second.astype(parents.dtype))
    number_sets(parents, np.ones(count, bool))
    return parents


def linked_pieces(links: Array, valid: Array) -> Array:
    """The pieces of a grid, numbered by their first pixels; −1 where not valid.

    links[axis, z, y, x] says whether the next pixel along that axis belongs to the same.
    """
    parents = singletons(valid.size)
    _unite_linked(parents, links.reshape(3, -1), strides_of(valid.shape))
    number_sets(parents, valid.ravel())
    return parents.reshape(valid.shape)


def connected_pieces(labels: Array, valid: Array) -> Array:
    """Of equal labels that share a side. `valid` must not part equal labels."""
    starts, pieces = connected_runs(labels, valid)
    return pieces.repeat(np.diff(starts)).reshape(valid.shape)


def connected_runs(labels: Array, valid: Array) -> tuple[Array, Array]:
    """The same by the runs along the rows: the flat index where each starts, and then the end; and each one's piece."""
    is_first = np.ones(labels.size + 1, bool)
    np.not_equal(labels[..., 1:], labels[..., :-1], out=is_first[:-1].reshape(labels.shape)[..., 1:])
    starts = np.flatnonzero(is_first)
    parents, own = singletons(len(starts) - 1), labels.take(starts[:-1]).astype(np.int64)
    plane, row, _ = strides_of(labels.shape)
    for stride, period in ((row, plane), (plane, labels.size))[: len(labels)]:
        _unite_runs(starts, own, stride, period, parents)
    number_sets(parents, valid.take(starts[:-1]))
    return starts, parents
