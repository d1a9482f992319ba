"""Two orientations at a time, for kernels that walk through a map. Points and symmetries are those of `SO3`."""

import math
from typing import TypeAlias

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper

Quaternion: TypeAlias = tuple[float, float, float, float]
#: `SO3.groups` and `SO3.orders`.
Symmetries: TypeAlias = tuple[Array, Array]
#: No crystal has a symmetry of less than 60°, so no equivalent is nearer than one within 30°.
_SURELY_NEAREST = math.cos(math.radians(30) / 2)


@helper
def unit(points: Points, i: int) -> Quaternion:
    """That of point i, which may be a sum of aligned quaternions."""
    w, x, y, z = points[0, i], points[1, i], points[2, i], points[3, i]
    scale = 1 / math.sqrt(w * w + x * x + y * y + z * z)
    return w * scale, x * scale, y * scale, z * scale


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
def aligned(q: Quaternion, target: Quaternion, phase: float, symmetries: Symmetries) -> tuple[Quaternion, float]:
    """The equivalent ±q s that is nearest to the target, and the cosine of half the angle between them."""
    groups, orders = symmetries
    row = int(phase) - 1
    w, x, y, z = _product((q[0], -q[1], -q[2], -q[3]), target)
    best, overlap = 0, w
    for s in range(1, orders[row] if abs(w) < _SURELY_NEAREST else 1):
        other = w * groups[row, s, 0] + x * groups[row, s, 1] + y * groups[row, s, 2] + z * groups[row, s, 3]
        if abs(other) > abs(overlap):
            best, overlap = s, other
    sign = math.copysign(1.0, overlap)
    turn = groups[row, best, 0], groups[row, best, 1], groups[row, best, 2], groups[row, best, 3]
    w, x, y, z = _product(q, turn)
    return (sign * w, sign * x, sign * y, sign * z), min(abs(overlap), 1.0)


@helper
def misorientation(first: Points, i: int, second: Points, j: int, symmetries: Symmetries) -> float:
    """In radians; infinite across phases."""
    if first[4, i] != second[4, j]:
        return math.inf
    return 2 * math.acos(aligned(unit(first, i), unit(second, j), first[4, i], symmetries)[1])


@helper
def add_aligned(sums: Points, j: int, points: Points, i: int, symmetries: Symmetries) -> None:
    """Add point i, at its length, to sum j. A sum of nearby quaternions points at their mean."""
    q = points[0, i], points[1, i], points[2, i], points[3, i]
    turned = aligned(unit(points, i), unit(sums, j), points[4, i], symmetries)[0]
    length = math.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2)
    for axis in range(4):
        sums[axis, j] += length * turned[axis]
