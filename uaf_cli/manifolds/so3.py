"""Rotations of space, with D = ½d² = θ² for the angle θ between two of them, up to crystal symmetry."""

from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    fetch,
    full,
    if_less,
    largest,
    maximum,
    put,
    sqrt,
    total,
)
from uaf_cli.kernels.threads import filling, in_pieces
from uaf_cli.manifolds import quaternions
from uaf_cli.manifolds.base import Manifold
from uaf_cli.manifolds.sphere import angle_over_sine
from uaf_cli.manifolds.symmetry import rotations_of

#: Matrices typed with three decimals still pass as rotations.
ROTATION_TOLERANCE = 1e-2
NOT_A_ROTATION = "a matrix is no rotation (not orthogonal, or its determinant is not +1); orthonormalise or mask it"


class SO3(Manifold):
    """Points are a unit quaternion and a phase number from 1. Tangent vectors are rotation vectors in the body frame.

    Phase p has the Laue class `symmetries[p - 1]`: R and R S are the same orientation for each rotation S of it.
    """

    point_shape = (3, 3)

    def __init__(self, symmetries: tuple[str, ...] = ("-1",)) -> None:
        self.symmetries = symmetries
        groups = [rotations_of(name) for name in symmetries]
        #: For kernels: each phase's number of symmetries, and those as (phases, most, 4).
        self.orders = np.array([group.shape[1] for group in groups])
        self.groups = np.zeros((len(groups), self.orders.max(), 4))
        for phase, group in enumerate(groups):
            self.groups[phase, : group.shape[1]] = group.T

    def pack(self, values: Array) -> Points:
        points = np.ones((5, len(values)))
        if quaternions.from_matrices(np.require(values, np.float64, ["C", "W"]), points) > ROTATION_TOLERANCE:
            raise InputError(NOT_A_ROTATION)
        return points

    def unpack(self, points: Points) -> Array:
        return quaternions.to_matrices(points[:4])

    def divergences(self, points: Points, prototypes: Points) -> Array:
        out = np.empty((prototypes.shape[1], points.shape[1]))
        self._run(_divergences, points, prototypes, out)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        return np.sum(self._run(filling((3, prototypes.shape[1]), _descent), points, prototypes, weights), axis=0)

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        moved = quaternions.multiply(prototypes[:4], quaternions.from_rotation_vectors(tangent_vectors))
        return np.vstack([moved / np.linalg.norm(moved, axis=0), prototypes[4]])

    def to_entries(self, prototypes: Points) -> list[dict[str, Any]]:
        entries = super().to_entries(prototypes)
        if len(self.symmetries) == 1:
            return entries
        return [{**entry, "phase": int(phase)} for entry, phase in zip(entries, prototypes[4], strict=True)]

    def from_entries(self, entries: list[dict[str, Any]]) -> Points:
        points = super().from_entries(entries)
        phases = [entry.get("phase", 1 if len(self.symmetries) == 1 else None) for entry in entries]
        if not all(phase in range(1, len(self.symmetries) + 1) for phase in phases):
            raise InputError("the prototypes do not name this map's phases; use a prototypes file of such a map")
        points[4] = phases
        return points

    def _run(self, function: Any, points: Points, prototypes: Points, per_pair: Array) -> list[Any]:
        cost = prototypes.shape[1] * (2 + 0.5 * self.orders.max())
        return in_pieces(function, points.shape[1], cost, points, prototypes, self.groups, self.orders, per_pair)


@helper
def _relative(points: Points, prototypes: Points, j: int, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The quaternion m_j⁻¹ q_i."""
    a, b, c, d = prototypes[0, j], prototypes[1, j], prototypes[2, j], prototypes[3, j]
    w, x, y, z = fetch(points, (0, i)), fetch(points, (1, i)), fetch(points, (2, i)), fetch(points, (3, i))
    return (
        a * w + b * x + c * y + d * z,
        a * x - b * w - c * z + d * y,
        a * y + b * z - c * w - d * x,
        a * z - b * y + c * x - d * w,
    )


@helper
def _quarter_angle_ratio(cosine: Lanes) -> Lanes:
    """(θ/4) / sin(θ/4) from cos(θ/2)."""
    return angle_over_sine(maximum(0.5 - 0.5 * cosine, 0.0))


@kernel
def _divergences(
    points: Points, prototypes: Points, groups: Array, orders: Array, out: Array, start: int, stop: int
) -> None:
    """out[j, i] = θ² with cos(θ/2) = max_s |<m_j⁻¹ q_i, s>| over the symmetries s; infinite across phases."""
    for j in range(prototypes.shape[1]):
        phase = int(prototypes[4, j])
        group = groups[phase - 1]
        for i in range(start, stop, WIDTH):
            w, x, y, z = _relative(points, prototypes, j, i)
            cosine = absolute(w)
            for s in range(1, orders[phase - 1]):
                overlap = w * group[s, 0] + x * group[s, 1] + y * group[s, 2] + z * group[s, 3]
                cosine = maximum(cosine, absolute(overlap))
            ratio = _quarter_angle_ratio(cosine)
            squared_angle = 8.0 * maximum(1.0 - cosine, 0.0) * ratio * ratio
            put(out, (j, i), if_less(absolute(fetch(points, (4, i)) - phase), 0.5, squared_angle, np.inf))


@kernel
def _descent(
    points: Points, prototypes: Points, groups: Array, orders: Array, weights: Array, out: Array, start: int, stop: int
) -> None:
    """out[:, j] = Σ_i w_ji (rotation vector of m_j⁻¹ q_i s⁻¹), with the s that makes it shortest."""
    for j in range(prototypes.shape[1]):
        phase = int(prototypes[4, j])
        group = groups[phase - 1]
        sum_x = sum_y = sum_z = full(points, 0.0)
        for i in range(start, stop, WIDTH):
            weight = if_less(absolute(fetch(points, (4, i)) - phase), 0.5, fetch(weights, (j, i)), 0.0)
            if largest(weight) == 0:
                continue
            w, x, y, z = _relative(points, prototypes, j, i)
            best_w, best_x, best_y, best_z = w, x, y, z
            for s in range(1, orders[phase - 1]):
                a, b, c, d = group[s, 0], group[s, 1], group[s, 2], group[s, 3]
                turned_w = w * a + x * b + y * c + z * d
                old, new = absolute(best_w), absolute(turned_w)
                best_w = if_less(old, new, turned_w, best_w)
                best_x = if_less(old, new, x * a - w * b - y * d + z * c, best_x)
                best_y = if_less(old, new, y * a - w * c - z * b + x * d, best_y)
                best_z = if_less(old, new, z * a - w * d - x * c + y * b, best_z)
            cosine = absolute(best_w)
            # The vector part has length sin(θ/2) = 2 sin(θ/4) cos(θ/4).
            factor = 2.0 * weight * _quarter_angle_ratio(cosine) / sqrt(0.5 + 0.5 * cosine)
            factor = if_less(best_w, 0.0, 0.0 - factor, factor)
            sum_x += factor * best_x
            sum_y += factor * best_y
            sum_z += factor * best_z
        out[0, j], out[1, j], out[2, j] = total(sum_x), total(sum_y), total(sum_z)
