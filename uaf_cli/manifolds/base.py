"""The contract between a geometry and everything that clusters on it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, full, total


class Manifold(ABC):
    """A feature space with a divergence D(point, prototype).

    Users see *values*: arrays of shape (count, *point_shape). Algorithms see *points*: the same data packed as
    (components, count) in a form of the manifold's choosing. Prototypes are points too. Tangent vectors are arrays
    whose last axis runs over the prototypes; callers only add and scale them.

    D is infinite between points that no label may join, such as two phases of a crystal.
    """

    #: The shape of one value.
    point_shape: tuple[int, ...]
    #: The multiple of `descent`, with weights that sum to 1, that goes straight to the mean of nearby points.
    mean_step = 1.0
    #: Divergences up to this are rounding errors: the two points are the same.
    resolution = 1e-12

    @abstractmethod
    def pack(self, values: Array) -> Points:
        """Points from values. Raises InputError for values that are not on the manifold."""

    @abstractmethod
    def unpack(self, points: Points) -> Array:
        """Values from points."""

    @abstractmethod
    def divergences(self, points: Points, prototypes: Points) -> Array:
        """D(point i, prototype j) at [j, i]."""

    @abstractmethod
    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        """The tangent vectors -Σ_i weights[j, i] grad D(point i, prototype j). Weights are float32 or float64."""

    @abstractmethod
    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        """Follow each prototype's geodesic for unit time."""

    def roughly(self, points: Points) -> Array:
        """The points in single precision, where that is faster and keeps their divergences to about three digits.

        The result serves only as `points` for `descent`, and for `divergences`, which may then be single too.
        """
        return points

    def to_entries(self, prototypes: Points) -> list[dict[str, Any]]:
        """What a prototypes file holds for each prototype."""
        return [{"value": value.tolist()} for value in self.unpack(prototypes)]

    def from_entries(self, entries: list[dict[str, Any]]) -> Points:
        """The inverse of `to_entries`."""
        values = self._values_of(entries)
        if self.point_shape == (1,) and values.ndim == 1:
            values = values[:, None]
        if values.shape[1:] != self.point_shape:
            raise InputError(
                f"the prototypes have shape {values.shape[1:]} but the features {self.point_shape}; "
                "use prototypes of the same manifold and size"
            )
        if not np.isfinite(values).all():
            raise InputError("the prototypes hold NaN or infinity; remove those prototypes")
        return self.pack(values)

    def _values_of(self, entries: list[dict[str, Any]]) -> Array:
        if any("imaginary" in entry or np.iscomplexobj(entry["value"]) for entry in entries):
            raise InputError("the prototypes are complex but the features are not; use prototypes of such an input")
        return np.array([entry["value"] for entry in entries], dtype=np.float64)

    def mean_shift(self, points: Points, prototypes: Points, weights: Array, fraction: Any = 1.0) -> Points:
        """Move the prototypes this fraction of the way to their weighted means. One without weight stays."""
        mass = masses(weights)
        length = fraction * self.mean_step / np.where(mass > 0, mass, np.inf)
        return self.exp(prototypes, self.descent(points, prototypes, weights) * length)

    def mean(self, points: Points, start: Points, weights: Array, steps: int = 100, halvings: int = 4) -> Points:
        """Minimise Σ_i weights[j, i] D(point i, m_j) from `start`. A step that would raise it is halved or dropped."""

        def cost(prototypes: Points) -> Array:
            return (np.where(weights > 0, self.divergences(points, prototypes), 0) * weights).sum(axis=1)

        means, costs = start, cost(start)
        for _ in range(steps):
            before, fraction = costs, np.ones(len(costs))
            for _ in range(halvings):
                trial = self.mean_shift(points, means, weights, fraction)
                trial_costs = cost(trial)
                better = trial_costs <= costs
                fraction = np.where(trial_costs <= costs * (1 + 1e-12), 0, fraction / 2)
                means, costs = np.where(better, trial, means), np.minimum(costs, trial_costs)
                if not fraction.any():
                    break
            if (before - costs <= 1e-14 * costs).all():
                break
        return np.ascontiguousarray(means)


def masses(weights: Array) -> Array:
    """Each row's sum, in double precision."""
    sums = np.empty(len(weights))
    _add_rows(weights, sums)
    return sums


@kernel
def _add_rows(weights: Array, out: Array) -> None:
    for j in range(len(weights)):
        mass = full(out, 0.0)
        for i in range(0, weights.shape[1], WIDTH):
            mass += fetch(weights, (j, i))
        out[j] = total(mass)
