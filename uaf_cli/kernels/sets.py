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
def _unite_equal(labels: Array, parents: Array) -> None:
    """Run by run along the rows. Where the last pixel was joined to its neighbour too, that has been done."""
    depth, height, width = labels.shape
    for row in range(depth * height):
        z, y = row // height, row % height
        line, first = labels[z, y], row * width
        above, behind = labels[z, max(y - 1, 0)], labels[max(z - 1, 0), y]
        run = first
        for x in range(width):
            is_new = x == 0 or line[x] != line[x - 1]
            run = first + x if is_new else run
            parents[first + x] = run
            if y > 0 and line[x] == above[x] and (is_new or above[x] != above[x - 1]):
                unite(parents, run, first + x - width)
            if z > 0 and line[x] == behind[x] and (is_new or behind[x] != behind[x - 1]):
                unite(parents, run, first + x - width * height)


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
    parents = np.empty(valid.size, np.int32 if valid.size < 2**31 else np.int64)
    _unite_equal(np.ascontiguousarray(labels), parents)
    number_sets(parents, valid.ravel())
    return parents.reshape(valid.shape)
