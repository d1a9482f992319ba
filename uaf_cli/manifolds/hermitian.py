"""Hermitian positive definite matrices, as the real ones in which each entry a + bi is a block [[a, −b], [b, a]]."""

from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.manifolds.base import Manifold
from uaf_cli.manifolds.spd import SPD, require_symmetric


class Hermitian(Manifold):
    """The real form has every eigenvalue twice, so its divergences are halved. Means and geodesics keep the form.

    Points are those of the real form after its determinant is raised to `power`, which below 1 makes overall
    brightness count for less than the matrix's shape. That keeps the invariance to a change of basis.
    """

    def __init__(self, real: SPD, power: float = 1.0) -> None:
        self.real, self.size, self._power = real, real.size // 2, power
        self.point_shape = (self.size, self.size)
        self.mean_step, self.resolution = real.mean_step, real.resolution

    def pack(self, values: Array) -> Points:
        require_symmetric(values)
        return self.from_real(self.real.pack(real_form(values)))

    def from_real(self, points: Points) -> Points:
        """Changes the points of `real` in place."""
        return self._raised(points, self._power)

    def unpack(self, points: Points) -> Array:
        matrices = self.real.unpack(self._raised(points.copy(), 1 / self._power))
        real = matrices[:, ::2, ::2] + matrices[:, 1::2, 1::2]
        return (real + 1j * (matrices[:, 1::2, ::2] - matrices[:, ::2, 1::2])) / 2

    def divergences(self, points: Points, prototypes: Points) -> Array:
        doubled = self.real.divergences(points, prototypes)
        return np.multiply(doubled, 0.5, out=doubled)

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        return self.real.descent(points, prototypes, weights)

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        return self.real.exp(prototypes, tangent_vectors)

    def to_entries(self, prototypes: Points) -> list[dict[str, Any]]:
        return [{"value": value.real.tolist(), "imaginary": value.imag.tolist()} for value in self.unpack(prototypes)]

    def _values_of(self, entries: list[dict[str, Any]]) -> Array:
        values = [np.array(entry["value"], complex) + 1j * np.array(entry.get("imaginary", 0)) for entry in entries]
        return np.array(values)

    def _raised(self, points: Points, power: float) -> Points:
        if power != 1:
            points[:-1] *= np.exp((power - 1) * points[-1] / self.real.size)
            points[-1] *= power
        return points


def real_form(matrices: Array) -> Array:
    return np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, [[0, -1], [1, 0]])
