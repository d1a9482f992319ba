"""Reduce the starting labels to the wanted number, or to the number with the best score.

`clustering/grouping.py` proposes groupings, and the score of `clustering/coding.py` picks among them.
"""

from dataclasses import replace

import numpy as np

from uaf_cli.clustering.coding import UNCERTAINTY, price_of
from uaf_cli.clustering.grouping import FOR_RARE, Energy, group
from uaf_cli.clustering.statistics import FAR
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.sets import joined
from uaf_cli.learners.steps.extremes import beyond_a_gap
from uaf_cli.learners.steps.judge import Judge
from uaf_cli.learners.steps.partition import Partition
from uaf_cli.learners.steps.sample import Sample
from uaf_cli.learners.steps.textures import merged_textures
from uaf_cli.learners.steps.valleys import Valleys
from uaf_cli.settings.parts import LearningOptions

#: It favours whole regions, and lets a class be rough.
_ENERGY = Energy(exponent=0.75, price=1.0)
#: Among more labels than this, settling and a second proposal for single pixels change no score.
_FEW = 6
#: A few settle until no more than this share of the smallest label moves. Short of that, the seed would show.
_AT_REST, _MOST_ROUNDS = 0.01, 40
#: So many show where a start leads. Single pixels stop there, or a rare class would creep into its ground's noise.
_FIRST_ROUNDS = 6
#: The search for the number of labels ends after this many that were no better.
_PATIENCE = 4
#: Each further label must raise the score by 3.5%. In many bands, finer and finer steps would each gain a little.
#: In a patchwork it is 1%, since there each of many kinds holds a small share.
_DISCOUNTS = {False: 0.965, True: 0.99}
#: Labels that explain less than this share of their own entropy differ only by shading or noise.
_LEAST_EXPLAINED = 0.3
#: Outliers such as hot pixels are rare. With a larger share they are a class, and keep a label.
_MOST_OUTLIER_SHARE = 0.15


def merge(sample: Sample, start: Points, asked: LearningOptions) -> Points:
    # Where regions are joined afterwards, similar labels are what keeps neighbouring regions apart.
    if not asked.merge or (asked.dissolve and asked.labels is None):
        return start
    first, moves = Partition(sample, start), asked.alpha != 0
    if moves:
        first = Partition(sample, first.means(sample.weights))
    if first.count < (asked.labels or 0):
        # The neighbourhood leaves too few labels alive.
        first = Partition(replace(sample, radius=0), start)
    if not sample.kind.sums_window or sample.kind.is_patchwork:
        merged = _merged(first, asked.labels)
        return _settled(first.sample, merged, _FIRST_ROUNDS) if moves and sample.noise else merged
    if asked.labels is not None and first.count > asked.labels + 1:
        # The first half of the merges only joins the parts of one texture.
        first = Partition(sample, first.merged(group(first.parts(_ENERGY), (first.count + asked.labels + 1) // 2)))
    merged = merged_textures(first, asked.labels, moves)
    return _best_settled(first, merged) if moves and 1 < (asked.labels or 0) <= _FEW else merged


def _best_settled(first: Partition, merged: Points) -> Points:
    """Textures that blend can come to rest in several ways, so the score picks between two."""
    grouped, judge = first.merged(group(first.parts(_ENERGY), merged.shape[1])), Judge(first)

    def merit(prototypes: Points) -> tuple[bool, float]:
        end = Partition(first.sample, prototypes)
        return end.keeps(prototypes.shape[1]), judge.of_map(end.labels).total

    best = max((_settled(first.sample, start, _FIRST_ROUNDS) for start in (merged, grouped)), key=merit)
    return _settled(first.sample, best, _MOST_ROUNDS)


def _settled(sample: Sample, prototypes: Points, rounds: int) -> Points:
    """The border of a few groups lies between two starting labels, and may have far to go."""
    count, labels, moved = prototypes.shape[1], None, prototypes
    for _ in range(rounds + 1 if count <= _FEW else 0):
        if not (partition := Partition(sample, moved)).keeps(count):
            break
        prototypes = moved
        if np.count_nonzero(partition.labels != labels) <= _AT_REST * partition.sizes.min():
            break
        moved, labels = partition.means(partition.trusted_weights()), partition.labels
    return prototypes


def _merged(first: Partition, wanted: int | None) -> Points:
    if (far := _outliers(first)).any() and wanted != 1:
        # Beside them, all else would look alike. They get the labels that the rest has no use for.
        rest, outliers = first.part(~far), first.part(far)
        if wanted is None:
            alike = joined(outliers.count, *np.nonzero(outliers.between <= rest.between.max()))
            return np.hstack([_merged(rest, None), outliers.merged(alike)])
        is_class = bool(outliers.sizes.sum() > _MOST_OUTLIER_SHARE * first.sizes.sum())
        count = max(min(_natural_groups(rest).max() + 1, wanted - is_class), wanted - outliers.count)
        shares = [(rest, count), (outliers, wanted - count)]
        return np.hstack([_merged(part, share) for part, share in shares if share])
    groups = _natural_groups(first) if wanted is None else _best_groups(first, wanted)
    if 0 < np.count_nonzero(dust := first.dust_in(groups)) <= first.count - (wanted or 1):
        return _merged(first.part(~dust), wanted)
    # The crests of lines would pass for classes, and crystals have their own measure of what is one.
    may_have_valleys = first.count > 1 and not first.sample.kind.reach and first.sample.kind.least_border is None
    if wanted is None and may_have_valleys and (noise := first.sample.noise):
        # To the score, a faint contrast beside strong ones gains little, and small regions cost much.
        groups = max(groups, Valleys(first, noise).groups(), key=np.max)
    return first.merged(groups)


def _best_groups(first: Partition, count: int) -> Array:
    # Where the sample's points say nothing about their neighbours, only the objective of k-means is left.
    usual = _ENERGY if first.sample.radius else Energy(1.0, 0.0)
    proposed = [group(first.parts(usual), count)]
    if (count > _FEW and first.sample.noise) or count >= first.count or first.sample.kind.has_phases:
        return proposed[0]
    proposed.append(group(first.parts(FOR_RARE), count))
    if len(np.unique(proposed[0] * first.count + proposed[1])) == proposed[0].max() + 1:
        return proposed[0]
    judge = Judge(first)
    ratings = [judge(groups) for groups in proposed]
    return proposed[max((0, 1), key=lambda n: (ratings[n].explained > _LEAST_EXPLAINED, ratings[n].total))]


def _natural_groups(first: Partition) -> Array:
    parts = first.parts(_ENERGY)
    if (least := first.sample.kind.least_border) is not None:
        return joined(first.count, *np.nonzero((first.between < least) & (parts.borders > 0)))
    is_patchwork, judge = first.sample.kind.is_patchwork, Judge(first)
    best, highest = np.zeros(first.count, int), -np.inf
    for count in range(2, first.count + 1):
        if count > best.max() + 1 + _PATIENCE and not is_patchwork:
            break
        rating = judge(groups := group(parts, count))
        # A patchwork has many kinds of parcel, so their number costs nothing.
        total = rating.total + price_of(count) * is_patchwork
        total *= _DISCOUNTS[is_patchwork] ** count if total > 0 else 1
        # In dense tissue no labelling pays for its borders, and a person still tells light from dark.
        if rating.explained > _LEAST_EXPLAINED and total > highest + UNCERTAINTY * (not is_patchwork):
            best, highest = groups, total
    return best


def _outliers(first: Partition) -> Array:
    """For each label, whether a wide gap parts it from most others."""
    if not np.isfinite(first.between).all():
        return np.zeros(first.count, bool)
    away, noise = first.between[np.sqrt(first.between).sum(axis=1).argmin()], first.sample.noise
    return beyond_a_gap(away, noise.variance if noise else 0, FAR**2)
