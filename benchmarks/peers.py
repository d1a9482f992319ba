"""Other ways to label an image. Each returns ids from 1."""

import maxflow
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import img_as_float
from skimage.segmentation import felzenszwalb as graph_segments
from sklearn.cluster import KMeans

import uaf_cli


def pixels(image):
    image = np.atleast_3d(img_as_float(image))
    return image.reshape(-1, image.shape[-1])


def kmeans(image, count):
    return KMeans(count, random_state=0).fit(pixels(image)).labels_.reshape(image.shape[:2]) + 1


def blurred_kmeans(image, count, sigma):
    return kmeans(gaussian_filter(img_as_float(image), sigma, axes=(0, 1)), count)


def alpha_expansion(image, count, strength=1.0):
    """k-means, then the Potts model by graph cuts. The border cost is `strength` times the mean k-means cost."""
    costs = KMeans(count, random_state=0).fit_transform(pixels(image)).reshape(*image.shape[:2], count) ** 2
    border = strength * costs.min(axis=-1).mean() * (1 - np.eye(count))
    return maxflow.fastmin.aexpansion_grid(costs, border) + 1


def felzenszwalb(image, scale=400, min_size=800):
    return graph_segments(image, scale=scale, min_size=min_size) + 1


def stein_kmeans(image, count):
    """On the paper's descriptors, with the window that suits it best."""
    return uaf_cli.label(image, manifold="spd", method="kmeans", labels=count, feature_map="paper", window=31).labels
