"""Symmetric positive definite matrices with the metric tr(X⁻¹ U X⁻¹ V): what all their divergences share."""

import math

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, put, scratch
from uaf_cli.kernels.signatures import Fixed
from uaf_cli.kernels.threads import in_pieces
from uaf_cli.manifolds.base import Manifold
from uaf_cli.manifolds.cholesky import gather, log_determinant

#: A larger row would not stay in the registers.
_MOST_WRITTEN_OUT = 16
#: Up to this norm, the series of exp up to that power is exact in double precision.
_SMALL, _TERMS = 0.25, 12


class SPD(Manifold):
    """Points are the lower triangle, row by row, and then the log-determinant.

    A tangent vector U at M = L Lᵀ is held as L⁻¹ U L⁻ᵀ, in which form the metric is the Frobenius product.
    """

    resolution = 1e-7

    def __init__(self, size: int) -> None:
        self.size = size
        self.point_shape = (size, size)
        self._rows, self._columns = np.tril_indices(size)
        #: Kernels are written out for a small size, which makes them three times as fast.
        self._fixed_size = Fixed(size) if size <= _MOST_WRITTEN_OUT else size
        #: Rough nanoseconds for one factorisation.
        self._cost = 5 + size**3 / 150

    def pack(self, values: Array) -> Points:
        require_symmetric(values)
        if (np.linalg.eigvalsh(values.astype(np.float64))[:, 0] <= 0).any():
            raise InputError("a matrix is not positive definite; add a small multiple of the identity")
        return self.pack_trusted(values)

    def pack_trusted(self, matrices: Array) -> Points:
        """`pack` for matrices that are known to be positive definite."""
        points = np.empty((len(self._rows) + 1, len(matrices)))
        points[:-1] = matrices[:, self._rows, self._columns].T
        return self.complete(points)

    def complete(self, points: Points) -> Points:
        """Fill in the last component, given the triangles."""
        in_pieces(
            _log_determinants,
            points.shape[1],
            self._cost,
            points,
            np.zeros(self.point_shape, points.dtype),
            self._fixed_size,
        )
        return points

    def unpack(self, points: Points) -> Array:
        matrices = np.empty((points.shape[1], self.size, self.size))
        matrices[:, self._rows, self._columns] = matrices[:, self._columns, self._rows] = points[:-1].T
        return matrices

    def exp(self, prototypes: Points, tangent_vectors: Array) -> Points:
        root = np.linalg.cholesky(self.unpack(prototypes)) @ _exponentials(np.moveaxis(tangent_vectors, -1, 0) / 2)
        return self.pack_trusted(root @ root.mT)


def _exponentials(matrices: Array) -> Array:
    """Of symmetric ones: Taylor's series of a small part, then squares. Eigenvectors would take four times as long."""
    matrices = symmetric(np.tril(matrices))
    halvings = max(math.frexp(float(np.einsum("nij,nij->n", matrices, matrices).max(initial=0)) ** 0.5 / _SMALL)[1], 0)
    part, unit = matrices * 0.5**halvings, np.eye(matrices.shape[-1])
    square = part @ part
    result = unit / math.factorial(_TERMS)
    for power in range(_TERMS - 2, -1, -2):
        result = square @ result + part / math.factorial(power + 1) + unit / math.factorial(power)
    for _ in range(halvings):
        result = result @ result
    return result


def require_symmetric(matrices: Array) -> None:
    if (np.abs(matrices - matrices.mT.conj()).max(axis=(1, 2)) > 1e-4 * np.abs(matrices).max(axis=(1, 2))).any():
        if np.iscomplexobj(matrices):
            raise InputError("a matrix is not Hermitian; give covariances, or scattering vectors such as (..., 3)")
        raise InputError("a matrix is not symmetric; store (M + Mᵀ) / 2, with the two matrix axes last")


def symmetric(lower: Array) -> Array:
    """Matrices (count, size, size) from their lower triangles."""
    return lower + np.tril(lower, -1).mT


@kernel
def _log_determinants(points: Points, zeros: Array, size: int, start: int, stop: int) -> None:
    """points[-1, i] = log det X_i."""
    block, row = scratch(points, (size, size, WIDTH)), scratch(points, (size, WIDTH))
    for i in range(start, stop, WIDTH):
        gather(points, i, block)
        put(points, (len(points) - 1, i), log_determinant(block, zeros, size, block, row))
