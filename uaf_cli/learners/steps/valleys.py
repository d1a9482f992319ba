"""Part labels wherever the density of the pixels has a valley between them.

A pixel's place on the line through two groups of labels is its mean divergence from the one, less that from the other.
For vectors, that is the projection. On a curved manifold it asks only those labels, so no far one can fold the line.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uaf_cli.clustering.budgets import DENSE_PIXELS, SMALLEST_SAMPLE
from uaf_cli.clustering.grouping import FOR_RARE, group
from uaf_cli.clustering.statistics import FAR
from uaf_cli.features import Field
from uaf_cli.flow.assignment import nearest
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.ranks import median
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.kernels.sets import strides_of
from uaf_cli.learners.steps.noise import Noise
from uaf_cli.learners.steps.partition import FAINT_NOISE, Partition
from uaf_cli.learners.steps.sample import Sample
from uaf_cli.learners.steps.windows import WIDEST_STEP, gather_windows
from uaf_cli.manifolds.euclidean import Euclidean

#: The density is counted in this many bins from one group to the next, and as many beyond each.
_BINS = 8
#: A valley lies below this share of the peaks on both its sides, by that many deviations of their counts.
_VALLEY, _SURE = 0.5, 3
#: The radii of the means that are taken in turn. Noise fills a valley before, and mixing fills it after.
_RADII = (0, 1, 2, 4)


class _Cloud(NamedTuple):
    """Some pixels, smoothed alike."""

    places: Array
    #: The nearest to each.
    labels: Array
    flatness: Array
    #: The squared step that each one's mean spans.
    mixing: Array

    def of(self, labels: Array) -> "_Cloud":
        own = np.flatnonzero(np.isin(self.labels, labels, kind="table"))
        return _Cloud(*(values.take(own, axis=-1) for values in self))


class Valleys:
    def __init__(self, first: Partition, noise: Noise) -> None:
        manifold, unit = first.sample.manifold, first.between.max() or 1.0
        # Divergences can be averaged on any manifold. Vectors tell the same in fewer numbers.
        self._has_vectors = has_vectors = isinstance(manifold, Euclidean) and len(first.prototypes) < first.count
        dense = _dense_field(first.sample, len(first.prototypes) if has_vectors else first.count)
        if has_vectors:
            origin = first.prototypes.mean(axis=1, keepdims=True)
            places, centres = ((points - origin) / math.sqrt(unit) for points in (dense.points, first.prototypes))
        else:
            places, centres = manifold.divergences(dense.points, first.prototypes) / unit, first.between / unit
        self._first, self._centres, self._parts = first, centres, first.parts(FOR_RARE)
        #: [label, row]: how its divergence grows with a place, but for what all labels share.
        self._slopes = (-centres.T if has_vectors else np.eye(first.count)).astype(np.float32)
        # What lies far from every label would spoil the means around it.
        valid = dense.valid & (np.abs(places).max(axis=0) < FAR).reshape(dense.valid.shape)
        self._clouds = list(self._clouds_of(places.reshape(-1, *valid.shape), valid)) if valid.any() else []
        # A contrast that is lost beside both the noise and the image's own is a trace of shading.
        faint = min(2 * noise.variance, FAINT_NOISE * first.signal)
        self._least_divergence = max(faint, _BINS**2 * noise.rounding) / unit

    def groups(self) -> Array:
        groups = np.zeros(self._first.count, int)
        for number, labels in enumerate(self._parted(np.arange(self._first.count), self._clouds)):
            groups[labels] = number
        return groups

    def _parted(self, labels: Array, clouds: list[_Cloud]) -> list[Array]:
        """On the line through their two halves, or else on that to the farthest of them."""
        if len(labels) == 1:
            return [labels]
        first, own, clouds = self._first, self._parts.among(labels), [cloud.of(labels) for cloud in clouds]
        for halves in (group(own, 2), np.arange(len(labels)) == (own.pairs.sum(axis=1) / own.sizes).argmax()):
            sides, groups = self._sides(labels, halves, clouds), np.zeros(first.count, int)
            groups[labels] = 1 + sides
            if sides.any() and not first.dust_in(groups)[labels].any():
                return self._parted(labels[sides], clouds) + self._parted(labels[~sides], clouds)
        return [labels]

    def _sides(self, labels: Array, halves: Array, clouds: list[_Cloud]) -> Array:
        """Each label's side of the deepest valley on the line through these halves. All false if there is none."""
        centres, sizes = self._centres[:, labels], self._first.sizes[labels]
        shares = np.array([own / own.sum() for own in (sizes * (halves == half) for half in (0, 1))])
        if not self._has_vectors:
            # A mean over labels from all around a circle would level off at both ends, and heap the pixels up there.
            middles = np.where(shares > 0, shares @ self._first.between[np.ix_(labels, labels)], np.inf).argmin(axis=1)
            shares = np.eye(len(labels))[middles]
        (start, end), way = shares @ centres.T, (shares[0] - shares[1]) @ self._slopes[labels]
        deepest, sides, squared = _SURE, np.zeros(len(labels), bool), way @ (end - start)
        if squared / 2 <= self._least_divergence:
            return sides
        way = (way * _BINS / squared).astype(np.float32)
        offset = _BINS - float(way @ start)
        centre_bins = way @ centres + offset
        for cloud in clouds:
            bins = (way @ cloud.places + offset).clip(0, 3 * _BINS).astype(int)
            # Borders fill a valley, so flat pixels show it best. But small objects have few of those, so all count
            # in a second try, but for means across a step longer than the line: those mix in some third class.
            for counted in (cloud.flatness, cloud.mixing <= (end - start) @ (end - start)):
                depths = _depths(np.bincount(bins, counted, 3 * _BINS)[1 : 3 * _BINS])
                beyond = centre_bins > depths.argmax() + 1.5
                if depths.max() > deepest and 0 < beyond.sum() < len(labels):
                    deepest, sides = depths.max(), beyond
        return sides

    def _clouds_of(self, places: Array, valid: Array) -> Iterator[_Cloud]:
        planes, inside = np.where(valid, places, 0).astype(np.float32), np.flatnonzero(valid)
        some = inside[np.linspace(0, len(inside) - 1, min(len(inside), 2 * SMALLEST_SAMPLE)).astype(int)]
        strides = strides_of(valid.shape)[np.array(valid.shape) > 1, None]
        offsets = np.diag(self._slopes @ self._centres)[:, None].astype(np.float32) / 2
        for radius in _RADII:
            planes = BoxWindow(valid, (radius,) * 3).mean(planes) if radius else planes
            flat = planes.reshape(len(planes), -1)
            points, ahead, behind = (flat.take(some + way, axis=1, mode="clip") for way in (0, strides, -strides))
            labels = nearest(self._slopes @ points - offsets, np.ones(len(some), bool))
            steps = ((ahead - behind) ** 2).sum(axis=(0, 1))
            yield _Cloud(points, labels, _flatness(steps), steps * (radius > 0))


def _dense_field(sample: Sample, rows: int) -> Field:
    """Far more pixels than the sample has, on which a mean would mix small regions.

    They cover an image, since each of a few windows on smooth shading would make a peak. A volume's layers are too thin
    for that.
    """
    budget, pixels = DENSE_PIXELS * min(3 / rows, 1), sum(raster.pixels for raster in sample.rasters)
    covering = min(math.ceil(math.sqrt(pixels / budget)), WIDEST_STEP)
    step, side = (1, 16) if sample.rasters[0].is_volume else (covering, 64)
    return gather_windows(sample.rasters, sample.kind, step, budget, side, max(_RADII))


def _flatness(slopes: Array) -> Array:
    """Weights that fall with the squared slope. Their sums vary as counts of that size do."""
    weights = 1 / (1 + slopes / (median(slopes[::8]) + 1e-12)) ** 2
    return weights * (weights.sum() / (weights @ weights))


def _depths(counts: Array) -> Array:
    peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    return (_VALLEY * peaks - counts) / np.sqrt(peaks + 1)
