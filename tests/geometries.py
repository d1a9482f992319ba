"""Every manifold, with its NumPy reference and a way to draw random values on it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from tests import reference
from uaf_cli.manifolds.angles import Angles
from uaf_cli.manifolds.euclidean import Euclidean
from uaf_cli.manifolds.hermitian import Hermitian
from uaf_cli.manifolds.quaternions import to_matrices
from uaf_cli.manifolds.riemann import Riemann
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.manifolds.so_n import SOn
from uaf_cli.manifolds.sphere import Sphere
from uaf_cli.manifolds.stein import Stein
from uaf_cli.manifolds.stein_rot import SteinRot
from uaf_cli.manifolds.symmetry import rotations_of


def rotations(size):
    def draw(rng, count):
        matrices = rng.normal(0, 0.5, (count, size, size))
        return expm(matrices - matrices.mT)

    return draw


def covariances(size):
    def draw(rng, count):
        factors = rng.normal(size=(count, size, size + 3))
        return factors @ factors.mT * np.exp(rng.normal(0, 0.5, (count, 1, 1)))

    return draw


def complex_covariances(size):
    def draw(rng, count):
        factors = rng.normal(size=(count, size, size + 5, 2)) @ [1, 1j]
        return factors @ factors.mT.conj() * np.exp(rng.normal(0, 0.5, (count, 1, 1)))

    return draw


def unit_vectors(rng, count):
    vectors = rng.normal(size=(count, 5))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@dataclass
class Geometry:
    manifold: object
    reference: object
    draw: object
    #: The options that label a raw field of such values.
    options: dict
    #: <U, U> over the sum of the squared entries of a tangent vector U.
    metric: float = 1.0
    tolerance: float = 1e-8

    def points(self, seed, count):
        return self.manifold.pack(self.draw(np.random.default_rng(seed), count))


def angles(period, name):
    return Geometry(
        Angles(period), reference.Angles(period), lambda rng, n: rng.uniform(0, period, n), {"manifold": name}
    )


GEOMETRIES = {
    "rgb": Geometry(Euclidean(3), reference.Euclidean(), lambda rng, n: rng.random((n, 3)), {"manifold": "rgb"}),
    "orientation": angles(np.pi, "orientation"),
    "circle": angles(2 * np.pi, "circle"),
    "sphere": Geometry(Sphere(5), reference.Sphere(), unit_vectors, {"manifold": "sphere"}),
    "so3": Geometry(SO3(), reference.Rotations(), rotations(3), {"manifold": "so3"}, metric=2.0),
    "cubic": Geometry(
        SO3(("m-3m",)),
        reference.Rotations(to_matrices(rotations_of("m-3m"))),
        rotations(3),
        {"manifold": "so3", "symmetry": "m-3m"},
        metric=2.0,
    ),
    "so4": Geometry(SOn(4), reference.Rotations(), rotations(4), {"manifold": "so3"}, tolerance=1e-6),
    "stein": Geometry(Stein(5), reference.Stein(), covariances(5), {"manifold": "spd"}),
    "riemann": Geometry(Riemann(4), reference.Riemann(), covariances(4), {"manifold": "spd", "divergence": "riemann"}),
    "hermitian": Geometry(
        Hermitian(Stein(6)), reference.Hermitian(), complex_covariances(3), {"manifold": "spd"}, metric=0.5
    ),
    "hermitian-riemann": Geometry(
        Hermitian(Riemann(4)),
        reference.HermitianRiemann(),
        complex_covariances(2),
        {"manifold": "spd", "divergence": "riemann"},
        metric=0.5,
    ),
    "stein-rot": Geometry(
        SteinRot(6, [(1, 2)], [(3, 4, 5)]),
        reference.SteinRot(),
        covariances(6),
        {"manifold": "spd", "divergence": "stein-rot"},
        tolerance=2e-3,
    ),
}
