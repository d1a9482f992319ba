"""Rotations in any dimension, with D = ½‖logm(Mᵀ R)‖², in plain NumPy."""

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.manifolds.base import Manifold
from uaf_cli.manifolds.so3 import NOT_A_ROTATION, ROTATION_TOLERANCE


class SOn(Manifold):
    """Points are the flattened matrices. A tangent vector M Ω is held as the skew-symmetric Ω."""

    def __init__(self, size: int) -> None:
        self.point_shape = (size, size)

    def pack(self, values: Array) -> Points:
        left, singular_values, right = np.linalg.svd(values.astype(np.float64))
        rotations = left @ right
        if (np.abs(singular_values - 1) > ROTATION_TOLERANCE).any() or (np.linalg.det(rotations) < 0).any():
            raise InputError(NOT_A_ROTATION)
        return np.ascontiguousarray(rotations.reshape(len(values), -1).T)

    def unpack(self, points: Points) -> Array:
        return points.T.reshape(-1, *self.point_shape).copy()

    def divergences(self, points: Points, prototypes: Points) -> Array:
        rotations = self.unpack(points)
        out = np.empty((prototypes.shape[1], len(rotations)))
        for j, prototype in enumerate(self.unpack(prototypes)):
            cosines = np.linalg.eigvalsh(_symmetric_part(prototype.T @ rotations))
            out[j] = 0.5 * (np.arccos(cosines.clip(-1, 1)) ** 2).sum(axis=1)
        return out

    def descent(self, points: Points, prototypes: Points, weights: Array) -> Array:
        rotations = self.unpack(points)
        sums = [
            np.einsum("i,iab->ab", weight[weight > 0], _logarithm(prototype.T @ rotations[weight > 0]))
            for prototype, weight in zip(self.unpack(prototypes), weights, strict=True)
        ]
        return np.stack(sums, axis=-1)

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        from scipy.linalg import expm

        skew = np.moveaxis(tangent_vectors, -1, 0)
        return self.pack(self.unpack(prototypes) @ expm(skew - _symmetric_part(skew)))


def _symmetric_part(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2


def _logarithm(rotations: Array) -> Array:
    """logm R = (θ / sin θ)(S) A, where the symmetric part S has eigenvalues cos θ and A is the skew part."""
    symmetric = _symmetric_part(rotations)
    cosines, vectors = np.linalg.eigh(symmetric)
    factors = 1 / np.maximum(np.sinc(np.arccos(cosines.clip(-1, 1)) / np.pi), 1e-8)
    return (vectors * factors[:, None, :]) @ vectors.mT @ (rotations - symmetric)
