"""Group many small labels into a few, by the energy

    E = Σ over the groups of n sᵖ / p  +  price × (pairs of adjacent pixels in different groups),

where n is a group's size, and s the mean divergence of its pixels from their mean, in units of a typical label's.
With p = 1 and no price this is the objective of k-means. A lower p keeps a rough class from being split before two
quiet ones are told apart, and the price makes labels that interleave within a region cheap to merge.

E follows from a few numbers for each label and each pair, so the search never looks at a pixel.
"""

from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.clustering.statistics import shared_borders
from uaf_cli.grid.arrays import Array

#: Besides the greedy grouping, the search descends from this many others, if the labels are few enough.
_RESTARTS, _MOST_LABELS_TO_RESTART = 24, 64
#: Stands in for an infinite divergence.
_BARRIER = 1e30


@dataclass(frozen=True)
class Energy:
    exponent: float
    price: float


@dataclass(frozen=True)
class Parts:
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

    def merge_costs(self) -> Array:
        """[a, b]: by how much E rises if a and b merge; infinite for a = b and where no label may span both."""
        sizes = np.add.outer(self.sizes, self.sizes)
        scatters = np.add.outer(self.scatters, self.scatters) + np.outer(self.sizes, self.sizes) / sizes * self.between
        apart = self.misfit(self.sizes, self.scatters)
        costs = self.misfit(sizes, scatters) - np.add.outer(apart, apart) - self.borders
        costs[(self.between >= _BARRIER) | np.eye(len(costs), dtype=bool)] = np.inf
        return costs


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
    return Parts(sizes, scatters / unit, np.minimum(between / unit, _BARRIER), borders, energy.exponent)


def group(parts: Parts, count: int) -> Array:
    """Each part's group, from 0. There are more than `count` groups only if the phases ask for it."""
    greedy = _agglomerated(parts, count)
    if not 1 < count < len(greedy) <= _MOST_LABELS_TO_RESTART or parts.between.max() >= _BARRIER:
        return greedy
    # The restarts are a search and no choice, so the same ones serve every seed.
    rng, shares = np.random.default_rng(0), parts.sizes / parts.sizes.sum()
    centres = np.array([rng.choice(len(shares), count, replace=False, p=shares) for _ in range(_RESTARTS)])
    nearest = (parts.between - np.eye(len(shares)))[centres].argmin(axis=1)
    groupings, energies = _descended(parts, np.vstack([greedy, nearest]), count)
    return groupings[energies.argmin()]


def _agglomerated(parts: Parts, count: int) -> Array:
    """Keep merging the pair that raises E least."""
    groups = np.arange(len(parts.sizes))
    while len(parts.sizes) > count:
        costs = parts.merge_costs()
        a, b = sorted(divmod(int(costs.argmin()), len(costs)))
        if np.isinf(costs[a, b]):
            break
        parts = _with_pair_merged(parts, a, b)
        groups[groups == b] = a
        groups[groups > b] -= 1
    return groups


def _with_pair_merged(parts: Parts, a: int, b: int) -> Parts:
    """The divergences to the pair's mean follow as they would in a Euclidean space (Lance and Williams)."""
    sizes, scatters, between, borders = map(np.copy, (parts.sizes, parts.scatters, parts.between, parts.borders))
    share = sizes[a] / (sizes[a] + sizes[b])
    scatters[a] += scatters[b] + share * sizes[b] * between[a, b]
    sizes[a] += sizes[b]
    to_mean = share * between[a] + (1 - share) * between[b] - share * (1 - share) * between[a, b]
    between[a] = between[:, a] = np.where(between[a] >= _BARRIER, _BARRIER, to_mean.clip(0))
    borders[a] = borders[:, a] = borders[a] + borders[b]
    between[a, a] = borders[a, a] = 0
    kept = np.arange(len(sizes)) != b
    pairs = np.ix_(kept, kept)
    return replace(parts, sizes=sizes[kept], scatters=scatters[kept], between=between[pairs], borders=borders[pairs])


def _descended(parts: Parts, groupings: Array, count: int) -> tuple[Array, Array]:
    """In all groupings (tries, parts) at once, keep moving the part that lowers E most. Also returns each one's E.

    A group's scatter is that of its parts, plus Σ n_a n_b between_ab over its ordered pairs, over twice its size.
    Arrays are (tries, parts, groups).
    """
    pairs = np.outer(parts.sizes, parts.sizes) * parts.between
    own_sizes, own_scatters = parts.sizes[:, None], parts.scatters[:, None]

    def misfit(sizes: Array, scatters: Array, pair_sums: Array) -> Array:
        return parts.misfit(sizes, scatters + pair_sums / np.maximum(2 * sizes, 1e-9))

    active, energies = np.arange(len(groupings)), np.zeros(len(groupings))
    for _ in range(4 * len(pairs)):
        members = np.eye(count)[groupings[active]]
        links, borders = pairs @ members, parts.borders @ members
        sizes, scatters, sums, crowds = (
            (values * members).sum(axis=1, keepdims=True) for values in (own_sizes, own_scatters, links, 1)
        )
        now = misfit(sizes, scatters, sums)
        energies[active] = now.sum(axis=(1, 2)) - (borders * members).sum(axis=(1, 2)) / 2
        leaving = misfit(sizes - own_sizes, scatters - own_scatters, sums - 2 * links) - now + borders
        joining = misfit(sizes + own_sizes, scatters + own_scatters, sums + 2 * links) - now - borders
        changes = joining + (leaving * members).sum(axis=2, keepdims=True)
        is_last = (crowds * members).sum(axis=2, keepdims=True) == 1
        changes = np.where((members > 0) | is_last, 0, changes).reshape(len(active), -1)
        moving = np.flatnonzero(changes.min(axis=1) < -1e-6)
        if len(moving) == 0:
            break
        part, target = np.divmod(changes[moving].argmin(axis=1), count)
        active = active[moving]
        groupings[active, part] = target
    return groupings, energies
