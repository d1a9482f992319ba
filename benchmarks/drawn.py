"""Generated kinds of image that the public sets lack, each with its truth. They check the choice of the view."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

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


KINDS = {kind.__name__: kind for kind in (cracks, fibres, shaded, uneven, blobs, pitted)}
