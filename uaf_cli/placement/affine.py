"""The map from an image's grid to its world."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uaf_cli.placement.units import MAP_UNIT, factor_between

Vector = tuple[float, ...]
#: The worlds: a map's x, y and height; a body's right, anterior and superior; and a sample's own axes.
MAP, BODY, SAMPLE = "map", "body", "sample"


@dataclass(frozen=True)
class Affine:
    #: For each of "z", "y" and "x" that is known: the world's vector from one pixel to the next.
    steps: Mapping[str, Vector] = field(default_factory=dict)
    unit: str = ""
    #: The first pixel's centre in this world. Without a world, only the pixels' size is known.
    origin: Vector = (0.0, 0.0, 0.0)
    world: str = ""
    #: A map's reference system, as PROJ reads it. Heights are then in metres.
    crs: str = ""
    #: The axes whose steps tell their direction and extent, but are no lengths: uneven ones, or levels of pressure.
    unmeasured: str = ""

    @classmethod
    def of_sizes(cls, sizes: Mapping[str, float], units: str | Mapping[str, str]) -> "Affine":
        """With a unit for each axis, the sizes are converted to that of x; one that cannot be is left out."""
        units = dict.fromkeys(sizes, units) if isinstance(units, str) else units
        unit = units.get("x", "")
        lengths = {axis: size * factor_between(units[axis], unit) for axis, size in sizes.items()}
        return cls({axis: along(axis, length) for axis, length in lengths.items() if 0 < length < math.inf}, unit)

    @classmethod
    def of_vectors(
        cls, axes: str, vectors: Iterable[Any], origin: Any, unit: str, world: str, crs: str = ""
    ) -> "Affine":
        """One vector for each of the array's axes. Unless those of space span a grid, they tell nothing."""
        steps = {axis: _vector(step) for axis, step in zip(axes, vectors, strict=False) if axis in "zyx"}
        steps = {axis: step for axis, step in steps.items() if 0 < math.hypot(*step) < math.inf}
        is_grid = steps and np.linalg.matrix_rank([np.divide(s, math.hypot(*s)) for s in steps.values()]) == len(steps)
        if not is_grid:
            return cls()
        is_placed = {"y", "x"} <= steps.keys() and np.isfinite(origin).all()
        return cls(steps, unit, _vector(origin), world, crs) if is_placed else cls(steps, unit)

    @classmethod
    def of_transform(cls, transform: Sequence[float], crs: str) -> "Affine":
        """From a map's x = a column + b row + c and y = d column + e row + f, which count from the image's corner."""
        a, b, c, d, e, f = transform[:6]
        return cls.of_vectors("xy", [(a, d), (b, e)], (c + (a + b) / 2, f + (d + e) / 2), MAP_UNIT, MAP, crs)

    def transform(self, rows: str, columns: str) -> Vector:
        """The reverse of `of_transform`, for an array with these two as its last axes."""
        (a, d, _), (b, e, _) = self.steps[columns], self.steps[rows]
        return a, b, self.origin[0] - (a + b) / 2, d, e, self.origin[1] - (d + e) / 2

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Affine":
        """From what `dataclasses.asdict` gave."""
        steps, words = record["steps"], (str(record[name]) for name in ("unit", "world", "crs"))
        affine = cls.of_vectors("".join(steps), steps.values(), record["origin"], *words)
        return replace(affine, unmeasured=str(record["unmeasured"]))

    @property
    def sizes(self) -> dict[str, float]:
        """A pixel's sides, in `unit`."""
        return {axis: math.hypot(*step) for axis, step in self.steps.items() if axis not in self.unmeasured}

    def without(self, axis: str) -> "Affine":
        return replace(self, steps={name: step for name, step in self.steps.items() if name != axis})


def along(axis: str, length: float) -> Vector:
    return tuple(float(length) if name == axis else 0.0 for name in "xyz")


def _vector(values: Iterable[Any]) -> Vector:
    return (*map(float, values), 0.0, 0.0)[:3]
