"""Generated kinds of image that the public sets lack, each with its truth. They check the choice of the view."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from skimage.segmentation import find_boundaries

from uaf_cli.figures.scenes import voronoi_classes


def smooth(rng, shape, scale):
    field = gaussian_filter(rng.normal(size=shape), scale, mode="wrap")
    return (field - field.mean()) / field.std()


def photographed(rng, light, noise):
    return (255 * (light + rng.normal(0, noise, light.shape))).clip(0, 255).astype(np.uint8)


def cracks(seed, shape=(320, 320), width=1.5):
    """Winding dark lines, or sheets in a volume, on a rough and blotchy ground."""
    rng = np.random.default_rng(seed)
    winding = smooth(rng, shape, min(shape) / 12) + 0.06 * smooth(rng, shape, 2 * width)
    truth = np.abs(winding) < width * np.linalg.norm(np.gradient(winding), axis=0)
    ground = 0.55 + 0.1 * smooth(rng, shape, 14 * width) + 0.025 * smooth(rng, shape, 1)
    return photographed(rng, ground * (1 - 0.4 * gaussian_filter(truth * 1.0, 0.7)), 0.015), truth + 1


def fibres(seed, size=320):
    """Straight bright lines of unequal strength, in a haze."""
    rng, places = np.random.default_rng(seed), np.indices((size, size)).T
    light, truth = 0.25 + 0.07 * smooth(rng, (size, size), 25), np.zeros((size, size), bool)
    for angle in rng.uniform(0, np.pi, 12):
        away = (places - rng.uniform(0, size, 2)) @ [np.cos(angle), np.sin(angle)]
        light += rng.uniform(0.12, 0.22) * np.exp(-((away / 2) ** 2))
        truth |= np.abs(away) < 1.7
    return photographed(rng, light, 0.025), truth + 1


def shaded(seed, size=256, classes=3):
    """Coloured areas in dappled light."""
    rng = np.random.default_rng(seed)
    truth = voronoi_classes(rng, size, 9, classes)
    colors = 0.45 + 0.13 * np.cos(2 * np.pi * (np.arange(classes)[:, None] / classes + np.arange(3) / 3 + rng.random()))
    light = np.exp(0.25 * smooth(rng, truth.shape, 12) + 0.2 * smooth(rng, truth.shape, 2))
    return photographed(rng, colors[truth - 1] * light[..., None], 0.01), truth


def uneven(seed, size=320):
    """Small dark discs under a lamp."""
    rng = np.random.default_rng(seed)
    truth = distance_transform_edt(rng.random((size, size)) > 2e-3) < 5
    light = 0.5 * np.exp(0.22 * smooth(rng, truth.shape, size / 5))
    return photographed(rng, light * (1 - 0.4 * gaussian_filter(truth * 1.0, 1)), 0.02), truth + 1


def blobs(seed, size=256):
    """Large faint shapes under noise, which only their values tell."""
    rng = np.random.default_rng(seed)
    truth = smooth(rng, (size, size), 12) > 0.4
    return photographed(rng, 0.3 + 0.1 * gaussian_filter(truth * 1.0, 1.5), (0.03, 0.08, 0.15)[seed % 3]), truth + 1


def pitted(seed, size=400):
    """Winding areas that differ only in how densely they are covered with specks."""
    rng = np.random.default_rng(seed)
    truth = smooth(rng, (size, size), 22) > 0
    specks = gaussian_filter(
        (rng.random(truth.shape) < np.where(truth, 0.03, 0.008)) * rng.normal(size=truth.shape), 1.3
    )
    return photographed(rng, 0.5 + 1.5 * specks + 0.02 * smooth(rng, truth.shape, 3), 0.02), truth + 1


def membranes(seed, size=320):
    """Dark walls between cells of unequal shade, with organelles inside."""
    rng = np.random.default_rng(seed)
    cells = voronoi_classes(rng, size, 40, 40)
    truth = distance_transform_edt(~find_boundaries(cells)) < 1.5
    organelles = gaussian_filter((smooth(rng, cells.shape, 4) > 1.7) * 1.0, 1)
    light = 0.6 + rng.normal(0, 0.07, 41)[cells] + 0.05 * smooth(rng, cells.shape, 1.2) - 0.15 * organelles
    return photographed(rng, light - 0.3 * gaussian_filter(truth * 1.0, 1), 0.04), truth + 1


def crowded(seed, size=320):
    """Dark cells in a fibrous tissue, packed more densely in some places than in others."""
    rng, shape = np.random.default_rng(seed), (size, size)
    truth = distance_transform_edt(rng.random(shape) > 2e-3 * np.exp(0.6 * smooth(rng, shape, 30))) < 6
    stain = 0.5 + 0.8 * gaussian_filter(truth * 1.0, 1) + 0.15 * smooth(rng, shape, 1.5) + 0.1 * smooth(rng, shape, 15)
    return photographed(rng, np.exp(-stain[..., None] * [0.7, 1.3, 0.5]), 0.015), truth + 1


def lamellar(seed, size=400):
    """Colonies of fine stripes, of coarse ones, and of none, all of one mean brightness."""
    rng, shape = np.random.default_rng(seed), (size, size)
    truth = voronoi_classes(rng, size, 12, 3)
    angle = rng.uniform(0, np.pi)
    across = np.indices(shape).T @ [np.cos(angle), np.sin(angle)] + 6 * smooth(rng, shape, 14)
    stripes = np.sin(across * np.array([0, 0, 0.55, 1.3])[truth])
    return photographed(rng, 0.5 + 0.1 * stripes + 0.04 * smooth(rng, shape, 5), 0.04), truth


def speckled(seed, size=320):
    """Dark pools in a speckled scene, as in ultrasound or radar."""
    rng, shape = np.random.default_rng(seed), (size, size)
    truth = smooth(rng, shape, 20) > 0.7
    speckle = np.hypot(smooth(rng, shape, 1), smooth(rng, shape, 1))
    return photographed(
        rng, np.where(truth, 0.08, 0.25) * np.exp(0.15 * smooth(rng, shape, 10)) * speckle, 0.01
    ), truth + 1


def phases(seed, size=320):
    """Three winding phases of nearly one colour, which differ in brightness."""
    rng, shape = np.random.default_rng(seed), (size, size)
    truth = np.argmax([smooth(rng, shape, (4, 8, 16)[seed % 3]) for _ in range(3)], axis=0)
    colors = np.array([[0.3], [0.5], [0.7]]) * [1, 0.9, 0.7] + rng.normal(0, 0.015, (3, 3))
    light = gaussian_filter(colors[truth], (1, 1, 0)) + 0.04 * smooth(rng, shape, 2)[..., None]
    return photographed(rng, light, 0.02), truth + 1


def gratings(seed):
    """Two to four bands of clean stripes, each in its own direction, as in a test chart."""
    rng, count, size = np.random.default_rng(seed), 2 + seed % 3, (96, 128, 192, 256)[seed % 4]
    y, x = np.indices((size, size))
    angle = (truth := x * count // size) * np.pi / count + rng.uniform(0, np.pi)
    stripes = np.sin((x * np.cos(angle) + y * np.sin(angle)) * rng.uniform(0.6, 1.4))
    return photographed(rng, 0.5 + 0.4 * stripes, 0.02 * (seed % 2)), truth + 1


def levels(seed):
    """Three to six even steps of grey, in a few cells or in many, under faint to strong noise."""
    rng, count = np.random.default_rng(seed), 3 + seed % 4
    truth = voronoi_classes(rng, (256, 400)[seed % 2], (count, 12, 40)[seed // 4 % 3], count)
    light = gaussian_filter(np.linspace(*((0.2, 0.9) if seed % 3 else (0.5, 0.8)), count)[truth - 1], 0.8)
    return light + rng.normal(0, np.ptp(light) / (count - 1) * (0.1, 0.25, 0.5)[seed // 2 % 3], light.shape), truth


def spoilt(seed, size=256):
    """Two to four winding phases under noise that is not white and Gaussian: the seed picks one of five kinds."""
    seed, kind = divmod(seed, 5)
    rng, shape, count, strength = np.random.default_rng(seed), (size, size), 2 + seed % 3, seed // 3 % 3
    truth = np.argmax([smooth(rng, shape, (6, 12)[seed % 2]) for _ in range(count)], axis=0)
    light = gaussian_filter(np.linspace(0.25, 0.8, count)[truth], 0.7)
    if kind == 0:
        light, draws, share = light + rng.normal(0, 0.04, shape), rng.random(shape), (0.01, 0.03, 0.08)[strength]
        light = np.where(draws < share, 0, np.where(draws > 1 - share, 1, light))
    elif kind == 1:
        light = light * rng.gamma(4 << strength, 1 / (4 << strength), shape)
    elif kind == 2:
        light = light * np.sqrt(sum(smooth(rng, shape, 1) ** 2 for _ in range(2 << strength)))
    elif kind == 3:
        light = light + smooth(rng, shape, 1 + strength / 2) * 0.275 / (count - 1)
    else:
        light = light + 0.05 * rng.standard_t(2, shape)
    return light, truth + 1


_ALL = cracks, fibres, shaded, uneven, blobs, pitted, membranes, crowded, lamellar, speckled, phases
KINDS = {kind.__name__: kind for kind in _ALL}
