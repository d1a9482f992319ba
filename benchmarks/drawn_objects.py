"""Generated images of objects, each with the map of their ids."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from benchmarks.drawn import smooth


def packed(rng, shape, radii, closest=0.88, spacing=1.0):
    """Balls of these radii, of which neighbours may overlap a little. Those that find no room are left out."""
    ids, least, placed = np.zeros(shape, np.int32), np.ones(shape), np.zeros((0, len(shape) + 1))
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    for radius in radii:
        centres = rng.uniform(radius, np.multiply(shape, spacing) - radius, (40, len(shape)))
        gaps = np.linalg.norm(centres[:, None] - placed[:, 1:], axis=2) / (radius + placed[:, 0])
        if len(free := centres[(gaps > closest).all(axis=1)]):
            placed = np.vstack([placed, [radius, *free[0]]])
            away = np.linalg.norm(places - free[0], axis=-1) / radius
            ids[away < least], least = len(placed), np.minimum(away, least)
    return ids


def imaged(rng, ids, brightness=1000, noise=20, blur=1.0):
    """`brightness` is one for all objects, or one for each."""
    light = np.append(0, np.broadcast_to(brightness, ids.max()))[ids]
    return (200 + gaussian_filter(light * 1.0, blur) + rng.normal(0, noise, ids.shape)).clip(0).astype(np.uint16)


def touching(seed):
    rng = np.random.default_rng(seed)
    ids = packed(rng, (200, 200), rng.uniform(0.8, 1.2, 70) * (6, 9, 14)[seed % 3])
    return imaged(rng, ids), ids


def ovals(seed):
    """Touching ones, nearly twice as long as wide."""
    rng, squeeze = np.random.default_rng(seed), np.array([1, 1.75] if seed % 2 else [1.75, 1])
    ids = packed(rng, (170, 170), rng.uniform(0.9, 1.1, 60) * (10, 14, 18)[seed % 3], closest=0.82, spacing=squeeze)
    return imaged(rng, ids), ids


def dim_and_bright(seed):
    """Thirtyfold apart, on an uneven ground."""
    rng = np.random.default_rng(seed)
    ids = packed(rng, (200, 200), rng.uniform(0.8, 1.2, 30) * (6, 9, 12)[seed % 3], closest=1.3)
    image = imaged(rng, ids, np.geomspace(80, 2400, ids.max()), noise=10)
    return image + (60 + 15 * smooth(rng, ids.shape, 50)).astype(np.uint16), ids


def of_all_sizes(seed):
    """Dark, with diameters up to sixfold apart."""
    rng = np.random.default_rng(seed)
    ids = packed(rng, (256, 256), np.geomspace(24, 4, 50), closest=0.95)
    return 2000 - imaged(rng, ids, rng.uniform(700, 1000, ids.max())), ids


def _on_a_grid(seed, shape_of):
    rng = np.random.default_rng(seed)
    ids = np.block([[shape_of(rng) * (1 + 3 * row + column) for column in range(3)] for row in range(3)])
    return imaged(rng, ids), ids


def long(seed):
    """Straight and bent rods, of slightly uneven width."""

    def rod(rng):
        along, angle = np.linspace(-1, 1, 200), rng.uniform(0, np.pi)
        curve = (rng.uniform(15, 28) * along + 1j * rng.uniform(0, 12) * (along**2 - 0.5)) * np.exp(1j * angle)
        line = np.zeros((80, 80), bool)
        line[(40 + curve.imag).astype(int), (40 + curve.real).astype(int)] = True
        return distance_transform_edt(~line) < rng.uniform(3, 7) * (1 + 0.06 * smooth(rng, line.shape, 6))

    return _on_a_grid(seed, rod)


def lobed(seed):
    def blob(rng):
        places = np.add.outer(1j * np.arange(-40, 40), np.arange(-40, 40))
        waves = np.cos(rng.integers(3, 6) * np.angle(places) + rng.uniform(0, 7))
        return np.abs(places) < rng.uniform(14, 26) * (1 + rng.uniform(0.15, 0.35) * waves)

    return _on_a_grid(seed, blob)


def holed(seed):
    """Some touch. Each has a hole, from a pore to a hollow with a thin wall."""
    rng = np.random.default_rng(seed)
    ids = packed(rng, (240, 240), rng.uniform(0.85, 1.15, 22) * (12, 16, 20)[seed % 3], closest=0.97)
    solid = ids.copy()
    for number in range(1, ids.max() + 1):
        depth = distance_transform_edt(ids == number)
        deep = np.argwhere(depth > 0.8 * depth.max())
        centre = deep[rng.integers(len(deep))]
        solid[np.hypot(*(np.indices(ids.shape).T - centre).T) < rng.uniform(0.15, 0.6) * depth.max()] = 0
    return imaged(rng, solid), ids


def grainy(seed):
    """Of unequal size and well apart, with a relief nearly as strong as their outline."""
    rng = np.random.default_rng(seed)
    ids = packed(rng, (260, 260), rng.uniform(15, 30, 16), closest=1.15)
    relief = (ids > 0) * (1 + 0.3 * smooth(rng, ids.shape, rng.uniform(1, 3))).clip(0.1)
    return imaged(rng, ids, 0) + gaussian_filter(800 * relief, 0.7).astype(np.uint16), ids


def on_rough_ground(seed):
    """Blotches of the ground are as large as the objects. Half the images have no object."""
    rng = np.random.default_rng(seed)
    ids = packed(rng, (300, 300), rng.uniform(6, 10, 8 * (seed // 2 % 2)), closest=1.3)
    return imaged(rng, ids, 300, noise=2) + (100 + 12 * smooth(rng, ids.shape, rng.uniform(2, 5))).astype(
        np.uint16
    ), ids


def spheres(seed, spacing=(2, 1, 1), side=96):
    """Touching ones, in a volume of unequal voxels."""
    rng = np.random.default_rng(seed)
    ids = packed(rng, tuple(int(side / step) for step in spacing), rng.uniform(7, 10, 90), spacing=np.array(spacing))
    return imaged(rng, ids, noise=60, blur=1 / np.array(spacing)), ids


KINDS = {
    kind.__name__: kind
    for kind in (touching, ovals, dim_and_bright, of_all_sizes, long, lobed, holed, grainy, on_rough_ground)
}
