"""Fields whose values already are points of a manifold, in the forms that people store them in."""

import math

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import Extractor, Field, Recipe
from uaf_cli.features.feature_maps import PaperMap
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.manifolds import positive_definite, quaternions
from uaf_cli.manifolds.cholesky import SMALLEST_PIVOT
from uaf_cli.manifolds.orientation import Orientation
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.manifolds.so_n import SOn
from uaf_cli.manifolds.spd import require_symmetric
from uaf_cli.manifolds.sphere import Sphere

#: A repaired tensor's eigenvalues are at least this share of its largest.
EIGENVALUE_FLOOR = 0.01


class Angles(Extractor):
    scaled = False

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if recipe.value_shape != (1,):
            raise InputError(f"raw orientations are one angle per pixel, not {recipe.value_shape}; drop --raw")
        self.manifold = Orientation()

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        if self.recipe.components is None and np.abs(samples).max() > 60:
            raise InputError("the angles look like degrees; say which with --components degrees or radians")
        return Field(self.manifold.pack(np.radians(samples) if self.recipe.components == "degrees" else samples), valid)


class Directions(Extractor):
    """Vectors scaled to length 1. A zero vector is no data."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if len(recipe.value_shape) > 1 or recipe.value_shape[0] < 2:
            raise InputError("the sphere needs vectors of two or more channels; use --manifold rgb for a grey image")
        self.manifold = Sphere(recipe.value_shape[0])

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        if self.recipe.components == "normal-map":
            samples = 2 * samples - 1
        valid = valid & samples.any(axis=0)
        samples[0, ~valid] = 1
        return Field(self.manifold.pack(samples.reshape(len(samples), -1).T), valid)


class Rotations(Extractor):
    """Matrices, quaternions or Bunge angles; an EBSD map adds each point's phase to its angles."""

    scaled = False

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        shape, form = recipe.value_shape, recipe.components
        needed = {"wxyz": (4,), "xyzw": (4,), "euler": (3,), "euler-degrees": (3,), "euler-phase": (4,)}
        square = len(shape) == 2 and shape[0] == shape[1] > 1
        if not (square if form is None else shape == needed.get(form)):
            raise InputError(
                f"values of shape {shape} are no rotations{f' of the form {form}' if form else ''}; "
                "give matrices (..., 3, 3), quaternions (..., 4) or Euler angles (..., 3)"
            )
        spatial = not square or shape == (3, 3)
        if not spatial and recipe.symmetry:
            raise InputError("crystal symmetry needs 3×3 rotations; drop --symmetry")
        self.manifold = SO3(recipe.symmetry or ("-1",)) if spatial else SOn(shape[0])

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        form, values = self.recipe.components, samples.reshape(len(samples), -1)
        if form is None:
            matrices = values.T.reshape(-1, *self.recipe.value_shape)
            matrices[~valid.ravel()] = np.eye(matrices.shape[1])
            return Field(self.manifold.pack(matrices), valid)
        points = np.ones((5, values.shape[1]))
        if form in ("wxyz", "xyzw"):
            values[0, ~valid.ravel()] = 1
            lengths = np.linalg.norm(values, axis=0)
            if (np.abs(lengths - 1) > 0.01).any():
                raise InputError("a quaternion's length is not 1, so it is no rotation; normalise or mask it")
            points[:4] = np.roll(values / lengths, form == "xyzw", axis=0)
        else:
            if form == "euler" and np.abs(values).max() > 4 * np.pi:
                raise InputError("the Euler angles look like degrees; add --components euler-degrees")
            points[:4] = quaternions.from_euler(np.radians(values) if form == "euler-degrees" else values[:3])
        if form == "euler-phase":
            points[4] = np.maximum(values[3], 1)
        return Field(points, valid)


class Tensors(Extractor):
    """Symmetric matrices, whole or as their distinct components. A zero matrix is no data."""

    scaled = False

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._entries = _tensor_layout(recipe.value_shape, recipe.components)
        size = len(self._entries)
        if recipe.divergence == "stein-rot" and size % 6:
            raise InputError(f"stein-rot needs the paper's descriptors of size 6, 12, ..., not {size}; use stein")
        paper = PaperMap(size // 6, volume=False)
        self._spd = positive_definite(recipe.divergence or "stein", size, paper.pairs, paper.triples)
        self.manifold = self._spd

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        size, valid = self._spd.size, valid & samples.any(axis=0)
        matrices = np.moveaxis(samples.reshape(len(samples), -1)[self._entries], -1, 0)
        usable, mended = valid.reshape(-1), np.zeros(valid.size, bool)
        require_symmetric(matrices)
        matrices[~usable] = np.eye(size)
        points = self._spd.pack_trusted(matrices)
        # A failed factorisation leaves one pivot at its floor, which bounds the log-determinant.
        largest = np.abs(np.diagonal(matrices, axis1=1, axis2=2)).max(axis=1) + 1e-300
        suspects = np.flatnonzero(~(points[-1] > math.log(SMALLEST_PIVOT) + (size - 1) * np.log(largest) + 1))
        if len(suspects):
            eigenvalues, vectors = np.linalg.eigh(matrices[suspects])
            broken = eigenvalues[:, 0] <= 1e-14 * eigenvalues[:, -1]
            suspects, eigenvalues, vectors = suspects[broken], eigenvalues[broken], vectors[broken]
            hopeless = eigenvalues[:, -1] <= 0
            eigenvalues = np.where(
                hopeless[:, None], 1, np.maximum(eigenvalues, EIGENVALUE_FLOOR * eigenvalues[:, -1:])
            )
            points[:, suspects] = self._spd.pack_trusted((vectors * eigenvalues[:, None]) @ vectors.mT)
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
