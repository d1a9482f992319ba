"""Angles modulo 2π, such as phase, hue or wind direction."""

import numpy as np

from uaf_cli.features.angles import RawAngles
from uaf_cli.features.looks.shapes import REACH, UNIT_CIRCLE, Arrow, Shape
from uaf_cli.grid.arrays import Array, Points


class Circle(RawAngles):
    period = 360
    # The sum or the difference of two wrapped angles stays below this.
    most_radians = 4 * np.pi

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        angle = point[0, 0]
        return [UNIT_CIRCLE, Arrow(REACH * np.array([np.cos(angle), np.sin(angle)]), 0.8 * color)]
