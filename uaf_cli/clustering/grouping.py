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

from uaf_cli.clustering.budgets import RESTARTS
from uaf_cli.clustering.statistics import renumbered, shared_borders
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import scratch


@dataclass(frozen=True)
class Energy:
    exponent: float
    price: float
    #: Labels count by this power of their size. Below 1, a rare one can keep a group to itself.
    size_power: float = 1.0


#: That of k-means, but a rare class can keep a group to itself.
FOR_RARE = Energy(exponent=1.0, price=0.0, size_power=0.5)


class Parts(NamedTuple):
    """The labels to be grouped."""

    sizes: Array
    #: The sum of the divergences from each label's pixels to its prototype.
    scatters: Array
    #: [a, b]: the divergence between two prototypes, times both sizes.
    pairs: Array
    #: [a, b]: what the border between two labels costs.
    borders: Array
    exponent: float

    def among(self, chosen: Array) -> "Parts":
        pairs = np.ix_(chosen, chosen)
        return Parts(self.sizes[chosen], self.scatters[chosen], self.pairs[pairs], self.borders[pairs], self.exponent)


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
    boosted = sizes * (sizes / sizes.mean()) ** (energy.size_power - 1)
    return Parts(
        boosted, boosted * spreads / unit, np.outer(boosted, boosted) * between / unit, borders, energy.exponent
    )


def group(parts: Parts, count: int) -> Array:
    """Each part's group, from 0. There are more than `count` groups only if the phases ask for it."""
    number = len(parts.sizes)
    greedy = np.arange(number)
    _agglomerate(copy.deepcopy(parts), count, greedy)
    greedy = renumbered(greedy, greedy == np.arange(number))
    # Among many labels, so few restarts would find nothing better.
    if not 1 < count < number <= 2 * RESTARTS or parts.pairs.max() == np.inf:
        return greedy
    # The restarts are a search and no choice, so the same ones serve every seed.
    waits = np.random.default_rng(0).exponential(size=(RESTARTS, number)) / parts.sizes
    # The first to arrive are a draw by size, without replacement.
    centres = np.argsort(waits, axis=1)[:, :count]
    groupings = np.vstack([greedy, (parts.pairs / parts.sizes[:, None] - np.eye(number))[centres].argmin(axis=1)])
    return groupings[np.argmin([_descend(parts, grouping, count) for grouping in groupings])]


@kernel
def _agglomerate(parts: Parts, count: int, groups: Array) -> None:
    """Keep merging the two parts that raise E least. The first takes the sums of both, so the parts are spoilt."""
    sizes, scatters, pairs, borders, exponent = parts
    rises, kept = scratch(pairs, pairs.shape), -1
    for _ in range(len(groups) - count):
        least, first, second = np.inf, -1, -1
        for b in range(len(groups)):
            for a in range(b if groups[b] == b else 0):
                if kept < 0 or (a - kept) * (b - kept) == 0:
                    within = pairs[a, a] + pairs[b, b] + 2 * pairs[a, b]
                    rises[b, a] = _misfit_of(sizes[a] + sizes[b], scatters[a] + scatters[b], within, exponent)
                    for own in (a, b):
                        rises[b, a] -= _misfit_of(sizes[own], scatters[own], pairs[own, own], exponent)
                if groups[a] == a and rises[b, a] - borders[a, b] < least:
                    least, first, second = rises[b, a] - borders[a, b], a, b
        if first < 0:
            break
        sizes[first], scatters[first], kept = sizes[first] + sizes[second], scatters[first] + scatters[second], first
        within = pairs[first, first] + pairs[second, second] + 2 * pairs[first, second]
        for a in range(len(groups)):
            pairs[first, a] = pairs[a, first] = pairs[first, a] + pairs[second, a]
            borders[first, a] = borders[a, first] = borders[first, a] + borders[second, a]
            groups[a] = first if groups[a] == second else groups[a]
        pairs[first, first] = within


@kernel
def _descend(parts: Parts, groups: Array, count: int) -> float:
    """Keep moving the part that lowers E most. Returns E, less the price of all borders.

    changes[g, a] becomes the rise of g's share of E if a joins it, or if a leaves it.
    """
    number = len(groups)
    changes = scratch(parts.pairs, (count, number))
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
    """Fill changes[g], and return the group's misfit less the price of the borders within it."""
    size = scatter = pairs = inner = 0.0
    members = 0
    for a in range(len(groups)):
        links[0, a] = links[1, a] = 0.0
    for b in range(len(groups)):
        if groups[b] == g:
            for a in range(len(groups)):
                links[0, a] += parts.pairs[b, a]
                links[1, a] += parts.borders[b, a]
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
    """The first term of E. A group's scatter is that of its parts, plus its ordered `pairs` over twice its size."""
    spread = (scatter + pairs / (2 * size)) / size
    return size * spread**exponent / exponent if size > 1e-9 and spread > 0 else 0.0
