"""A dictionary as a table of cells, each with the glyph that its kind of data gives the prototype."""

import math
from typing import Any

import numpy as np
from matplotlib.patches import Ellipse, Rectangle

from uaf_cli.dictionary import Dictionary
from uaf_cli.features.looks import shapes
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.palette import as_printable
from uaf_cli.render.plots import percent, shortened

MOST_GLYPHS = 64
#: So many letters fit under a cell.
_LONGEST_NAME = 13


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
    kind, prototypes = dictionary.kind, columns(dictionary.points, slice(MOST_GLYPHS))
    own_colors = kind.colors(dictionary.points, dictionary.points)
    frames = dictionary.colors / 255 if framed else own_colors
    height = (1.5 if dictionary.names else 1.3) if captions else 1.0
    for row in range(prototypes.shape[1]):
        centre = np.array([row % across, -(row // across) * height])
        glyph = kind.glyph(columns(prototypes, [row]), prototypes, own_colors[row])
        face = next((shape.color for shape in glyph if isinstance(shape, shapes.Fill)), "white")
        axes.add_patch(Rectangle(centre - 0.47, 0.94, 0.94, color=frames[row], linewidth=0))
        rim = 0.6 if framed else 0
        axes.add_patch(Rectangle(centre - 0.39, 0.78, 0.78, facecolor=face, edgecolor="white", linewidth=rim))
        for shape in glyph:
            _draw(axes, centre, shape)
        if captions:
            text = f"{dictionary.ids[row]}: {percent(dictionary.shares[row])}"
            text += f"\n{shortened(as_printable(dictionary.names[row]), _LONGEST_NAME)}" if dictionary.names else ""
            axes.text(centre[0], centre[1] - 0.52, text, ha="center", va="top", fontsize=7 if across <= 8 else 4)
    axes.set(xlim=(-0.5, across - 0.5), ylim=(0.5 - rows * height, 0.5), aspect="equal")
    axes.set_axis_off()


def _draw(axes: Any, centre: Array, shape: shapes.Shape) -> None:
    match shape:
        case shapes.Line(corners, color, width):
            axes.plot(*(centre + corners).T, color=color, linewidth=width)
        case shapes.Arrow(tip, color):
            axes.plot(*np.transpose([centre, centre + tip]), color=color, linewidth=1.8, solid_capstyle="round")
            axes.plot(*(centre + tip), marker="o", markersize=2.5, color=color)
        case shapes.Oval(width, height, degrees, color):
            paint: dict[str, Any] = {"facecolor": color, "edgecolor": shapes.INK}
            if color is None:
                paint = {"fill": False, "color": "0.7"}
            axes.add_patch(Ellipse(tuple(centre), width, height, angle=degrees, linewidth=0.6, **paint))
        case shapes.Table(entries):
            extent = (centre[0] - 0.38, centre[0] + 0.38, centre[1] - 0.38, centre[1] + 0.38)
            axes.imshow(entries, cmap="RdBu_r", vmin=-1, vmax=1, extent=extent, interpolation="nearest", zorder=2)
        case shapes.Note(text):
            axes.text(*(centre + 0.37), text, ha="right", va="top", fontsize=5)
