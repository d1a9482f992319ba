"""Test scenes with their truth: generated ones, and public sets read from a data folder."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.io import loadmat


def voronoi_classes(rng, size, cells, classes):
    """A map of random Voronoi cells in which every class, numbered from 1, has at least one cell."""
    sites = rng.uniform(0, size, (cells, 2))
    y, x = np.mgrid[:size, :size]
    nearest = np.argmin((y[..., None] - sites[:, 0]) ** 2 + (x[..., None] - sites[:, 1]) ** 2, axis=-1)
    return rng.permutation(np.arange(cells) % classes)[nearest] + 1


def noisy_colors(seed, noise, size=192, classes=5, cells=14):
    """Colours at least 0.25 apart in Voronoi cells, with clipped Gaussian noise."""
    rng = np.random.default_rng(seed)
    while True:
        colors = rng.uniform(0.1, 0.9, (classes, 3))
        distances = np.linalg.norm(colors[:, None] - colors, axis=-1)
        if distances[np.triu_indices(classes, 1)].min() >= 0.25:
            break
    truth = voronoi_classes(rng, size, cells, classes)
    return (colors[truth - 1] + rng.normal(0, noise, (size, size, 3))).clip(0, 1), truth


def brodatz_mosaic(data, seed, size=384, classes=4, cells=7):
    rng = np.random.default_rng(seed)
    files = sorted((Path(data) / "brodatz").glob("*.gif"))
    truth = voronoi_classes(rng, size, cells, classes)
    image = np.zeros((size, size), np.uint8)
    for label, choice in enumerate(rng.choice(len(files), classes, replace=False), start=1):
        texture = iio.imread(files[choice], index=0, mode="L")
        top, left = rng.integers(0, len(texture) - size + 1, 2)
        image[truth == label] = texture[top : top + size, left : left + size][truth == label]
    return image, truth


def outex_mosaic(data, number):
    truth = iio.imread(Path(data) / "outex_truth" / "gt.png", mode="L")
    ids = np.unique(truth, return_inverse=True)[1].reshape(truth.shape) + 1
    return iio.imread(Path(data) / "outex" / f"{number:03}.png"), ids


def bsds_photo(data, number):
    """A photo and the segmentations that the Berkeley project's annotators drew."""
    path = sorted((Path(data) / "bsds" / "images").glob("*.jpg"))[number]
    drawn = loadmat(Path(data) / "bsds" / "groundTruth" / f"{path.stem}.mat")["groundTruth"][0]
    return iio.imread(path), [entry["Segmentation"][0, 0] for entry in drawn]
