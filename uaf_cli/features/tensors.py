"""Raw fields of positive definite matrices, such as diffusion tensors."""

import math

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import Field, Recipe
from uaf_cli.features.descriptors.feature_maps import PaperMap
from uaf_cli.features.looks.shapes import Oval, Shape
from uaf_cli.features.matrices import Matrices
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.manifolds.cholesky import SMALLEST_PIVOT
from uaf_cli.manifolds.divergences import positive_definite
from uaf_cli.manifolds.spd import SPD, require_symmetric

#: A repaired tensor's eigenvalues are at least this share of its largest.
EIGENVALUE_FLOOR = 0.01


class Tensors(Matrices):
    """Symmetric matrices, whole or as their distinct components. A zero matrix is no data."""

    value_axes = (1, 2)
    scaled = False
    has_power = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._entries = _tensor_layout(recipe.value_shape, recipe.components)
        size = len(self._entries)
        if recipe.divergence == "stein-rot" and size % 6:
            raise InputError(f"stein-rot needs the paper's descriptors of size 6, 12, ..., not {size}; use stein")
        paper = PaperMap(size // 6, volume=False)
        self.manifold = positive_definite(recipe.divergence or "stein", size, paper.pairs, paper.triples)

    @property
    def turns(self) -> bool:
        """Only the paper's descriptors, six features for each channel, say which of their rows turn."""
        return self.manifold.size % 6 == 0

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        size, valid = self.manifold.size, valid & samples.any(axis=0)
        matrices = np.moveaxis(samples.reshape(len(samples), -1)[self._entries], -1, 0)
        usable = valid.reshape(-1)
        require_symmetric(matrices)
        matrices[~usable] = np.eye(size)
        return mended_field(self.manifold, self.manifold.pack_trusted(matrices), usable.reshape(valid.shape))

    def colors(self, points: Points, reference: Points) -> Array:
        """Of 3×3 tensors: the main direction as red, green and blue, bright by fractional anisotropy, on dark grey."""
        if self.manifold.size != 3:
            return super().colors(points, reference)
        eigenvalues, vectors = np.linalg.eigh(self.manifold.unpack(points))
        deviation = eigenvalues - eigenvalues.mean(axis=1, keepdims=True)
        anisotropy = np.sqrt(1.5) * np.linalg.norm(deviation, axis=1) / np.linalg.norm(eigenvalues, axis=1)
        return (0.12 + 1.25 * np.abs(vectors[..., -1]) * anisotropy[:, None]).clip(0, 1)

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        """Up to 3×3: the ellipsoid's shadow on the plane of its first two axes, on one scale for all."""
        tensor = self.manifold.unpack(point)[0]
        if len(tensor) > 3:
            return super().glyph(point, prototypes, color)
        plane = tensor[:2, :2] if len(tensor) > 1 else tensor[0, 0] * np.eye(2)
        eigenvalues, vectors = np.linalg.eigh(plane / np.linalg.eigvalsh(self.manifold.unpack(prototypes)).max())
        minor, major = 0.72 * np.sqrt(eigenvalues)
        return [Oval(major, minor, np.degrees(np.arctan2(vectors[1, 1], vectors[0, 1])), color)]


def mended_field(manifold: SPD, points: Points, valid: Array) -> Field:
    """Raise the eigenvalues of the matrices that are not positive definite, and mask those without a positive one."""
    size, usable, mended = manifold.size, valid.flatten(), np.zeros(valid.size, bool)
    # A failed factorisation leaves one pivot at its floor, which bounds the log-determinant.
    largest = np.abs(points[np.cumsum(np.arange(1, size + 1)) - 1]).max(axis=0) + 1e-300
    suspects = np.flatnonzero(~(points[-1] > math.log(SMALLEST_PIVOT) + (size - 1) * np.log(largest) + 1))
    if len(suspects):
        eigenvalues, vectors = np.linalg.eigh(manifold.unpack(points[:, suspects]))
        broken = eigenvalues[:, 0] <= 1e-14 * eigenvalues[:, -1]
        suspects, eigenvalues, vectors = suspects[broken], eigenvalues[broken], vectors[broken]
        hopeless = eigenvalues[:, -1] <= 0
        eigenvalues = np.where(hopeless[:, None], 1, np.maximum(eigenvalues, EIGENVALUE_FLOOR * eigenvalues[:, -1:]))
        points[:, suspects] = manifold.pack_trusted((vectors * eigenvalues[:, None]) @ vectors.mT)
        mended[suspects], usable[suspects[hopeless]] = True, False
    return Field(points, usable.reshape(valid.shape), mended.reshape(valid.shape))


def _tensor_layout(shape: tuple[int, ...], order: str | None) -> Array:
    """For each entry of the matrix, the channel that holds it."""
    if len(shape) == 2 and shape[0] == shape[1]:
        return np.arange(shape[0] ** 2).reshape(shape)
    size = math.isqrt(2 * shape[0])
    if len(shape) > 1 or size < 2 or size * (size + 1) // 2 != shape[0]:
        raise InputError(f"values of shape {shape} are no symmetric matrices; give (..., s, s), or drop --raw")
    if order not in ("lower", "upper", "diagonal-first"):
        raise InputError(
            f"the order of the {shape[0]} tensor components is not stated; add --components lower (xx xy yy xz yz zz), "
            "upper (xx xy xz yy yz zz, FSL) or diagonal-first (xx yy zz xy xz yz, MRtrix)"
        )
    rows, columns = np.tril_indices(size) if order == "lower" else np.triu_indices(size)
    if order == "diagonal-first":
        diagonal_first = np.argsort(rows != columns, kind="stable")
        rows, columns = rows[diagonal_first], columns[diagonal_first]
    entries = np.empty((size, size), int)
    entries[rows, columns] = entries[columns, rows] = np.arange(len(rows))
    return entries
