"""Inverse-pole-figure colours: which crystal direction points out of the map."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.manifolds.quaternions import to_matrices
from uaf_cli.manifolds.symmetry import rotations_of

#: For the classes with one main axis: the azimuths, in degrees, between which the fundamental sector lies.
_SECTORS = {
    "-1": (0, 360),
    "2/m": (0, 180),
    "112/m": (0, 180),
    "mmm": (0, 90),
    "4/m": (0, 90),
    "4/mmm": (0, 45),
    "-3": (0, 120),
    "-3m": (30, 90),
    "-31m": (0, 60),
    "6/m": (0, 60),
    "6/mmm": (0, 30),
}


def in_sector(directions: Array, laue_class: str) -> Array:
    """The equivalent of each unit vector (count, 3) that lies in the fundamental sector."""
    if laue_class == "m-3m":
        return np.sort(np.abs(directions), axis=1)[:, [1, 0, 2]]
    if laue_class == "m-3":
        order = (np.abs(directions).argmax(axis=1)[:, None] + [1, 2, 0]) % 3
        return np.take_along_axis(np.abs(directions), order, axis=1)
    start = np.radians(_SECTORS[laue_class][0])
    best, least = directions.copy(), np.full(len(directions), np.inf)
    for rotation in to_matrices(rotations_of(laue_class)):
        turned = directions @ rotation
        turned *= np.where(turned[:, 2:] < 0, -1, 1)
        azimuth = (np.arctan2(turned[:, 1], turned[:, 0]) - start + 1e-9) % (2 * np.pi)
        best[azimuth < least], least = turned[azimuth < least], np.minimum(azimuth, least)
    return best


def direction_colors(directions: Array, laue_class: str) -> Array:
    """Red at [001]; green and blue at the sector's other corners, which for m-3m are [101] and [111]."""
    x, y, z = in_sector(directions, laue_class).T
    if laue_class == "m-3m":
        weights = np.column_stack([z - x, np.sqrt(2) * (x - y), np.sqrt(3) * y])
    else:
        start, stop = np.radians(_SECTORS.get(laue_class, (0, 90)))
        around = ((np.arctan2(y, x) - start + 1e-9) % (2 * np.pi) / (stop - start)).clip(0, 1)
        out = np.arccos(z.clip(0, 1)) / (np.arccos(3**-0.5) if laue_class == "m-3" else np.pi / 2)
        weights = np.column_stack([1 - out, out * (1 - around), out * around])
    weights = np.sqrt(weights.clip(0))
    return weights / weights.max(axis=1, keepdims=True)


def color_key(laue_class: str, side: int = 300) -> Array:
    """The fundamental sector in stereographic projection, as an RGBA picture cropped to it."""
    reach = {"m-3m": 0.45, "m-3": 0.45}.get(laue_class, 1.0)
    v, u = np.meshgrid(np.linspace(reach, -reach, 2 * side), np.linspace(-reach, reach, 2 * side), indexing="ij")
    directions = (np.stack([2 * u, 2 * v, 1 - u * u - v * v], axis=-1) / (1 + u * u + v * v)[..., None]).reshape(-1, 3)
    inside = np.abs(in_sector(directions, laue_class) - directions).max(axis=1) < 1e-6
    picture = np.column_stack([direction_colors(directions, laue_class), inside]).reshape(*u.shape, 4)
    return picture[picture[..., 3].any(axis=1)][:, picture[..., 3].any(axis=0)]
