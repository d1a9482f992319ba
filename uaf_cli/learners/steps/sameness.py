"""Which labels of a partition a person would see as one thing. Tables are [a, b], and symmetric."""

import numpy as np

from uaf_cli.clustering.blends import novelty
from uaf_cli.clustering.grouping import Energy
from uaf_cli.grid.arrays import Array
from uaf_cli.learners.steps.noise import Noise
from uaf_cli.learners.steps.partition import Partition

#: Two labels differ by noise alone if their divergence is below this many variances of the means that picked them.
_CHANCE = 3.0
#: A label is a blend of others if taking it for one loses less than this share of the scatter among all labels.
_LEAST_NOVELTY = 0.02
#: A label this thin is single pixels, and those are outliers of any label within that many noise variances.
_STRAY_WIDTH, _STRAY_REACH = 0.6, 30
#: Textures are one below this `distinctness`. Halves of one texture mostly stay under 1, and two textures over 2.
_DISTINCT = 1.4
#: In the distinctness, the exponent of the labels' divergence.
_CONTRAST_EXPONENT = 0.25


def one_thing(partition: Partition, merge_costs: Array) -> Array:
    """`merge_costs` are those of an energy, which has the first word where features are single pixels."""
    noise = partition.sample.noise
    if noise is None:
        return one_texture(partition)
    if partition.count == 2:
        # Even where nothing is a plateau, as in dense tissue, a person tells light from dark.
        return differ_in_nothing(partition)
    same = (merge_costs < 0) | _stray(partition, noise) | (partition.between < noise.rounding)
    if (least := partition.sample.kind.least_border) is not None:
        return same | ((partition.between < least) & (partition.borders.lengths > 0))
    # Blurred edges and shading add nothing new, and no clear border parts them from what they blend.
    blend = novelty(partition.sizes, partition.between) < _LEAST_NOVELTY
    return same | partition.borders.indistinct((blend | blend.T) & ~same)


def one_texture(partition: Partition) -> Array:
    return ((distinctness(partition) < _DISTINCT) | _seams(partition)) & ~np.eye(partition.count, dtype=bool)


def differ_in_nothing(partition: Partition) -> Array:
    """In nothing but shading, noise or the rounding of the samples."""
    noise, empty = partition.sample.noise, partition.borders.gentle()
    if noise is not None:
        empty |= _by_chance(partition, noise)
    return empty & ~np.eye(partition.count, dtype=bool)


def _by_chance(partition: Partition, noise: Noise) -> Array:
    # A label that is thinner than the neighbourhood was picked by fewer points.
    widths = partition.borders.widths.clip(1, 2 * partition.sample.radius + 1)
    averaged = np.minimum.outer(widths, widths) ** partition.sample.dimensions
    return partition.between < np.maximum(_CHANCE * noise.variance / averaged, noise.rounding)


def _stray(partition: Partition, noise: Noise) -> Array:
    widths, variances = partition.borders.widths[:, None], partition.between / (noise.variance or 1e-300)
    stray = ((widths < _STRAY_WIDTH) & (variances < _STRAY_REACH)) | ((widths < 1) & (variances < _CHANCE))
    return stray | stray.T


def _seams(partition: Partition) -> Array:
    """A label thinner than what one feature sees is made of windows that straddle a border, or the image's edge."""
    sample, borders = partition.sample, partition.borders
    width = 0 if sample.kind.is_patchwork else 2 * sample.kind.reach + 1
    seam = (borders.widths * sample.step < width)[:, None] & (borders.lengths > 0)
    return seam | seam.T


def distinctness(partition: Partition) -> Array:
    """Two textures lie many deviations apart, in thick regions that do not interleave, and differ by much."""
    borders, sizes, dimensions = partition.borders, partition.sizes, partition.sample.dimensions
    side = 2 * max(partition.sample.radius, 1) + 1
    smaller = np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    # Labels that do not touch count as if they did along half a side.
    thickness = smaller / (borders.lengths + 0.5 * smaller ** (1 - 1 / dimensions)) / side
    thickness *= np.minimum(smaller / side**dimensions, 1)
    parts = partition.parts(Energy(exponent=1.0, price=0.0))
    scatter = (parts.scatters.sum() + sizes @ parts.between @ sizes / (2 * sizes.sum())) / sizes.sum()
    return borders.separations() * thickness * (parts.between / scatter) ** _CONTRAST_EXPONENT
