"""Unit quaternions (w, x, y, z), with the components on the first axis."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import scratch


def multiply(left: Array, right: Array) -> Array:
    """The Hamilton product: the rotation `right`, then `left`."""
    a, b, c, d = left
    e, f, g, h = right
    return np.array(
        [
            a * e - b * f - c * g - d * h,
            a * f + b * e + c * h - d * g,
            a * g - b * h + c * e + d * f,
            a * h + b * g - c * f + d * e,
        ]
    )


def about_axis(axis: tuple[float, float, float], angle: float) -> Array:
    return np.array([np.cos(angle / 2), *(np.sin(angle / 2) * np.array(axis) / np.linalg.norm(axis))])


def from_rotation_vectors(vectors: Array) -> Array:
    """For vectors (3, count) along the axis, as long as the angle."""
    half_angle = np.linalg.norm(vectors, axis=0) / 2
    return np.vstack([np.cos(half_angle), vectors * np.sinc(half_angle / np.pi) / 2])


def from_euler(angles: Array) -> Array:
    """Rz(φ1) Rx(Φ) Rz(φ2) for Bunge angles (3, count) in radians: crystal to sample coordinates."""
    first, tilt, last = angles / 2
    plus, minus = first + last, first - last
    cosine, sine = np.cos(tilt), np.sin(tilt)
    return np.array([cosine * np.cos(plus), sine * np.cos(minus), sine * np.sin(minus), cosine * np.sin(plus)])


def to_euler(quaternions: Array) -> Array:
    """The inverse of `from_euler`, with φ1 and φ2 from 0 to 2π."""
    w, x, y, z = quaternions
    plus, minus = np.arctan2(z, w), np.arctan2(y, x)
    return np.array([plus + minus, 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z)), plus - minus]) % (2 * np.pi)


def to_matrices(quaternions: Array) -> Array:
    """(count, 3, 3) from (4, count)."""
    w, x, y, z = quaternions
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


@kernel
def from_matrices(matrices: Array, out: Array) -> float:
    """Write the quaternions of (count, 3, 3) into out[:4], and return how far the worst matrix is from a rotation.

    The products 4 q_a q_b are linear in the matrix. The row with the largest diagonal entry is stable up to 180°,
    and a matrix is a rotation exactly if all rows are multiples of it.
    """
    products = scratch(out, (4, 4))
    worst = 0.0
    for i in range(len(matrices)):
        m = matrices[i]
        trace = m[0, 0] + m[1, 1] + m[2, 2]
        products[0, 0] = 1 + trace
        best = 0
        for a in range(3):
            b, c = (a + 1) % 3, (a + 2) % 3
            products[a + 1, a + 1] = 1 + 2 * m[a, a] - trace
            products[0, a + 1] = products[a + 1, 0] = m[c, b] - m[b, c]
            products[b + 1, c + 1] = products[c + 1, b + 1] = m[b, c] + m[c, b]
            if products[a + 1, a + 1] > products[best, best]:
                best = a + 1
        squares = 0.0
        for a in range(4):
            squares += products[best, a] ** 2
        for a in range(4):
            out[a, i] = products[best, a] / np.sqrt(squares)
        for a in range(4):
            for b in range(a + 1):
                worst = max(worst, abs(products[a, b] - 4 * out[a, i] * out[b, i]))
    return worst
