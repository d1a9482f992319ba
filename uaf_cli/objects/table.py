"""The table of regions. Its geometry is that of scikit-image's regionprops."""

import math
from dataclasses import dataclass

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.objects.shapes import Shapes

#: A smaller share of the longest axis's variance is rounding.
_FLAT = 1e-13


def column_names(raster: Raster) -> list[str]:
    """For each channel its name, or its number where it has none or that would head another column too."""
    numbers = [str(number + 1) for number in range(math.prod(raster.as_recorded().value_shape))]
    is_usable = raster.names and {*numbers, *"zyx"}.isdisjoint(raster.names)
    return list(raster.names) if is_usable else numbers


@dataclass(frozen=True)
class Regions:
    """Row n describes the region with the id n + 1."""

    labels: Array
    shapes: Shapes
    #: The columns of its mean and spread, as the kind of data names them.
    values: dict[str, Array]

    def table(self, raster: Raster) -> dict[str, Array]:
        """Places are in pixels. Lengths and areas are in the unit of the gauge that measured them."""
        shapes, first = self.shapes, 3 - raster.dimensions
        axes = list(enumerate("zyx"))[first:]
        variances = np.linalg.eigvalsh(shapes.metrics @ shapes.covariances[:, first:, first:] @ shapes.metrics.mT)
        variances[variances < _FLAT * variances[:, -1:]] = 0
        # A solid ellipse of length l has the variance l² / 16 along it, and an ellipsoid l² / 20.
        minor, major = np.sqrt(4 * (len(axes) + 2) * variances[:, [0, -1]]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            elongation = np.where(major > 0, major / minor, 1.0)
        return {
            "region": np.arange(1, len(self.labels) + 1),
            "label": self.labels,
            "pixels": shapes.pixels,
            "area": shapes.areas,
            **({"time": shapes.times} if "t" in raster.axes else {}),
            **{f"centroid_{name}": shapes.centroids[:, axis] for axis, name in axes},
            **{f"min_{name}": shapes.starts[:, axis] for axis, name in axes},
            **{f"max_{name}": shapes.stops[:, axis] for axis, name in axes},
            "equivalent_diameter": shapes.diameters,
            "major_axis": major,
            "minor_axis": minor,
            "elongation": elongation,
            "touches_edge": shapes.is_cut,
            **self.values,
            **{
                f"mean_{name}": self.values[key]
                for number, name in enumerate(column_names(raster), start=1)
                if (key := f"mean_{number}") in self.values
            },
        }
