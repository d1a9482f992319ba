"""Other ways to label an image. Each takes it and a number of labels, and returns ids from 1."""

import maxflow
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import img_as_float
from skimage.color import rgb2gray
from skimage.filters import threshold_multiotsu, threshold_otsu, threshold_sauvola
from skimage.segmentation import felzenszwalb as graph_segments
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

import uaf_cli


def pixels(image):
    image = np.atleast_3d(img_as_float(image))
    return image.reshape(-1, image.shape[-1])


def grey(image):
    return rgb2gray(image) if image.ndim == 3 else img_as_float(image)


def otsu(image, count):
    values = grey(image)
    return np.digitize(values, [threshold_otsu(values)] if count == 2 else threshold_multiotsu(values, count), True) + 1


def sauvola(image, count):
    """Always two labels, made for dark ink. Of the windows 15, 25, 51 and 75, this one does best on the pages."""
    values = grey(image)
    return (values > threshold_sauvola(values, window_size=25, r=0.5)) + 1


def kmeans(image, count):
    return KMeans(count, random_state=0).fit(pixels(image)).labels_.reshape(image.shape[:2]) + 1


def opencv_kmeans(image, count):
    import cv2

    criteria = (cv2.TERM_CRITERIA_MAX_ITER + cv2.TERM_CRITERIA_EPS, 100, 0.2)
    values = image.reshape(-1, image.shape[-1]).astype(np.float32)
    return cv2.kmeans(values, count, None, criteria, 1, cv2.KMEANS_PP_CENTERS)[1].reshape(image.shape[:2]) + 1


def faiss_kmeans(image, count):
    """With its defaults: 25 iterations on 256 pixels for each centre, and then a search for all."""
    import faiss

    values = np.ascontiguousarray(image.reshape(-1, image.shape[-1]), np.float32)
    model = faiss.Kmeans(values.shape[1], count)
    model.train(values)
    return model.index.search(values, 1)[1].reshape(image.shape[:2]) + 1


def blurred_kmeans(image, count, sigma):
    return kmeans(gaussian_filter(img_as_float(image), sigma, axes=(0, 1)), count)


def gaussian_mixture(image, count):
    """With full covariances, fitted on about 20,000 pixels."""
    values = pixels(image) / pixels(image).std()
    mixture = GaussianMixture(count, random_state=0).fit(values[:: len(values) // 20_000 | 1])
    return mixture.predict(values).reshape(image.shape[:2]) + 1


def on_volume(peer, volume, count, sigma=0):
    """Apply a peer that ignores space to the voxels that are not NaN, after blurring among them."""
    inside, labels = np.isfinite(volume), np.zeros(volume.shape, int)
    values = gaussian_filter(np.nan_to_num(volume), sigma)[inside] / gaussian_filter(inside * 1.0, sigma)[inside]
    labels[inside] = peer(values[None], count)[0]
    return labels


def alpha_expansion(image, count, strength=1.0):
    """k-means, then the Potts model by graph cuts. The border cost is `strength` times the mean k-means cost."""
    costs = KMeans(count, random_state=0).fit_transform(pixels(image)).reshape(*image.shape[:2], count) ** 2
    border = strength * costs.min(axis=-1).mean() * (1 - np.eye(count))
    return maxflow.fastmin.aexpansion_grid(costs, border) + 1


def felzenszwalb(image, count, scale=400, min_size=800):
    """It finds the number itself."""
    return graph_segments(image, scale=scale, min_size=min_size) + 1


def stein_kmeans(image, count, window=31):
    """On uaf's own descriptors. It does not smooth its labels, so it needs a wider window."""
    return uaf_cli.label(image, manifold="spd", method="kmeans", labels=count, window=window).labels
