"""The paper's equations in plain NumPy, on the assignment matrix W itself. The kernels are checked against this.

A geometry is a pair of functions on values: D(data, prototype), and the prototype's step
exp_m(−length × Σ_i ν_i grad D(z_i, m)).
"""

import numpy as np
from scipy.linalg import expm, logm, sqrtm
from scipy.ndimage import uniform_filter
from scipy.special import softmax


class Euclidean:
    def divergence(self, data, prototype):
        return 0.5 * ((data - prototype) ** 2).sum(axis=-1)

    def step(self, data, prototype, weights, length):
        return prototype + length * weights @ (data - prototype)


class Angles:
    def __init__(self, period):
        self.period = period

    def difference(self, data, prototype):
        return (data - prototype + self.period / 2) % self.period - self.period / 2

    def divergence(self, data, prototype):
        return 0.5 * self.difference(data, prototype) ** 2

    def step(self, data, prototype, weights, length):
        return (prototype + length * weights @ self.difference(data, prototype)) % self.period


class Sphere:
    def divergence(self, data, prototype):
        return 0.5 * np.arccos((data @ prototype).clip(-1, 1)) ** 2

    def step(self, data, prototype, weights, length):
        angles = np.sqrt(2 * self.divergence(data, prototype))
        logarithms = (data - np.outer(np.cos(angles), prototype)) / np.sinc(angles / np.pi)[:, None]
        tangent = length * weights @ logarithms
        angle = np.linalg.norm(tangent)
        return np.cos(angle) * prototype + np.sinc(angle / np.pi) * tangent


class Rotations:
    def __init__(self, symmetries=None):
        self.symmetries = symmetries

    def logarithms(self, data, prototype):
        if self.symmetries is not None:
            equivalents = data[:, None] @ self.symmetries
            data = equivalents[np.arange(len(data)), np.einsum("ab,isab->is", prototype, equivalents).argmax(axis=1)]
        return np.array([logm(prototype.T @ rotation).real for rotation in data])

    def divergence(self, data, prototype):
        return 0.5 * (self.logarithms(data, prototype) ** 2).sum(axis=(1, 2))

    def step(self, data, prototype, weights, length):
        return prototype @ expm(length * np.tensordot(weights, self.logarithms(data, prototype), 1))


class Stein:
    def divergence(self, data, prototype):
        logdet = lambda matrices: np.linalg.slogdet(matrices)[1]  # noqa: E731
        return logdet((data + prototype) / 2) - 0.5 * (logdet(data) + logdet(prototype))

    def step(self, data, prototype, weights, length):
        root = sqrtm(prototype).real
        q = np.tensordot(weights, np.linalg.inv((data + prototype) / 2), 1)
        return root @ expm(length / 2 * (np.eye(len(root)) - root @ q @ root)) @ root


class SteinRot:
    """By brute force over 3600 angles, for grey or colour descriptors of the paper's feature map."""

    def __init__(self, channels=1, angles=3600):
        self.rotations = np.array(
            [self.rotation(a, channels) for a in np.linspace(0, 2 * np.pi, angles, endpoint=False)]
        )

    @staticmethod
    def rotation(angle, channels):
        c, s, root = np.cos(angle), np.sin(angle), np.sqrt(2)
        one = np.eye(6)
        one[1:3, 1:3] = [[c, -s], [s, c]]
        one[3:, 3:] = [
            [c * c, -root * c * s, s * s],
            [root * c * s, c * c - s * s, -root * c * s],
            [s * s, root * c * s, c * c],
        ]
        return np.kron(one, np.eye(channels))

    def aligned(self, data, prototype):
        turned = [self.rotations.mT @ matrix @ self.rotations for matrix in data]
        return np.array([every[np.linalg.slogdet(every + prototype)[1].argmin()] for every in turned])

    def divergence(self, data, prototype):
        return Stein().divergence(self.aligned(data, prototype), prototype)

    def step(self, data, prototype, weights, length):
        return Stein().step(self.aligned(data, prototype), prototype, weights, length)


class Riemann:
    def logarithms(self, data, prototype):
        inverse_root = np.linalg.inv(sqrtm(prototype).real)
        eigenvalues, vectors = np.linalg.eigh(inverse_root @ data @ inverse_root)
        return (vectors * np.log(eigenvalues)[:, None]) @ vectors.mT

    def divergence(self, data, prototype):
        return 0.5 * (self.logarithms(data, prototype) ** 2).sum(axis=(1, 2))

    def step(self, data, prototype, weights, length):
        root = sqrtm(prototype).real
        return root @ expm(length * np.tensordot(weights, self.logarithms(data, prototype), 1)) @ root


class Hermitian:
    """Stein's divergence and step in complex arithmetic."""

    divergence = Stein.divergence

    def step(self, data, prototype, weights, length):
        root = sqrtm(prototype).astype(complex)
        q = np.tensordot(weights, np.linalg.inv((data + prototype) / 2), 1)
        return root @ expm(length / 2 * (np.eye(len(root)) - root @ q @ root)) @ root


class HermitianRiemann:
    def logarithms(self, data, prototype):
        inverse_root = np.linalg.inv(sqrtm(prototype).astype(complex))
        eigenvalues, vectors = np.linalg.eigh(inverse_root @ data @ inverse_root)
        return (vectors * np.log(eigenvalues)[:, None]) @ vectors.mT.conj()

    def divergence(self, data, prototype):
        return 0.5 * (np.abs(self.logarithms(data, prototype)) ** 2).sum(axis=(1, 2))

    def step(self, data, prototype, weights, length):
        root = sqrtm(prototype).astype(complex)
        return root @ expm(length * np.tensordot(weights, self.logarithms(data, prototype), 1)) @ root


def window_mean(values, valid, side):
    """For values (..., labels) on a grid: the mean over the window's pixels that exist and are valid."""
    size = (side,) * valid.ndim + (1,)
    counts = uniform_filter(valid[..., None] * 1.0, size, mode="constant")
    return uniform_filter(values * valid[..., None], size, mode="constant") / np.maximum(counts, 1e-9)


def similarity(assignments, divergences, valid, rho, side):
    """S_i: the geometric mean of the likelihood vectors L_k ∝ W_k exp(−D_k / rho)."""
    return softmax(window_mean(np.log(assignments) - divergences / rho, valid, side), axis=-1)


def lift(assignments, tangent):
    moved = assignments * np.exp(tangent)
    return moved / moved.sum(axis=-1, keepdims=True)


def flow(geometry, field, prototypes, rho, sigma, alpha, side, valid=None, max_steps=5000, h=0.1):
    """Explicit Euler for the prototypes, implicit for W. Returns labels from 0, prototypes and steps."""
    prototypes = np.array(prototypes, float)
    grid = field.shape[: field.ndim - prototypes.ndim + 1]
    valid = np.ones(grid, bool) if valid is None else valid
    data = field.reshape(-1, *prototypes.shape[1:])

    def all_divergences():
        return np.stack([geometry.divergence(data, m) for m in prototypes], axis=-1).reshape(*grid, -1)

    assignments = np.full((*grid, len(prototypes)), 1 / len(prototypes))
    tangent, divergences = np.zeros_like(assignments), all_divergences()
    for step in range(1, max_steps + 1):  # noqa: B007
        exponents = np.log(assignments) - divergences / sigma
        exponents -= np.logaddexp.reduce(exponents, axis=-1, keepdims=True)
        nu = softmax(np.where(valid[..., None], exponents, -np.inf).reshape(len(data), -1), axis=0)
        prototypes = np.array([geometry.step(data, m, nu[:, j], alpha * h) for j, m in enumerate(prototypes)])
        divergences = all_divergences()
        for _ in range(100):
            previous, tangent = tangent, h * similarity(lift(assignments, tangent), divergences, valid, rho, side)
            if np.abs(tangent - previous)[valid].max() < 1e-5:
                break
        assignments = lift(assignments, tangent)
        lowest = assignments.min(axis=-1, keepdims=True)
        assignments = np.where(lowest < 1e-10, assignments - lowest + 1e-10, assignments)
        assignments /= assignments.sum(axis=-1, keepdims=True)
        if -(assignments * np.log(assignments)).sum(axis=-1)[valid].mean() < 1e-3:
            break
    return assignments.argmax(axis=-1), prototypes, step
