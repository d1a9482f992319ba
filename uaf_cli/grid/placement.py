"""Where an image's pixels lie in the world."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: GeoTIFF's pixel scale, tie points and transformation.
_GRID_TAGS = (33550, 33922, 34264)
_GEO_KEYS_TAG = 34735
#: The GeoKeys of a projected map in metres: GTModelType and ProjLinearUnits.
_METRIC_MAP = {1024: 1, 3076: 9001}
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
        ("km kilometer", 1e3),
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
class Placement:
    #: A pixel's extent along "z", "y" and "x", in `unit`.
    pixel_size: dict[str, float] = field(default_factory=dict)
    unit: str = ""
    #: What the file states, in its format's own terms, so that the label map can state the same.
    stated: dict[str, Any] = field(default_factory=dict)
    #: On a hexagonal grid: 0 if the even rows, and 1 if the odd ones, truly lie half a pixel further right.
    shifted_rows: int | None = None

    @property
    def length_unit(self) -> str:
        """The symbol of `unit`; for a map, what its GeoKeys say."""
        keys = next((values for code, *_, values in self.stated.get("tags", []) if code == _GEO_KEYS_TAG), ())
        geo = dict(zip(keys[4::4], keys[7::4], strict=False))
        is_metric = self.unit == "map unit" and _METRIC_MAP.items() <= geo.items()
        return "m" if is_metric else unit_symbol(self.unit)

    def sizes_along(self, dimensions: int) -> dict[str, float] | None:
        """The pixel size, if it is known along every axis of an image or a volume."""
        return self.pixel_size if self.pixel_size.keys() >= set("zyx"[-dimensions:]) else None

    def set_affine(self, vectors: Any) -> None:
        """From the steps along x, y and z and the first voxel's place, all as right, anterior, superior."""
        self.stated["affine"] = [[float(vector[row]) for vector in vectors] for row in range(3)] + [[0, 0, 0, 1]]

    def lies_unlike(self, other: "Placement") -> bool:
        """Whether both state where they lie, and disagree."""
        if "affine" in self.stated and "affine" in other.stated:
            return not np.allclose(self.stated["affine"], other.stated["affine"], atol=1e-3)
        own, others = (
            [number for code, *_, values in placement.stated.get("tags", []) if code in _GRID_TAGS for number in values]
            for placement in (self, other)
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
