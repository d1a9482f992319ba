"""What glyphs and legends are made of. A glyph lies in a cell from −0.39 to 0.39 on both axes, with y upwards."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array

#: How far from the centre a glyph's lines reach.
REACH = 0.34
INK = "0.1"


@dataclass(frozen=True)
class Fill:
    """The whole cell in one colour."""

    color: Array


@dataclass(frozen=True)
class Line:
    #: (count, 2)
    corners: Array
    color: Any = INK
    width: float = 1.0


@dataclass(frozen=True)
class Arrow:
    """From the centre."""

    tip: Array
    color: Any = INK


@dataclass(frozen=True)
class Oval:
    """Around the centre; without a colour, a faint outline."""

    width: float
    height: float
    degrees: float = 0.0
    color: Array | None = None


@dataclass(frozen=True)
class Table:
    """A matrix with entries from −1 to 1, as coloured squares."""

    entries: Array


@dataclass(frozen=True)
class Note:
    """A few letters in the corner."""

    text: str


Shape = Fill | Line | Arrow | Oval | Table | Note
UNIT_CIRCLE = Oval(2 * REACH, 2 * REACH)


def profile(vector: Array, vectors: Array) -> Line:
    """A vector's entries as a curve, on one scale for all `vectors`."""
    heights = (vector - vectors.min()) / (np.ptp(vectors) or 1) - 0.5
    return Line(np.column_stack([np.linspace(-0.33, 0.33, len(vector)), 0.66 * heights]))


@dataclass(frozen=True)
class Wheel:
    """The legend of `cyclic_colors` over this many degrees."""

    period: int


@dataclass(frozen=True)
class PoleFigures:
    """The legend of inverse-pole-figure colours."""

    laue_classes: tuple[str, ...]


@dataclass(frozen=True)
class Channels:
    """What red, green and blue stand for."""

    names: tuple[str, ...]


Legend = Wheel | PoleFigures | Channels
