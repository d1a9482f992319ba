"""The sample as some prototypes divide it, and the steps from one such partition to the next."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.clustering.budgets import ROUNDS
from uaf_cli.clustering.grouping import Energy, Parts, parts_of
from uaf_cli.clustering.statistics import FAR
from uaf_cli.flow import assignment, refinement
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.labeling.assign import RELATIVE_RHO, SHORT_FLOW, labels_by
from uaf_cli.learners.steps.sample import Sample

#: With less noise than this, over the signal, nearly every point is sure of its own label.
FAINT_NOISE = 0.03


def fitting_labels(sample: Sample, divergences: Array) -> Array:
    """The label that fits each window best. Costs are capped, so that no point outvotes its window."""
    if sample.radius == 0:
        return assignment.nearest(divergences, sample.valid)
    if sample.noise is not None and sample.noise.variance > 0:
        unit, cap = sample.noise.variance, FAR
    else:
        unit, cap = statistics.typical(divergences[:, np.flatnonzero(sample.valid)[::32]]), FAR**2
    costs = assignment.costs(divergences, sample.window, unit, cap)
    labels = assignment.winners(np.negative(costs, out=costs), sample.valid, assignment.TIE)
    return overruled(sample, labels, divergences)


def overruled(sample: Sample, labels: Array, divergences: Array) -> Array:
    """The labels, except where the nearest neighbours, or the point itself, are sure of another.

    That keeps thin and small things, which a thinned sample shows as single points.
    """
    if sample.noise is None:
        return labels
    flat, unit = labels.ravel(), sample.noise.variance
    if sample.radius > 1 and unit > 0:
        near: Neighborhood = sample.nearest_neighbours
        costs = assignment.costs(divergences, near, unit, FAR).reshape(divergences.shape)
        flat = assignment.overrule(flat, costs, FAR * near.weight.ravel())
    return assignment.overrule(flat, divergences, np.full(len(flat), FAR * unit)).reshape(labels.shape)


def _regular_labels(sample: Sample, prototypes: Points, divergences: Array) -> Array:
    """Without the blotches and rims that window means leave, which would pass for borders and for things."""
    labels, noise = fitting_labels(sample, divergences), sample.noise
    if sample.radius == 0:
        return labels
    if noise is None:
        flow = replace(SHORT_FLOW, rho=RELATIVE_RHO * sample.temperature(prototypes, divergences, labels))
        return labels_by(flow, divergences, sample.window)
    if noise.over_signal < FAINT_NOISE:
        return labels
    labels = refinement.sharpen(labels, divergences, sample.window, noise.variance, ROUNDS)
    return overruled(sample, labels, divergences)


class Partition:
    """Prototypes and the labels that they give the sample. Those that get no point are dropped."""

    def __init__(self, sample: Sample, prototypes: Points) -> None:
        divergences = sample.divergences(prototypes)
        labels = _regular_labels(sample, prototypes, divergences)
        alive = statistics.sizes(labels, len(divergences)) > 0
        if not alive.all():
            labels = statistics.renumbered(labels, alive)
            prototypes, divergences = columns(prototypes, alive), divergences[alive]
        self.sample, self.prototypes, self.labels, self.divergences = sample, prototypes, labels, divergences
        self.count = len(divergences)
        self.between = sample.manifold.divergences(prototypes, prototypes)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.labels.ravel() + 1, self.sample.weights.ravel(), self.count + 1)[1:]

    @property
    def signal(self) -> float:
        """The variance that the labels explain."""
        return float(np.average(self.between, weights=np.outer(self.sizes, self.sizes)))

    def keeps(self, count: int) -> bool:
        """Whether so many labels will last. A texture that does not fill a neighbourhood may be smoothed away."""
        least = 0 if self.sample.noise else (2 * self.sample.radius + 1) ** self.sample.dimensions
        return self.count == count and self.sizes.min() >= least

    def part(self, chosen: Array) -> "Partition":
        """These labels, on their own points."""
        valid = np.append(chosen, False)[self.labels]
        return Partition(replace(self.sample, valid=valid), columns(self.prototypes, chosen))

    def parts(self, energy: Energy) -> Parts:
        return parts_of(self.labels, self.sample.weights, self.divergences, self.between, energy)

    def dust_in(self, groups: Array) -> Array:
        """For each label, whether the pixels of its group mostly stand alone, as those of a noise's long tail do."""
        sample, count, labels = self.sample, groups.max() + 1, np.append(groups, -1)[self.labels]
        if sample.radius == 0:
            return np.zeros(self.count, bool)

        def are_lonely(seen: Array) -> Array:
            members, near = statistics.members(seen, count), sample.nearest_neighbours
            fellows = near.mean(members) / near.weight.clip(1e-9) - 1
            # A pixel of the thinnest line has two.
            return (members * (fellows - 1.5)).sum(axis=(1, 2, 3)) < 0

        is_dust = are_lonely(labels)
        if sample.step > 1 and is_dust.any():
            # Thinning makes single points of small objects too, so close-ups must show them alone.
            is_dust &= are_lonely(np.where(sample.weights < 1, labels, -1))
        return is_dust[groups]

    def trusted_weights(self) -> Array:
        """The sample's weights, and 0 for specks, which lie far beyond their prototype's nearest rival."""
        if self.sample.noise is None:
            return self.sample.weights
        limits = FAR * np.maximum(statistics.nearest_rivals(self.between)[1], self.sample.noise.variance)
        own = statistics.own_values(self.divergences, self.labels).reshape(self.labels.shape)
        return self.sample.weights * (own <= limits[self.labels])

    def means(self, weights: Array) -> Points:
        members = statistics.members(self.labels.ravel(), self.count)
        members *= weights.ravel()
        return self.sample.manifold.mean_shift(self.sample.rough_points, self.prototypes, members)

    def merged(self, groups: Array, moves: bool = False) -> Points:
        """The mean of each group's prototypes, by their sizes. If it `moves` them, first to their points' means."""
        own = self.means(self.sample.weights) if moves else self.prototypes
        weights = statistics.members(groups, int(groups.max()) + 1) * self.sizes.astype(np.float32)
        heads = weights.argmax(axis=1)
        manifold, between = self.sample.manifold, self.between
        if self.sample.noise is not None:
            # A label that merely had to go somewhere must not drag its group along.
            weights *= between[heads] <= FAR**2 * statistics.nearest_rivals(between[np.ix_(heads, heads)])[1][:, None]
        return manifold.mean_shift(manifold.roughly(own), columns(own, heads), weights)
