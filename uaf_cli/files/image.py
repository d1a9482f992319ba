"""An opened input: its pixels, and what should carry over to its label map."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uaf_cli.grid.raster import Raster

#: GeoTIFF's pixel scale, tie points and transformation.
_GRID_TAGS = (33550, 33922, 34264)
#: The tag of the GeoKeys, and two of those with a value each.
_GEO_KEYS, _MODEL, _PROJECTED, _LENGTHS, _METRE = 34735, 1024, 1, 3076, 9001
_METRES = {
    name: metres
    for names, metres in (
        ("pm picometer", 1e-12),
        ("Å angstrom", 1e-10),
        ("nm nanometer", 1e-9),
        ("µm μm um micron microns micrometer", 1e-6),
        ("mm millimeter", 1e-3),
        ("cm centimeter", 1e-2),
        ("m meter", 1.0),
    )
    for name in names.split()
}
_SYMBOLS = {"um": "µm", "micron": "µm", "micrometer": "µm", "nanometer": "nm", "millimeter": "mm", "meter": "m"}


def unit_symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


def in_micrometres(size: float, unit: str) -> float:
    """NaN for a unit that is no known length."""
    return size * (_METRES.get(unit, math.nan) / 1e-6)


@dataclass
class Image:
    raster: Raster
    #: The label map's format, as a key of `formats.MAP_FORMATS`.
    family: str = "png"
    #: A pixel's extent along "z", "y" and "x", in `unit`.
    pixel_size: dict[str, float] = field(default_factory=dict)
    unit: str = ""
    #: Whatever the family's writer needs to place the label map as the input is placed.
    placement: dict[str, Any] = field(default_factory=dict)
    #: Options that the file itself settles, such as an EBSD map's manifold and symmetry.
    implied: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: What the file holds that only GDAL reads, in words.
    needs_gdal: str = ""

    @property
    def length_unit(self) -> str:
        """The symbol of `unit`; for a map, what its GeoKeys say."""
        keys = next((values for code, *_, values in self.placement.get("tags", []) if code == _GEO_KEYS), ())
        stated = dict(zip(keys[4::4], keys[7::4], strict=False))
        is_metric = self.unit == "map unit" and stated.get(_MODEL) == _PROJECTED and stated.get(_LENGTHS) == _METRE
        return "m" if is_metric else unit_symbol(self.unit)

    def set_affine(self, vectors: Any) -> None:
        """From the steps along x, y and z and the first voxel's place, all as right, anterior, superior."""
        self.placement["affine"] = [[float(vector[row]) for vector in vectors] for row in range(3)] + [[0, 0, 0, 1]]

    def lies_unlike(self, other: "Image") -> bool:
        """Whether both state where they lie, and disagree."""
        if "affine" in self.placement and "affine" in other.placement:
            return not np.allclose(self.placement["affine"], other.placement["affine"], atol=1e-3)
        own, others = (
            [number for code, *_, values in image.placement.get("tags", []) if code in _GRID_TAGS for number in values]
            for image in (self, other)
        )
        return len(own) == len(others) and not np.allclose(own, others, rtol=1e-9)

    def set_pixel_size(self, sizes: dict[str, float], units: str | dict[str, str]) -> None:
        """With a unit for each axis, the sizes are converted to that of x; one that cannot be is left out."""
        units = dict.fromkeys(sizes, units) if isinstance(units, str) else units
        self.unit, self.pixel_size = units.get("x", ""), {}
        for axis, size in sizes.items():
            factor = (
                1.0
                if units[axis] == self.unit
                else _METRES.get(units[axis], math.nan) / _METRES.get(self.unit, math.nan)
            )
            if 0 < size * factor < math.inf:
                self.pixel_size[axis] = size * factor
