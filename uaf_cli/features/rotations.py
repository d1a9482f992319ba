"""Rotations and crystal orientations, in the forms that people store them in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.looks.pole_figure import direction_colors
from uaf_cli.features.looks.shapes import Arrow, Note, PoleFigures, Shape, Table
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds import quaternions
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.manifolds.so_n import SOn
from uaf_cli.settings.parts import FeatureOptions

#: Screen coordinates of the x, y and z axes, seen from above at an angle.
_CAMERA = np.array([[-0.5, 0.866, 0.0], [-0.296, -0.171, 0.94]])
_AXIS_COLORS = ("#c53a32", "#2e8b2e", "#2456b8")
#: A crystal map has a label for each orientation, which is many.
_INITIAL_ORIENTATIONS = 160
#: The usual least misorientation between grains. Their borders never blur, since indexing picks one or the other.
_GRAIN_BOUNDARY = np.radians(10)


class Rotations(DataKind):
    """Matrices, quaternions or Bunge angles; an EBSD map adds each point's phase to its angles."""

    value_axes = (1, 2)
    own_options = ("symmetry",)
    scaled = False
    # Its own colours are pale.
    border_color = (0.0, 0.0, 0.0)

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        shape, form = recipe.value_shape, recipe.components
        needed = {"wxyz": (4,), "xyzw": (4,), "euler": (3,), "euler-degrees": (3,), "euler-phase": (4,)}
        square = len(shape) == 2 and shape[0] == shape[1] > 1
        if not (square if form is None else shape == needed.get(form)):
            raise InputError(
                f"values of shape {shape} are no rotations{f' of the form {form}' if form else ''}; "
                "give matrices (..., 3, 3), quaternions (..., 4) or Euler angles (..., 3)"
            )
        spatial = not square or shape == (3, 3)
        if not spatial and recipe.symmetry:
            raise InputError("crystal symmetry needs 3×3 rotations; drop --symmetry")
        self.manifold = SO3(recipe.symmetry or ("-1",)) if spatial else SOn(shape[0])
        if recipe.symmetry:
            self.has_phases = len(recipe.symmetry) > 1
            self.least_border = _GRAIN_BOUNDARY**2
            self.initial_labels = _INITIAL_ORIENTATIONS
            self.legend = PoleFigures(tuple(dict.fromkeys(recipe.symmetry)))

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        shape = recipe.value_shape
        if len(shape) == 1 and np.dtype(rasters[0].data.dtype).kind in "ub" and options.components is None:
            raise InputError("a picture holds no rotations; use --manifold rgb, spd or orientation")
        usual: dict[tuple[int, ...], str] = {(4,): "wxyz", (3,): "euler"}
        return replace(recipe, components=options.components or usual.get(shape), symmetry=options.symmetry)

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        form, values = self.recipe.components, samples.reshape(len(samples), -1)
        if form is None:
            matrices = values.T.reshape(-1, *self.recipe.value_shape)
            matrices[~valid.ravel()] = np.eye(matrices.shape[1])
            return Field(self.manifold.pack(matrices), valid)
        points = np.ones((5, values.shape[1]))
        if form in ("wxyz", "xyzw"):
            values[0, ~valid.ravel()] = 1
            lengths = np.sqrt(sum(row * row for row in values))
            if (np.abs(lengths - 1) > 0.01).any():
                raise InputError("a quaternion's length is not 1, so it is no rotation; normalise or mask it")
            for row, name in enumerate("wxyz"):
                np.divide(values[form.index(name)], lengths, out=points[row])
        else:
            if form == "euler" and np.abs(values).max() > 4 * np.pi:
                raise InputError("the Euler angles look like degrees; add --components euler-degrees")
            points[:4] = quaternions.from_euler(np.radians(values) if form == "euler-degrees" else values[:3])
        if form == "euler-phase":
            points[4] = np.maximum(values[3], 1)
        return Field(points, valid)

    def described(self, means: Points, scatters: Array) -> dict[str, Array]:
        if self.manifold.point_shape != (3, 3):
            return super().described(means, scatters)
        angles = dict(zip(("phi1", "Phi", "phi2"), np.degrees(quaternions.to_euler(means[:4])), strict=True))
        return {"phase": means[4].astype(int), **angles, "spread": np.degrees(np.sqrt(scatters))}

    def colors(self, points: Points, reference: Points) -> Array:
        if self.manifold.point_shape != (3, 3):
            return super().colors(points, reference)
        if not self.recipe.symmetry:
            return (0.5 + 0.7 * points[1:4].T * np.where(points[0] < 0, -1, 1)[:, None]).clip(0, 1)
        # The last row of R is the map's normal in crystal coordinates.
        normals = self.manifold.unpack(points)[:, 2]
        colors = np.empty_like(normals)
        for phase, laue_class in enumerate(self.recipe.symmetry, start=1):
            colors[points[4] == phase] = direction_colors(normals[points[4] == phase], laue_class)
        return colors

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        """A trihedron, from its farthest axis to its nearest."""
        rotation = self.manifold.unpack(point)[0]
        if len(rotation) != 3:
            return [Table(rotation)]
        order = np.argsort(np.cross(*_CAMERA) @ rotation)
        arrows = [Arrow(0.35 * _CAMERA @ rotation[:, axis], _AXIS_COLORS[axis]) for axis in order]
        return [*arrows, Note(f"P{point[4, 0]:.0f}")] if self.has_phases else [*arrows]

    def angles(self, points: Points, reference: Points) -> Array:
        return np.degrees(np.sqrt(self.manifold.divergences(points, reference)[0]))
