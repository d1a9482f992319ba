"""The direction of lines, modulo π: from an image's structure tensor, or as raw angles."""

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.angles import Cyclic, RawAngles
from uaf_cli.features.base import Field, Recipe
from uaf_cli.features.descriptors.derivatives import Differences
from uaf_cli.features.looks.shapes import REACH, Line, Shape
from uaf_cli.features.windowed import Windowed
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.boxes import per_axis
from uaf_cli.kernels.box import BoxWindow


class Lines(Cyclic):
    period = 180

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        along = REACH * np.array([np.cos(point[0, 0]), np.sin(point[0, 0])])
        return [Line(np.array([-along, along]), 0.8 * color, width=2.2)]


class LineAngles(Lines, RawAngles):
    # Any spread of lines in degrees passes this, and unwrapped radians hardly do.
    most_radians = 60


class StructureOrientation(Lines, Windowed):
    """Radians in [0, π), anticlockwise from the x axis as the image is seen; 0 where no direction stands out."""

    # One angle is far less noisy than a whole descriptor.
    smoothing = 0.4

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if recipe.volume:
            raise InputError(
                "a volume has no single angle; use --manifold spd, or --axes tyx to take it slice by slice"
            )
        self._radius = self.window // 2
        self.reach = self._radius + 1

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        ux, uy = Differences(valid, volume=False).derivatives(samples, order=1)
        # Jxx − Jyy and 2 Jxy, averaged over the channels.
        parts = np.array([(ux * ux - uy * uy).mean(axis=0), 2 * (ux * uy).mean(axis=0)])
        window = BoxWindow(valid, per_axis(self._radius, volume=False), np.float64)
        difference, mixed = (part[wanted] for part in window.mean(parts))
        # Rows run downwards, which flips the sign of Jxy; the structure runs across the gradient.
        angles = 0.5 * np.arctan2(mixed, -difference)
        angles[np.abs(difference) + np.abs(mixed) <= 1e-12 * self.recipe.scale**2] = 0
        return Field(self.manifold.pack(angles), valid[wanted])
