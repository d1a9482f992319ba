"""Images with their truth: public sets from a data folder, and scenes made from them."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import pdist

from uaf_cli.figures.scenes import noisy_cells, voronoi_classes

#: The sets in DATA/real, and how many images each has.
REAL_SETS = {"plants": 12, "skin": 16, "retina": 10, "blood": 16, "particles": 20, "sandstone": 9, "steel": 11}
REAL_SETS |= {"nuclei": 30, "documents": 16, "histology": 7, "superalloy": 12, "satellite": 5}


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


def many_textures(data, seed):
    """8 to 14 textures, one in each cell."""
    count = 8 + seed % 7
    return brodatz_mosaic(data, seed, size=512, classes=count, cells=count)


def noisy(seed, noise):
    scene = noisy_cells(192, noise, seed)
    return scene.samples, scene.truth


def flat_classes(seed):
    """Two to seven flat classes, grey or coloured, in regions of any size and share, with any blur and noise."""
    rng = np.random.default_rng(seed)
    count, channels, side = rng.integers(2, 8), rng.choice([1, 3]), rng.choice([128, 200, 300])
    ground, grain = rng.choice([0.3, 0.6, 0.85, 0.95]), rng.choice([3, 6, 12])
    fields = gaussian_filter(rng.normal(size=(count - 1, side, side)), grain, axes=(1, 2))
    fields = fields / fields.std(axis=(1, 2), keepdims=True) + rng.normal(0, 0.25, (count - 1, 1, 1))
    truth = np.where(fields.max(axis=0) > np.quantile(fields.max(axis=0), ground), 2 + fields.argmax(axis=0), 1)
    if channels == 1:
        colors = rng.permutation(np.cumsum(rng.uniform(0.6, 1.6, count)))[:, None]
        colors /= colors.max()
    else:
        colors = rng.uniform(0.05, 1, (count, 3))
    image = gaussian_filter(colors[truth - 1], rng.choice([0.01, 0.7, 1.2]), axes=(0, 1))
    image += pdist(colors).min() * rng.choice([0.02, 0.1, 0.3, 0.6]) * rng.normal(size=image.shape)
    if seed % 5 == 0:
        image[tuple(rng.integers(0, side, (2, 12)))] = rng.choice([8, 50, 1e4])
    return image[..., 0] if channels == 1 else image, truth


def cube(seed, size=256, bands=200, classes=8):
    """Fields of similar materials in 16 bits, under uneven light, each with some variety and a sensor's noise."""
    rng = np.random.default_rng(seed)
    truth = voronoi_classes(rng, size, 3 * classes, classes)
    spectra = 3000 + 2000 * gaussian_filter(rng.normal(size=(classes + 3, bands)), 8, axes=1)
    light, *shares = gaussian_filter(rng.normal(size=(4, size, size)), 3, axes=(1, 2))
    samples = spectra[truth - 1] + 2 * np.stack(shares, axis=-1) @ (spectra[classes:] - 3000)
    samples = samples * (1 + 0.3 * light[..., None]) + rng.normal(size=samples.shape) * rng.uniform(50, 300, bands)
    return samples.clip(0).astype(np.uint16), truth


def volume(seed, size=128, classes=4):
    """Winding phases of equal shares, as in a tomogram, with noise of half the step between them."""
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.normal(size=(size,) * 3), 6)
    truth = 1 + np.digitize(smooth, np.quantile(smooth, np.arange(1, classes) / classes))
    return (40 * truth + rng.normal(0, 20, truth.shape)).clip(0, 255).astype(np.uint8), truth


def fine_phases(seed, dimensions=2):
    """Two to five grey phases in small grains or nested layers, blurred, and under noise that may be blurred too."""
    rng, count, shape = np.random.default_rng(seed), 2 + seed % 4, (400, 400) if dimensions == 2 else (80, 80, 80)
    grain = rng.choice([2.5, 4, 6])
    if rng.random() < 0.5:
        smooth = gaussian_filter(rng.normal(size=shape), 1.5 * grain)
        truth = np.digitize(smooth, np.quantile(smooth, np.cumsum(rng.dirichlet([4] * count))[:-1]))
    else:
        fields = np.array([gaussian_filter(rng.normal(size=shape), grain) for _ in range(count)])
        truth = (fields / fields.std() + rng.normal(0, 0.4, (count, *[1] * dimensions))).argmax(axis=0)
    light = gaussian_filter(np.cumsum(rng.uniform(0.7, 1.4, count))[truth], rng.choice([0.5, 1, 1.5]))
    noise = gaussian_filter(rng.normal(size=shape), rng.choice([0.01, 0.6, 1]))
    light += noise / noise.std() * rng.choice([0.1, 0.2, 0.35])
    return (5000 * (light + 1.5)).clip(0).astype(np.uint16), truth + 1


def unevenly_lit(scene, seed):
    """That scene under a vignette or broad waves of light, which span a factor of 1.16, 1.35 or 1.65."""
    (image, truth), rng = scene(seed), np.random.default_rng([seed, 1])
    places = np.moveaxis(np.indices(truth.shape), 0, -1) / max(truth.shape)
    if seed // 3 % 2:
        light = -((places - rng.uniform(0.3, 0.7, truth.ndim)) ** 2).sum(axis=-1)
    else:
        light = np.cos(places @ rng.normal(0, 3, (truth.ndim, 5)) + rng.uniform(0, 2 * np.pi, 5)).sum(axis=-1)
    gain = np.exp((0.15, 0.3, 0.5)[seed % 3] * (light - light.mean()) / np.ptp(light))
    return (image.T * gain.T).T.astype(np.float32), truth


def real_image(data, name, number):
    folder = Path(data) / "real" / name
    path = sorted((folder / "images").iterdir())[number]
    image = np.load(path) if path.suffix == ".npy" else iio.imread(path)
    if path.suffix == ".png" and image.shape[2:] == (4,):
        image = np.ma.array(image[..., :3], mask=np.dstack([image[..., 3] == 0] * 3))
    return image, iio.imread(folder / "truth" / f"{path.stem}.png")


def brain(seed):
    """The MNI template at 2 mm, NaN outside the brain, with its fluid, grey and white matter as the truth.

    The noise is Rician, at 3, 5 or 7% of the white matter. The bias field spans about ±20%.
    """
    from nilearn import datasets

    loaders = datasets.load_mni152_template, datasets.load_mni152_gm_template, datasets.load_mni152_wm_template
    clean, grey, white = (load(resolution=1).get_fdata()[::2, ::2, ::2].T for load in loaders)
    truth = np.where(clean > 0.1, 1 + np.argmax([1 - grey - white, grey, white], axis=0), 0)
    rng = np.random.default_rng(seed)
    waves = rng.normal(0, 2, (6, 3)) @ (np.indices(clean.shape).reshape(3, -1) / max(clean.shape))
    bias = np.cos(waves + rng.uniform(0, 2 * np.pi, (6, 1))).sum(axis=0).reshape(clean.shape)
    gain = 0.8 + 0.4 * (bias - bias[truth > 0].min()) / np.ptp(bias[truth > 0])
    noise = rng.normal(0, (0.03, 0.05, 0.07)[seed % 3] * clean[truth == 3].mean(), (2, *clean.shape))
    return np.where(truth > 0, np.hypot(clean * gain + noise[0], noise[1]), np.nan), truth


def outex_mosaic(data, number):
    truth = iio.imread(Path(data) / "outex_truth" / "gt.png", mode="L")
    ids = np.unique(truth, return_inverse=True)[1].reshape(truth.shape) + 1
    return iio.imread(Path(data) / "outex" / f"{number:03}.png"), ids


def bsds_photo(data, number):
    """A photo and the segmentations that the Berkeley project's annotators drew."""
    path = sorted((Path(data) / "bsds" / "images").glob("*.jpg"))[number]
    drawn = loadmat(Path(data) / "bsds" / "groundTruth" / f"{path.stem}.mat")["groundTruth"][0]
    return iio.imread(path), [entry["Segmentation"][0, 0] for entry in drawn]
