"""Copies of an image and its truth, as another lamp or lens would give them. They check the choice of the view."""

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


ALTERATIONS = vignetted, halved, enlarged
