"""Integrate the unsupervised assignment flow:

dU/dt = softmax(window_mean(U − D / rho)),   dm_j/dt = −alpha Σ_i ν_ji grad D(z_i, m_j).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from uaf_cli.flow import assignment
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.manifolds.base import Manifold

PAPER_STEP = 0.1
FINAL_ENTROPY = 1e-3
INNER_TOLERANCE = 1e-5
MOST_INNER_ITERATIONS = 100
#: A short flow ignores moves of its prototypes below this share of rho.
_NEGLIGIBLE_MOVE = 1e-3


@dataclass(frozen=True)
class Flow:
    """The paper's parameters and how to step. With alpha = 0 this is the supervised flow."""

    rho: float
    sigma: float = np.inf
    alpha: float = 0.0
    implicit: bool = False
    max_steps: int = 5000
    #: Explicit steps have length growth × t, between `first_step` and `longest_step`.
    first_step: float = PAPER_STEP
    growth: float = 0.1
    longest_step: float = 2.0
    #: Stop at this flow time at the latest.
    duration: float = np.inf
    #: See `assignment.costs`.
    cap: float = np.inf
    #: Whether it takes a few long steps. They ignore tiny weights, and leave prototypes that barely move.
    is_short: bool = False
    #: A short one moves its prototypes after this much time, plus 0.3 of the time up to their last move.
    first_move: float = 0.5

    @property
    def dtype(self) -> type:
        return np.float64 if self.implicit else np.float32

    def step_at(self, time: float) -> float:
        return PAPER_STEP if self.implicit else min(max(self.growth * time, self.first_step), self.longest_step)


@dataclass
class Outcome:
    """Where an iteration ended, and why."""

    prototypes: Points
    #: Index of each pixel's prototype, −1 where there is no data.
    labels: Array
    stopped: str
    #: What the iteration watched, one value per step: mean entropy for the flow.
    history: list[float] = field(default_factory=list)
    time: float = 0.0


class _Stepper:
    """The logits and the geometric Euler step on them."""

    def __init__(self, count: int, neighborhood: Neighborhood, flow: Flow) -> None:
        self.neighborhood, self._margin = neighborhood, assignment.TIE * flow.is_short
        self.logits: Array = np.zeros((count, *neighborhood.valid.shape), flow.dtype)
        self._is_at_the_start = True
        self._spare = np.empty_like(self.logits)
        self._increment = np.zeros_like(self.logits) if flow.implicit else None

    def step(self, cost: Array, length: float) -> None:
        if self._increment is None and self._is_at_the_start:
            self.logits, self._is_at_the_start = assignment.first_step(cost, self.neighborhood, length), False
            return
        if self._increment is None:
            assignment.advance(self.logits, self.logits, cost, self.neighborhood, length, self._spare)
            self.logits, self._spare = self._spare, self.logits
            return
        # The fixed point V = h S(U + V), from the last step's V.
        trial = self.logits + self._increment
        for _ in range(MOST_INNER_ITERATIONS):
            assignment.advance(self.logits, trial, cost, self.neighborhood, length, self._spare)
            trial, self._spare = self._spare, trial
            if assignment.largest_change(self._spare, trial) < INNER_TOLERANCE:
                break
        self._increment, self.logits = trial - self.logits, trial

    def labels(self) -> Array:
        return assignment.winners(self.logits, self.neighborhood.valid, self._margin)


def integrate(
    manifold: Manifold,
    points: Points,
    prototypes: Points,
    neighborhood: Neighborhood,
    flow: Flow,
    on_step: Callable[[int], None] = lambda step: None,
    importance: Array | None = None,
) -> Outcome:
    """Run the coupled flow from the barycenter until the assignments are all but unique.

    `importance` says how much each point counts for the prototypes.
    """
    stepper = _Stepper(prototypes.shape[1], neighborhood, flow)
    prototypes = prototypes.copy()
    divergences = manifold.divergences(points, prototypes)
    cost = assignment.costs(divergences, neighborhood, flow.rho, flow.cap)
    pixels = int(np.count_nonzero(neighborhood.valid))
    history: list[float] = []
    time = idle = 0.0
    stopped = "step limit"
    while len(history) < flow.max_steps:
        length = flow.step_at(time)
        time, idle = time + length, idle + length
        if flow.alpha > 0 and (not flow.is_short or idle >= flow.first_move + 0.3 * (time - idle)):
            floor = 1e-3 if flow.is_short else 1e-18
            weights = assignment.prototype_weights(stepper.logits, divergences, neighborhood, flow.sigma, floor)
            if importance is not None:
                weights *= importance.ravel()
            moved = manifold.mean_shift(points, prototypes, weights, _prototype_fraction(manifold, flow, idle))
            stale, idle = np.ones(len(divergences), bool), 0.0
            if flow.is_short:
                stale = manifold.divergences(moved, prototypes).diagonal() > _NEGLIGIBLE_MOVE * flow.rho
            if stale.any():
                prototypes[:, stale] = moved[:, stale]
                divergences[stale] = manifold.divergences(points, columns(prototypes, stale))
                cost = assignment.costs(divergences, neighborhood, flow.rho, flow.cap)
        stepper.step(cost, length)
        # A short flow ends before any assignment comes near the border of the simplex.
        measure = assignment.entropy if flow.is_short else assignment.renormalise
        history.append(measure(stepper.logits, neighborhood) / pixels)
        on_step(len(history))
        if history[-1] < FINAL_ENTROPY or time >= flow.duration:
            stopped = "entropy" if history[-1] < FINAL_ENTROPY else "duration"
            break
    return Outcome(prototypes, stepper.labels(), stopped, history, time)


def _prototype_fraction(manifold: Manifold, flow: Flow, elapsed: float) -> float:
    """The share of the way to the mean that the paper's short steps cover in this time."""
    per_step = PAPER_STEP * flow.alpha / manifold.mean_step
    return per_step if flow.implicit else 1 - max(1 - per_step, 0.0) ** (elapsed / PAPER_STEP)


def assign(cost: Array, neighborhood: Neighborhood, flow: Flow) -> Array:
    """The labels of the supervised flow after `flow.duration`: the same steps on any data, so tiles fit together."""
    stepper = _Stepper(len(cost), neighborhood, flow)
    time = 0.0
    while time < flow.duration:
        length = flow.step_at(time)
        stepper.step(cost, length)
        if not flow.is_short:
            assignment.renormalise(stepper.logits, neighborhood)
        time += length
    return stepper.labels()
