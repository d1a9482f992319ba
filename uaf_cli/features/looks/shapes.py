"""What glyphs and legends are made of. A glyph lies in a cell from −0.39 to 0.39 on both axes, with y upwards."""

from typing import Any, NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array

#: How far from the centre a glyph's lines reach.
REACH = 0.34
INK = "0.1"


class Fill(NamedTuple):
    """The whole cell in one colour."""

    color: Array


class Line(NamedTuple):
    #: (count, 2)
    corners: Array
    color: Any = INK
    width: float = 1.0


class Arrow(NamedTuple):
    """From the centre."""

    tip: Array
    color: Any = INK


class Oval(NamedTuple):
    """Around the centre; without a colour, a faint outline."""

    width: float
    height: float
    degrees: float = 0.0
    color: Array | None = None


class Table(NamedTuple):
    """A matrix with entries from −1 to 1, as coloured squares."""

    entries: Array


class Note(NamedTuple):
    """A few letters in the corner."""

    text: str


Shape = Fill | Line | Arrow | Oval | Table | Note
UNIT_CIRCLE = Oval(2 * REACH, 2 * REACH)


def profile(vector: Array, vectors: Array) -> Line:
    """A vector's entries as a curve, on one scale for all `vectors`."""
    heights = (vector - vectors.min()) / (np.ptp(vectors) or 1) - 0.5
    return Line(np.column_stack([np.linspace(-0.33, 0.33, len(vector)), 0.66 * heights]))


class Wheel(NamedTuple):
    """The legend of `cyclic_colors` over this many degrees."""

    period: int


class PoleFigures(NamedTuple):
    """The legend of inverse-pole-figure colours."""

    laue_classes: tuple[str, ...]


class Channels(NamedTuple):
    """What red, green and blue stand for."""

    names: tuple[str, ...]


Legend = Wheel | PoleFigures | Channels
