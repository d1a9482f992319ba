"""Merge textures, the least distinct pair first. Each merge moves the borders, so the last go one by one."""

import numpy as np

from uaf_cli.clustering.statistics import members, own_values, shared_borders
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.learners.steps.partition import Partition

#: Two labels with less `distinctness` are parts of one texture.
_DISTINCT = 0.24
#: A label is a seam, made of windows that straddle a border, if it is thinner than this share of a window.
_SEAM_WIDTH = 0.75
#: With -k, bands down to this share may be among the wanted classes.
_BAND_WIDTH = 0.4


def merged_textures(partition: Partition, wanted: int | None, moves: bool) -> Points:
    while partition.count > (wanted or 1):
        borders = shared_borders(partition.labels, partition.count)
        apart, groups = distinctness(partition, borders), np.arange(partition.count)
        # Without -k, the thinner of two labels is no seam, for there is nothing on its other side.
        if (wanted or partition.count > 2) and (
            seam := _seam(partition, borders, _BAND_WIDTH if wanted else _SEAM_WIDTH)
        ):
            apart[seam] = -np.inf
        if wanted is None and apart.min() > _DISTINCT:
            break
        # Half of the way at once.
        for _ in range(max((partition.count - wanted) // 2, 1) if wanted else 1):
            pair = list(divmod(int(apart.argmin()), partition.count))
            groups[pair[0]], apart[pair], apart[:, pair] = pair[1], np.inf, np.inf
        prototypes = partition.merged(np.unique(groups, return_inverse=True)[1], moves)
        if prototypes.shape[1] == wanted:
            return prototypes
        partition = Partition(partition.sample, prototypes)
    return partition.prototypes


def distinctness(partition: Partition, borders: Array) -> Array:
    """[a, b]: two textures lie many deviations apart, differ by much, and fill regions that do not interleave."""
    sizes, between, sample = partition.sizes, partition.between, partition.sample
    own = own_values(partition.divergences, partition.labels)
    shares = members(partition.labels.ravel(), partition.count) / sizes[:, None]
    # [a, b]: by how much the points of a prefer it to b.
    leads = partition.divergences - own
    means = shares @ leads.T
    variances = shares @ (leads * leads).T - means**2
    deviations = (means + means.T).clip(0) / np.sqrt((variances + variances.T).clip(1e-24) / 2)
    spreads = (shares @ own).clip(1e-12)
    scatter = (sizes @ spreads + sizes @ between @ sizes / (2 * sizes.sum())) / sizes.sum()
    contrast = between / np.add.outer(spreads, spreads) * np.sqrt(between / scatter)
    smaller, side = np.outer(sizes, sizes) / np.add.outer(sizes, sizes), 2 * sample.radius + 1
    # Labels that do not touch count as if they did along half a side.
    thickness = smaller / (borders + smaller ** (1 - 1 / sample.dimensions) / 2) / side
    apart = np.sqrt(deviations * contrast) * thickness * np.minimum(smaller / side**sample.dimensions, 1)
    np.fill_diagonal(apart, np.inf)
    return apart


def _seam(partition: Partition, borders: Array, least_width: float) -> tuple[int, int] | None:
    """The thinnest label and its most similar neighbour, if it is thinner than this share of a window."""
    sample = partition.sample
    widths = 2 * partition.sizes * sample.step / borders.sum(axis=1).clip(1e-9)
    if widths[thinnest := int(widths.argmin())] >= least_width * (2 * sample.kind.reach + 1):
        return None
    return thinnest, int(np.where(borders[thinnest] > 0, partition.between[thinnest], np.inf).argmin())
