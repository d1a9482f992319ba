"""Reduce the starting labels to the wanted number, or to those that a person would point at.

An energy (`clustering/grouping.py`) says which labels go together. `sameness.py` says which are one thing.
"""

from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.clustering.grouping import Energy, group
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.learners.steps.partition import FAR, Partition
from uaf_cli.learners.steps.sameness import differ_in_nothing, distinctness, one_texture, one_thing
from uaf_cli.learners.steps.sample import Sample
from uaf_cli.settings.parts import LearningOptions

#: For grouping to a wanted number. The scores change little for exponents from 0.5 to 1 and prices from 0.5 to 2.
_ENERGY = Energy(exponent=0.75, price=1.0)
#: Where the sample's points say nothing about their neighbours, only the objective of k-means is left.
_POINTWISE_ENERGY = Energy(exponent=1.0, price=0.0)
#: Labels are one thing if merging them lowers this energy. Its price is lower, or faint classes would not pay theirs.
_ENERGY_OF_CLASSES = Energy(exponent=0.75, price=0.5)
#: The starting labels settle for this many rounds, and the merged ones of single pixels for at most that many.
_FIRST_ROUNDS, _LAST_ROUNDS = 2, 8
#: In one round, at most this share of the labels merge, since their borders change with each merge.
_SHARE_PER_ROUND = 0.25
#: With more wanted labels of single pixels, looking for classes first takes a third of the time and changes no score.
_FEW_LABELS = 5
#: A start of up to this many labels is too small if more than that share of them are classes.
_SMALL_START, _CROWDED = 16, 0.65
#: Specks hold at most this share of the pixels, and yield their label to a class that is that many times as large.
_MOST_SPECKS, _LARGER_CLASS = 0.15, 3
#: That class must be a thing of its own, or the specks may be rare objects on a rough ground. But if their divergence
#: is this many times any among the rest, it is enough that the class is more than shading or noise.
_OUTLIER_CONTRAST = 100


def merge(sample: Sample, start: Points, asked: LearningOptions) -> Points:
    # Where regions are joined afterwards, similar labels are what keeps neighbouring regions apart.
    if not asked.merge or (asked.dissolve and asked.labels is None):
        return start
    merger = _Merger(moves=asked.alpha != 0)
    first = Partition(sample, start).settled(_FIRST_ROUNDS if merger.moves else 0, with_specks=True)
    if asked.labels is None:
        return merger.classes(first).prototypes
    if first.count < asked.labels:
        # The neighbourhood leaves too few labels alive.
        first = Partition(replace(sample, radius=0), start)
    prototypes = merger.with_specks_last(first, asked.labels)
    return merger.wanted(first, asked.labels) if prototypes is None else prototypes


def started_too_small(sample: Sample, merged: Points) -> bool:
    """Whether so many starting labels survived merging that some of them must span several classes."""
    is_small = sample.noise is not None and sample.initial_labels <= _SMALL_START
    return is_small and merged.shape[1] > _CROWDED * sample.initial_labels


@dataclass(frozen=True)
class _Merger:
    #: Whether prototypes may move towards the sample's points.
    moves: bool

    def wanted(self, first: Partition, count: int) -> Points:
        """The grouping of least energy, of whole classes if there are enough of them."""
        is_texture = first.sample.noise is None and not first.sample.kind.is_patchwork
        classes = self.classes(first, fewest=count) if is_texture or count <= _FEW_LABELS else first
        if is_texture and classes.count > count:
            # Among textures, a seam between two unlike ones would have more energy than two similar ones.
            best = self.most_distinct(classes, count)
            if best.count == count and not one_texture(best).any():
                return best.prototypes
        best = self.grouped(classes if classes.count >= count else first, count)
        return best.prototypes if best.count >= count else first.merged(_grouping(first, count), exactly=False)

    def most_distinct(self, partition: Partition, count: int) -> Partition:
        while partition.count > count:
            costs = distinctness(partition)
            np.fill_diagonal(costs, np.inf)
            groups = _cheapest_pairs(np.where(costs == costs.min(), costs, np.inf))
            partition = Partition(partition.sample, partition.merged(groups, self.moves))
        return partition

    def grouped(self, partition: Partition, count: int) -> Partition:
        sample = partition.sample
        merged = Partition(sample, partition.merged(_grouping(partition, count), self.moves))
        # Textures would creep: a quiet label gains on a rough one with each round.
        return merged.settled(_LAST_ROUNDS) if self.moves and sample.noise is not None else merged

    def classes(self, partition: Partition, fewest: int = 1) -> Partition:
        """Merge labels that are one thing, the cheapest first, until none are or fewer than `fewest` are left."""
        while partition.count >= max(fewest, 2):
            costs = partition.parts(_ENERGY_OF_CLASSES).merge_costs()
            groups = _cheapest_pairs(np.where(one_thing(partition, costs), costs, np.inf))
            if groups.max() + 1 == partition.count:
                break
            partition = Partition(partition.sample, partition.merged(groups, self.moves))
        return partition

    def with_specks_last(self, first: Partition, count: int) -> Points | None:
        """Prototypes where specks of extreme values would take labels that large classes need, and else None.

        The rest of the sample gets as many labels as it has large and real classes, and the specks those left over.
        """
        far = _specks(first)
        if count == 1 or not far.any():
            return None
        is_speck = np.append(far, False)[first.labels]
        rest, specks = (
            Partition(replace(first.sample, valid=first.sample.valid & pixels), columns(first.prototypes, labels))
            for pixels, labels in ((~is_speck, ~far), (is_speck, far))
        )
        is_absurd = first.between[np.ix_(far, ~far)].min() > _OUTLIER_CONTRAST * rest.between.max()
        left_by_specks = len(set(_grouping(first, count)[~far]))
        for ordinary in range(count, left_by_specks, -1):
            trial = self.grouped(rest, ordinary)
            is_large = trial.sizes.min() >= _LARGER_CLASS * specks.sizes.sum()
            is_real = not differ_in_nothing(trial).any() and (is_absurd or not trial.borders.indistinct().any())
            if trial.count == ordinary and is_large and is_real:
                if ordinary == count:
                    return trial.prototypes
                return np.hstack([trial.prototypes, self.grouped(specks, count - ordinary).prototypes])
        return None


def _grouping(partition: Partition, count: int) -> Array:
    return group(partition.parts(_ENERGY if partition.sample.radius else _POINTWISE_ENERGY), count)


def _cheapest_pairs(costs: Array) -> Array:
    """Each label's group, after the cheapest pairs that share no label have been joined."""
    groups, taken = np.arange(len(costs)), set[int]()
    firsts, seconds = np.nonzero(np.triu(np.isfinite(costs), 1))
    for pair in np.argsort(costs[firsts, seconds], kind="stable"):
        a, b = firsts[pair], seconds[pair]
        if taken.isdisjoint((a, b)) and len(taken) < 2 * max(int(_SHARE_PER_ROUND * len(costs)), 1):
            groups[b] = a
            taken |= {a, b}
    return np.unique(groups, return_inverse=True)[1]


def _specks(partition: Partition) -> Array:
    """For each label, whether a clean gap parts it from the bulk of the points."""
    far = np.zeros(partition.count, bool)
    if not np.isfinite(partition.between).all():
        return far
    away = partition.between[(np.sqrt(partition.between) @ partition.sizes).argmin()]
    order = np.argsort(away)
    beyond = 1 - np.cumsum(partition.sizes[order])[:-1] / partition.sizes.sum()
    gaps = (away[order[1:]] > FAR * away[order[:-1]]) & (away[order[:-1]] > 0) & (beyond < _MOST_SPECKS)
    if gaps.any():
        far[order[gaps.argmax() + 1 :]] = True
    return far
