"""The direction along the local structure, from the structure tensor."""

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import Extractor, Field, Recipe
from uaf_cli.features.derivatives import Differences
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import per_axis
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.orientation import Orientation


class StructureOrientation(Extractor):
    """Radians in [0, π), anticlockwise from the x axis as the image is seen; 0 where no direction stands out."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if recipe.volume:
            raise InputError(
                "a volume has no single angle; use --manifold spd, or --axes tyx to take it slice by slice"
            )
        assert recipe.window is not None
        self._radius = recipe.window // 2
        self.reach = self._radius + 1
        self.manifold = Orientation()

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
