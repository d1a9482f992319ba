"""The synthetic inputs, made from the paper's descriptions of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.manifolds import quaternions


@dataclass
class Scene:
    samples: Array
    #: Ids from 1, and the value that each id stands for.
    truth: Array | None = None
    prototypes: Array | None = None
    #: Numbered patches of texture (0 between them), and the angle in degrees by which each is turned.
    patches: Array | None = None
    angles: Array | None = None


def _shapes(size: int) -> Array:
    """A disc, a square and a triangle on a background, numbered 2 to 4 and 1."""
    y, x = (np.mgrid[:size, :size] + 0.5) / size
    truth = np.ones((size, size), np.uint8)
    truth[np.hypot(x - 0.28, y - 0.29) < 0.21] = 2
    truth[np.maximum(np.abs(x - 0.75), np.abs(y - 0.3)) < 0.18] = 3
    truth[(y < 0.93) & (np.abs(x - 0.5) < (y - 0.55) * 0.95)] = 4
    return truth


def voronoi_classes(rng: np.random.Generator, size: int, cells: int, classes: int) -> Array:
    """A map of random Voronoi cells in which every class, numbered from 1, has at least one cell."""
    sites = rng.uniform(0, size, (cells, 2))
    y, x = np.mgrid[:size, :size]
    nearest = np.argmin((y[..., None] - sites[:, 0]) ** 2 + (x[..., None] - sites[:, 1]) ** 2, axis=-1)
    return rng.permutation(np.arange(cells) % classes)[nearest] + 1


def noisy_cells(size: int = 192, noise: float = 0.3, seed: int = 0) -> Scene:
    """Five colours at least 0.25 apart in 14 Voronoi cells, with Gaussian noise, clipped to 0..1."""
    rng = np.random.default_rng(seed)
    colors = np.zeros((5, 3))
    while np.linalg.norm(colors[:, None] - colors, axis=-1)[np.triu_indices(5, 1)].min() < 0.25:
        colors = rng.uniform(0.1, 0.9, (5, 3))
    truth = voronoi_classes(rng, size, cells=14, classes=5)
    return Scene((colors[truth - 1] + rng.normal(0, noise, (size, size, 3))).clip(0, 1), truth, colors)


def gradient(size: int = 128) -> Scene:
    """Red rises and blue falls from left to right; green rises from top to bottom."""
    y, x = np.mgrid[:size, :size] / max(size - 1, 1)
    return Scene(np.dstack([x, y, 1 - x]))


def sphere_points(size: int = 100, seed: int = 0) -> Scene:
    """size² points, uniform on the unit sphere."""
    vectors = np.random.default_rng(seed).normal(size=(size, size, 3))
    return Scene(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def noisy_rotations(size: int = 128, noise: float = 0.5, seed: int = 0) -> Scene:
    """Four frames R, each pixel replaced by R expm(Ω(n)), with n normal of this deviation on each axis."""
    axes, angles = [(0, 1, 0), (1, 0, 0), (0, 0, 1), (-1, -1, 0)], [0.9, 1.6, 1.7, 1.5]
    frames = np.array([quaternions.about_axis(axis, angle) for axis, angle in zip(axes, angles, strict=True)]).T
    truth = _shapes(size)
    turns = quaternions.from_rotation_vectors(np.random.default_rng(seed).normal(0, noise, (3, truth.size)))
    samples = quaternions.to_matrices(quaternions.multiply(frames[:, truth.ravel() - 1], turns))
    return Scene(samples.reshape(size, size, 3, 3), truth, quaternions.to_matrices(frames))


def turned_textures(size: int = 64, period: float = 7.0) -> Scene:
    """Twelve discs of one woven texture on a flat ground, each turned 15° further anticlockwise, in cells of `size`."""
    rows, columns = np.mgrid[: 3 * size, : 4 * size]
    cell = rows // size * 4 + columns // size
    x, y = columns % size - (size - 1) / 2, (size - 1) / 2 - rows % size
    angles = 15.0 * np.arange(12)
    cosine, sine = np.cos(np.radians(angles))[cell], np.sin(np.radians(angles))[cell]
    along, across = 2 * np.pi / period * np.array([cosine * x + sine * y, cosine * y - sine * x])
    radius = np.hypot(x, y)
    samples = 0.5 + (radius < 0.44 * size) * (0.35 * np.sin(across) + 0.1 * np.sin(along))
    # The patches leave out the rim, where a window sees the ground too.
    return Scene(samples, patches=np.where(radius < 0.44 * size - 5, cell + 1, 0), angles=angles)


SCENES: dict[str, Callable[..., Scene]] = {
    scene.__name__: scene for scene in (noisy_cells, gradient, sphere_points, noisy_rotations, turned_textures)
}
