"""Copies of an image and its truth, as another lamp, lens or camera would give them. They check the chosen view."""

import numpy as np


def vignetted(image, truth, seed):
    """Darker by up to 30 to 80% away from a random spot."""
    places = np.indices(truth.shape).T / max(truth.shape) - np.random.default_rng(seed).random(2)
    gain = np.exp(-(0.3, 0.6, 0.9)[seed % 3] * (places**2).sum(axis=-1))
    return (image.T * gain).T.astype(image.dtype), truth


def halved(image, truth, seed):
    height, width = (length // 2 * 2 for length in truth.shape)
    quarters = [image[y:height:2, x:width:2] / 4 for y in (0, 1) for x in (0, 1)]
    return sum(quarters).astype(image.dtype), truth[:height:2, :width:2]


def enlarged(image, truth, seed):
    """Its middle, at twice the size."""
    middle = tuple(slice(length // 4, 3 * length // 4) for length in truth.shape)
    large, truth = (part[middle].repeat(2, axis=0).repeat(2, axis=1) for part in (image / 4, truth))
    return (large[1:, 1:] + large[1:, :-1] + large[:-1, 1:] + large[:-1, :-1]).astype(image.dtype), truth[1:, 1:]


def noisy(image, truth, seed):
    """With the shot noise of 60 to 240 photons in its bright pixels."""
    photon = np.quantile(np.asarray(image), 0.99) / (60, 120, 240)[seed % 3]
    return image * 0.0 + photon * np.random.default_rng(seed).poisson(np.asarray(image) / photon), truth


def faint(image, truth, seed):
    """Under a veil of a half to twice its bright pixels' light."""
    return image + np.quantile(np.asarray(image), 0.99) * (0.5, 1, 2)[seed % 3], truth


ALTERATIONS = vignetted, halved, enlarged, noisy, faint
