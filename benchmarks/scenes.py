"""The public sets, read from a data folder, with their truth."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.io import loadmat

from uaf_cli.figures.scenes import voronoi_classes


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
