"""The sample as some prototypes divide it, and the steps from one such partition to the next."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.clustering.grouping import Energy, Parts, parts_of
from uaf_cli.flow import assignment, refinement
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.labeling.assign import RELATIVE_RHO, SHORT_FLOW, labels_by
from uaf_cli.learners.steps.sample import Sample

#: Evidence of this many noise variances is beyond chance, and overrules what a larger window says. That keeps thin
#: and small things, which a thinned sample shows as single points.
DECISIVE_VARIANCES = 15.0
#: A point is a speck, and moves no prototype, if its own is this many times as far as that one's nearest rival.
SPECK_DIVERGENCES = 10.0
#: Where noise is unknown, no point counts as more than this many typical divergences, so none outvotes its window.
_MOST_TYPICAL = 100.0
#: With less noise than this, over the signal, nearly every point is sure of its own label.
FAINT_NOISE = 0.05
#: Of refining, which leave no blotch that would count.
_SHARPENING_ROUNDS = 2


def fitting_labels(sample: Sample, divergences: Array) -> Array:
    """The label that fits each window best."""
    if sample.radius == 0:
        return assignment.nearest(divergences, sample.valid)
    if sample.noise is not None and sample.noise.variance > 0:
        unit, cap = sample.noise.variance, DECISIVE_VARIANCES
    else:
        unit, cap = statistics.typical(divergences[:, np.flatnonzero(sample.valid)[::32]]), _MOST_TYPICAL
    costs = assignment.costs(divergences, sample.window, unit, cap)
    labels = assignment.winners(np.negative(costs, out=costs), sample.valid, assignment.TIE)
    return overruled(sample, labels, divergences)


def overruled(sample: Sample, labels: Array, divergences: Array) -> Array:
    """The labels, except where the nearest neighbours, or the point itself, are sure of another."""
    if sample.noise is None:
        return labels
    flat, unit = labels.ravel(), sample.noise.variance
    if sample.radius > 1 and unit > 0:
        near: Neighborhood = sample.nearest_neighbours
        costs = assignment.costs(divergences, near, unit, DECISIVE_VARIANCES).reshape(divergences.shape)
        flat = assignment.overrule(flat, costs, DECISIVE_VARIANCES * near.weight.ravel())
    return assignment.overrule(flat, divergences, np.full(len(flat), DECISIVE_VARIANCES * unit)).reshape(labels.shape)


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
    return overruled(
        sample, refinement.sharpen(labels, divergences, sample.window, noise.variance, _SHARPENING_ROUNDS), divergences
    )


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

    def part(self, chosen: Array) -> "Partition":
        """These labels, on their own points."""
        valid = np.append(chosen, False)[self.labels]
        return Partition(replace(self.sample, valid=valid), columns(self.prototypes, chosen))

    def parts(self, energy: Energy) -> Parts:
        return parts_of(self.labels, self.sample.weights, self.divergences, self.between, energy)

    def trusted_weights(self) -> Array:
        """The sample's weights, and 0 for specks. Textures have none, since a window evens them out."""
        if self.sample.noise is None:
            return self.sample.weights
        limits = np.maximum(
            SPECK_DIVERGENCES * statistics.nearest_rivals(self.between)[1],
            DECISIVE_VARIANCES * self.sample.noise.variance,
        )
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
            weights *= (
                between[heads]
                <= SPECK_DIVERGENCES**2 * statistics.nearest_rivals(between[np.ix_(heads, heads)])[1][:, None]
            )
        return manifold.mean_shift(manifold.roughly(own), columns(own, heads), weights)
