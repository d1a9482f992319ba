"""Two orientations at a time, for kernels that walk through a map. Points and symmetries are those of `SO3`."""

import math
from typing import TypeAlias

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper
from uaf_cli.kernels.lanes import unrolled

Quaternion: TypeAlias = tuple[float, float, float, float]
#: `SO3.groups` and `SO3.orders`.
Symmetries: TypeAlias = tuple[Array, Array]
#: No crystal has a symmetry of less than 60°, so no equivalent is nearer than one within 30°.
_SURELY_NEAREST = math.cos(math.radians(30) / 2)


@helper
def quaternion(points: Points, i: int) -> Quaternion:
    return points[0, i], points[1, i], points[2, i], points[3, i]


@helper
def _dot(left: Quaternion, right: Quaternion) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2] + left[3] * right[3]


@helper
def _product(left: Quaternion, right: Quaternion) -> Quaternion:
    a, b, c, d = left
    e, f, g, h = right
    return (
        a * e - b * f - c * g - d * h,
        a * f + b * e + c * h - d * g,
        a * g - b * h + c * e + d * f,
        a * h + b * g - c * f + d * e,
    )


@helper
def aligned(q: Quaternion, target: Quaternion, phase: float, symmetries: Symmetries) -> Quaternion:
    """The equivalent ±q s that is nearest to the target. Neither need have length 1."""
    overlap = _dot(q, target)
    if overlap**2 < _SURELY_NEAREST**2 * _dot(q, q) * _dot(target, target):
        groups, orders = symmetries
        row, best = int(phase) - 1, 0
        w, x, y, z = _product((q[0], -q[1], -q[2], -q[3]), target)
        for s in range(1, orders[row]):
            other = w * groups[row, s, 0] + x * groups[row, s, 1] + y * groups[row, s, 2] + z * groups[row, s, 3]
            if abs(other) > abs(overlap):
                best, overlap = s, other
        q = _product(q, (groups[row, best, 0], groups[row, best, 1], groups[row, best, 2], groups[row, best, 3]))
    sign = math.copysign(1.0, overlap)
    return sign * q[0], sign * q[1], sign * q[2], sign * q[3]


@helper
def misorientation(first: Points, i: int, second: Points, j: int, symmetries: Symmetries) -> float:
    """In radians; infinite across phases. Points may be sums of aligned quaternions."""
    if first[4, i] != second[4, j]:
        return math.inf
    target = quaternion(second, j)
    q = aligned(quaternion(first, i), target, first[4, i], symmetries)
    return 2 * math.acos(min(_dot(q, target) / math.sqrt(_dot(q, q) * _dot(target, target)), 1.0))


@helper
def add_aligned(sums: Points, j: int, points: Points, i: int, symmetries: Symmetries) -> None:
    """Add point i to sum j. A sum of nearby quaternions points at their mean."""
    turned = aligned(quaternion(points, i), quaternion(sums, j), points[4, i], symmetries)
    for axis in unrolled(4):
        sums[axis, j] += turned[axis]
