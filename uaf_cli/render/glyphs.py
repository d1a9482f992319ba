"""Prototypes drawn as what they are: swatches, lines, arrows, trihedra, ellipses or matrix tiles."""

import math
from typing import Any

import numpy as np
from matplotlib.patches import Ellipse, Rectangle

from uaf_cli.dictionary import Dictionary
from uaf_cli.grid.arrays import Array
from uaf_cli.render.colors import point_colors

MOST_GLYPHS = 64
#: Screen coordinates of the x, y and z axes, seen from above at an angle.
_CAMERA = np.array([[-0.5, 0.866, 0.0], [-0.296, -0.171, 0.94]])
_AXIS_COLORS = ("#c53a32", "#2e8b2e", "#2456b8")


def glyph_layout(count: int, across: int | None = None) -> tuple[int, int]:
    """Rows and columns."""
    count = min(count, MOST_GLYPHS)
    across = across or (count if count <= 8 else max(8, math.ceil(math.sqrt(2 * count))))
    return math.ceil(count / across), across


def draw_dictionary(
    axes: Any, dictionary: Dictionary, across: int | None = None, captions: bool = True, framed: bool = True
) -> None:
    """A cell for each of the first labels, `framed` in its false colour or else in its own."""
    rows, across = glyph_layout(len(dictionary), across)
    recipe, values = dictionary.recipe, dictionary.values[:MOST_GLYPHS]
    own_colors = point_colors(recipe, dictionary.points, dictionary.points)
    frames = dictionary.colors / 255 if framed else own_colors
    height = 1.3 if captions else 1.0
    for row, value in enumerate(values):
        centre = np.array([row % across, -(row // across) * height])
        axes.add_patch(Rectangle(centre - 0.47, 0.94, 0.94, color=frames[row], linewidth=0))
        face = own_colors[row] if recipe.manifold == "rgb" else "white"
        axes.add_patch(Rectangle(centre - 0.39, 0.78, 0.78, facecolor=face, edgecolor="white", linewidth=0.6 * framed))
        if recipe.manifold == "orientation":
            along = 0.34 * np.array([np.cos(value), np.sin(value)])
            axes.plot(*np.transpose([centre - along, centre + along]), color=own_colors[row] * 0.8, linewidth=2.2)
        elif value.ndim == 1 and (recipe.manifold == "sphere" or len(value) > 3):
            _vector(axes, centre, value, values, arrow=recipe.manifold == "sphere")
        elif recipe.manifold == "so3" and len(value) == 3:
            _trihedron(axes, centre, value)
        elif recipe.manifold == "spd" and len(value) <= 3:
            _ellipse(axes, centre, value, values, own_colors[row])
        elif value.ndim == 2:
            _matrix(axes, centre, value, values if recipe.manifold == "spd" else None)
        if captions:
            text = f"{dictionary.ids[row]}: {dictionary.shares[row]:.{0 if dictionary.shares[row] > 0.095 else 1}%}"
            axes.text(centre[0], centre[1] - 0.52, text, ha="center", va="top", fontsize=7 if across <= 8 else 4)
        if len(recipe.symmetry or ()) > 1:
            axes.text(*(centre + 0.37), f"P{dictionary.points[4, row]:.0f}", ha="right", va="top", fontsize=5)
    axes.set(xlim=(-0.5, across - 0.5), ylim=(0.5 - rows * height, 0.5), aspect="equal")
    axes.set_axis_off()


def _arrow(axes: Any, centre: Array, tip: Array, color: str) -> None:
    axes.plot(*np.transpose([centre, centre + tip]), color=color, linewidth=1.8, solid_capstyle="round")
    axes.plot(*(centre + tip), marker="o", markersize=2.5, color=color)


def _vector(axes: Any, centre: Array, value: Array, values: Array, arrow: bool) -> None:
    if arrow and len(value) <= 3:
        axes.add_patch(Ellipse(tuple(centre), 0.68, 0.68, fill=False, color="0.7", linewidth=0.6))
        _arrow(axes, centre, 0.34 * value[:2], "0.1")
        return
    heights = (value - values.min()) / (np.ptp(values) or 1) - 0.5
    axes.plot(centre[0] + np.linspace(-0.33, 0.33, len(value)), centre[1] + 0.66 * heights, color="0.1", linewidth=1)


def _trihedron(axes: Any, centre: Array, rotation: Array) -> None:
    for column in np.argsort(np.cross(*_CAMERA) @ rotation):
        _arrow(axes, centre, 0.35 * _CAMERA @ rotation[:, column], _AXIS_COLORS[column])


def _ellipse(axes: Any, centre: Array, tensor: Array, tensors: Array, color: Array) -> None:
    """The ellipsoid's shadow on the plane of its first two axes, on one scale for all."""
    plane = tensor[:2, :2] if len(tensor) > 1 else tensor[0, 0] * np.eye(2)
    eigenvalues, vectors = np.linalg.eigh(plane / np.linalg.eigvalsh(tensors).max())
    minor, major = 0.72 * np.sqrt(eigenvalues)
    angle = np.degrees(np.arctan2(vectors[1, 1], vectors[0, 1]))
    axes.add_patch(Ellipse(tuple(centre), major, minor, angle=angle, facecolor=color, edgecolor="0.1", linewidth=0.6))


def _matrix(axes: Any, centre: Array, matrix: Array, covariances: Array | None) -> None:
    """Covariances are shown relative to each feature's largest variance among the prototypes."""
    if covariances is not None:
        spread = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).max(axis=0))
        relative = matrix / np.outer(spread, spread)
        matrix = np.sign(relative) * np.sqrt(np.abs(relative))
    extent = (centre[0] - 0.38, centre[0] + 0.38, centre[1] - 0.38, centre[1] + 0.38)
    axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, extent=extent, interpolation="nearest", zorder=2)
