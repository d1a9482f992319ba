"""Group many small labels into a few, by the energy

    E = Σ over the groups of n sᵖ / p  +  price × (pairs of adjacent pixels in different groups),

where n is a group's size, and s the mean divergence of its pixels from their mean, in units of a typical label's.
With p = 1 and no price this is the objective of k-means. A lower p keeps a rough class from being split before two
quiet ones are told apart, and the price makes labels that interleave within a region cheap to merge.

E follows from a few numbers for each label and each pair, so the search never looks at a pixel.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uaf_cli.clustering.statistics import renumbered, shared_borders
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import scratch

#: Besides the greedy grouping, the search descends from this many others, if the labels are few enough.
_RESTARTS, _MOST_LABELS_TO_RESTART = 24, 64
#: Stands in for an infinite divergence.
_BARRIER = 1e30


@dataclass(frozen=True)
class Energy:
    exponent: float
    price: float
    #: Labels count by this power of their size. Below 1, a rare one can keep a group to itself.
    size_power: float = 1.0


class Parts(NamedTuple):
    """The labels to be grouped."""

    sizes: Array
    #: The sum of the divergences from each label's pixels to its prototype.
    scatters: Array
    #: The divergences between the prototypes.
    between: Array
    #: [a, b]: what the border between two labels costs.
    borders: Array
    exponent: float

    def misfit(self, sizes: Array, scatters: Array) -> Array:
        """The first term of E, for groups of these sizes and scatters."""
        return sizes * (np.maximum(scatters, 0) / np.maximum(sizes, 1e-9)) ** self.exponent / self.exponent

    def merge_costs(self, only: int | None = None) -> Array:
        """[a, b], or one row of it: by how much E rises if a and b merge. Infinite for a = b and across phases."""
        b = np.arange(len(self.sizes))
        a = b[:, None] if only is None else only
        sizes, between = self.sizes[a] + self.sizes, self.between[a, b]
        scatters = self.scatters[a] + self.scatters + self.sizes[a] * self.sizes / sizes * between
        apart = self.misfit(self.sizes, self.scatters)
        costs = self.misfit(sizes, scatters) - (apart[a] + apart) - self.borders[a, b]
        return np.where((between >= _BARRIER) | (a == b), np.inf, costs)


def parts_of(labels: Array, weights: Array, divergences: Array, between: Array, energy: Energy) -> Parts:
    """From a label map in which every label has pixels, their weights, and their divergences to the prototypes."""
    inside, count = np.flatnonzero(labels >= 0), len(between)
    own, counted = labels.ravel()[inside], weights.ravel()[inside]
    sizes, scatters = np.bincount(own, counted, count), np.bincount(own, counted * divergences[own, inside], count)
    # A median over the pixels, so that no speck sets the unit, and without flat labels, which have none.
    spreads = scatters / sizes
    order = np.argsort(spreads)
    below = np.cumsum(sizes[order] * (spreads[order] > 0))
    unit = spreads[order[np.searchsorted(below, below[-1] / 2)]]
    unit = unit or 1e-6 * between[np.isfinite(between)].max() or 1.0
    borders = energy.price * shared_borders(labels, count, weights)
    boost = (sizes / sizes.mean()) ** (energy.size_power - 1)
    return Parts(boost * sizes, boost * scatters / unit, np.minimum(between / unit, _BARRIER), borders, energy.exponent)


def group(parts: Parts, count: int) -> Array:
    """Each part's group, from 0. There are more than `count` groups only if the phases ask for it."""
    greedy = _agglomerated(parts, count)
    if not 1 < count < len(greedy) <= _MOST_LABELS_TO_RESTART or parts.between.max() >= _BARRIER:
        return greedy
    # The restarts are a search and no choice, so the same ones serve every seed.
    waits = np.random.default_rng(0).exponential(size=(_RESTARTS, len(greedy))) / parts.sizes
    # The first to arrive are a draw by size, without replacement.
    centres = np.argsort(waits, axis=1)[:, :count]
    groupings = np.vstack([greedy, (parts.between - np.eye(len(greedy)))[centres].argmin(axis=1)])
    changes = np.empty((count, len(greedy)))
    energies = [_descend(parts, grouping, changes) for grouping in groupings]
    return groupings[np.argmin(energies)]


def _agglomerated(parts: Parts, count: int) -> Array:
    """Keep merging the pair that raises E least. Each pair goes on as its first part."""
    groups, costs = np.arange(len(parts.sizes)), parts.merge_costs()
    parts = copy.deepcopy(parts)
    gone = np.zeros(len(groups), bool)
    for _ in range(len(groups) - count):
        a, b = sorted(divmod(int(costs.argmin()), len(costs)))
        if costs[a, b] == np.inf:
            break
        _absorb(parts, a, b)
        groups[groups == b], gone[b] = a, True
        costs[a] = costs[:, a] = np.where(gone, np.inf, parts.merge_costs(a))
        costs[b] = costs[:, b] = np.inf
    return renumbered(groups, ~gone)


def _absorb(parts: Parts, a: int, b: int) -> None:
    """Add b to a. The divergences to their mean follow as they would in a Euclidean space (Lance and Williams)."""
    sizes, scatters, between, borders, _ = parts
    share = sizes[a] / (sizes[a] + sizes[b])
    scatters[a] += scatters[b] + share * sizes[b] * between[a, b]
    sizes[a] += sizes[b]
    to_mean = share * between[a] + (1 - share) * between[b] - share * (1 - share) * between[a, b]
    between[a] = between[:, a] = np.where(between[a] >= _BARRIER, _BARRIER, np.maximum(to_mean, 0))
    borders[a] = borders[:, a] = borders[a] + borders[b]


@kernel
def _descend(parts: Parts, groups: Array, changes: Array) -> float:
    """Keep moving the part that lowers E most. Returns E, less the price of all borders.

    changes[g, a] becomes the rise of g's share of E if a joins it, or if a leaves it.
    """
    count, number = changes.shape
    energies, links = scratch(changes, (count,)), scratch(changes, (2, number))
    source = target = -1
    for _ in range(4 * number):
        for g in range(count):
            if source < 0 or (g - source) * (g - target) == 0:
                energies[g] = _rate_group(parts, groups, g, links, changes)
        best, mover = -1e-6, -1
        for a in range(number):
            for g in range(count):
                if g != groups[a] and changes[g, a] + changes[groups[a], a] < best:
                    best, mover, target = changes[g, a] + changes[groups[a], a], a, g
        if mover < 0:
            break
        source, groups[mover] = groups[mover], target
    energy = 0.0
    for g in range(count):
        energy += energies[g]
    return energy


@helper
def _rate_group(parts: Parts, groups: Array, g: int, links: Array, changes: Array) -> float:
    """Fill changes[g], and return the group's misfit less the price of the borders within it.

    A group's scatter is that of its parts, plus Σ n_a n_b between_ab over its ordered pairs, over twice its size.
    """
    size = scatter = pairs = inner = 0.0
    members = 0
    for a in range(len(groups)):
        links[0, a] = links[1, a] = 0.0
    for b in range(len(groups)):
        if groups[b] == g:
            for a in range(len(groups)):
                links[0, a] += parts.sizes[a] * parts.sizes[b] * parts.between[a, b]
                links[1, a] += parts.borders[a, b]
    for a in range(len(groups)):
        if groups[a] == g:
            size, scatter, members = size + parts.sizes[a], scatter + parts.scatters[a], members + 1
            pairs, inner = pairs + links[0, a], inner + links[1, a]
    now = _misfit_of(size, scatter, pairs, parts.exponent)
    for a in range(len(groups)):
        sign = -1.0 if groups[a] == g else 1.0
        then = _misfit_of(
            size + sign * parts.sizes[a],
            scatter + sign * parts.scatters[a],
            pairs + 2 * sign * links[0, a],
            parts.exponent,
        )
        changes[g, a] = np.inf if sign < 0 and members == 1 else then - now - sign * links[1, a]
    return now - inner / 2


@helper
def _misfit_of(size: float, scatter: float, pairs: float, exponent: float) -> float:
    """`Parts.misfit` of one group."""
    spread = (scatter + pairs / (2 * size)) / size
    return size * spread**exponent / exponent if size > 1e-9 and spread > 0 else 0.0
