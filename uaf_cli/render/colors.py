"""Colours, in 0..1, that stand for points of each manifold."""

import numpy as np

from uaf_cli.features import Recipe, extractor_for
from uaf_cli.features.color import LAB_WEIGHTS
from uaf_cli.features.looks.pole_figure import direction_colors
from uaf_cli.grid.arrays import Array, Points


def cyclic_colors(turns: Array) -> Array:
    """A hue circle that is red at 0 and at 1 turn."""
    return 0.56 + 0.4 * np.cos(2 * np.pi * (turns[..., None] - np.array([0, 1 / 3, 2 / 3])))


def stretched(values: Array, reference: Array) -> Array:
    """To 0..1, by the range of `reference` less its outliers."""
    low, high = np.quantile(reference, [0.002, 0.998]) if reference.size else (0, 1)
    return ((values - low) / (high - low)).clip(0, 1) if high > low else np.full(values.shape, 0.5)


def intensity_colors(values: Array, reference: Array) -> Array:
    """(count, channels) as RGB. Samples that use the range 0..1 are shown as they are, and others stretched."""
    if not (reference.size and reference.min() > -0.5 and 0.3 < reference.max() < 1.5):
        values = stretched(values, reference)
    channels = values.shape[1]
    if channels > 3:
        values = np.column_stack([part.mean(axis=1) for part in np.array_split(values, 3, axis=1)])
    # Two channels are magenta and green.
    return values[:, {1: [0, 0, 0], 2: [0, 1, 0]}.get(channels, [0, 1, 2])].clip(0, 1)


def point_colors(recipe: Recipe, points: Points, reference: Points) -> Array:
    """(count, 3). Where colours are relative, `reference` sets their range."""
    manifold = extractor_for(recipe).manifold
    if recipe.manifold == "orientation":
        return cyclic_colors(points[0] / np.pi)
    if recipe.color_space == "lab":
        from skimage.color import lab2xyz, xyz2rgb

        return xyz2rgb(lab2xyz(points.T / LAB_WEIGHTS))
    if recipe.manifold == "rgb":
        return intensity_colors(points.T, reference.T)
    if recipe.manifold == "sphere" and len(points) == 3 and recipe.raw:
        return (points.T + 1) / 2
    if recipe.manifold == "so3" and manifold.point_shape == (3, 3):
        return _rotation_colors(recipe, points, manifold.unpack(points))
    if recipe.manifold == "spd" and manifold.point_shape == (3, 3):
        return _tensor_colors(manifold.unpack(points))
    if recipe.manifold == "spd":
        # The spread of three groups of features: for descriptors, brightness, first and second derivatives.
        diagonal = np.cumsum(np.arange(1, manifold.point_shape[0] + 1)) - 1
        points, reference = np.log(points[diagonal]), np.log(reference[diagonal])
    groups = np.array_split(np.arange(len(points)), min(len(points), 3))
    channels = [stretched(points[group].mean(axis=0), reference[group].mean(axis=0)) for group in groups]
    return np.column_stack((channels * 3)[:3])


def _rotation_colors(recipe: Recipe, points: Points, matrices: Array) -> Array:
    if not recipe.symmetry:
        return (0.5 + 0.7 * points[1:4].T * np.where(points[0] < 0, -1, 1)[:, None]).clip(0, 1)
    colors = np.empty((len(matrices), 3))
    for phase, laue_class in enumerate(recipe.symmetry, start=1):
        # The last row of R is the map's normal in crystal coordinates.
        colors[points[4] == phase] = direction_colors(matrices[points[4] == phase, 2], laue_class)
    return colors


def _tensor_colors(tensors: Array) -> Array:
    """The main direction as red, green and blue, bright by fractional anisotropy, on a dark grey."""
    eigenvalues, vectors = np.linalg.eigh(tensors)
    deviation = eigenvalues - eigenvalues.mean(axis=1, keepdims=True)
    anisotropy = np.sqrt(1.5) * np.linalg.norm(deviation, axis=1) / np.linalg.norm(eigenvalues, axis=1)
    return (0.12 + 1.25 * np.abs(vectors[..., -1]) * anisotropy[:, None]).clip(0, 1)


def field_colors(recipe: Recipe, points: Array, valid: Array) -> Array:
    """(y, x, 3) for points (components, y, x); black where there is no data."""
    picture, inside = np.zeros((*valid.shape, 3)), np.ascontiguousarray(points[:, valid])
    picture[valid] = point_colors(recipe, inside, inside)
    return picture


def as_bytes(colors: Array) -> Array:
    return np.rint(255 * colors.clip(0, 1)).astype(np.uint8)
