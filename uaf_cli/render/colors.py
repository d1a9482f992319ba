"""Pictures as arrays of colours in 0..1."""

import numpy as np

from uaf_cli.features import DataKind
from uaf_cli.grid.arrays import Array


def field_colors(kind: DataKind, points: Array, valid: Array) -> Array:
    """(y, x, 3) for points (components, y, x); black where there is no data."""
    picture, inside = np.zeros((*valid.shape, 3)), np.ascontiguousarray(points[:, valid])
    picture[valid] = kind.colors(inside, inside)
    return picture


def mean_colors(picture: Array, labels: Array, ids: Array) -> Array:
    flat, size = labels.ravel(), int(ids.max()) + 1
    sums = [np.bincount(flat, channel, size)[ids] for channel in picture.reshape(-1, 3).T]
    return np.column_stack(sums) / np.maximum(np.bincount(flat, minlength=size)[ids], 1)[:, None]


def outlined(picture: Array, labels: Array, color: tuple[float, ...], around_no_data: bool = True) -> Array:
    border = np.zeros(labels.shape, bool)
    for marks, lined in ((border, labels), (border.T, labels.T)):
        marks[:-1] |= (lined[:-1] != lined[1:]) & (around_no_data | (np.minimum(lined[:-1], lined[1:]) > 0))
    for _ in range(max(labels.shape) // 1200):
        border[1:] |= border[:-1].copy()
        border[:, 1:] |= border[:, :-1].copy()
    return np.where(border[..., None], color, picture)


def as_bytes(colors: Array) -> Array:
    return np.rint(255 * colors.clip(0, 1)).astype(np.uint8)
