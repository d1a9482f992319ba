"""True lengths, areas and volumes on a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uaf_cli.grid.arrays import Array, Box, Triple
from uaf_cli.grid.gain import brackets
from uaf_cli.placement import earth
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between, unit_symbol

#: A map whose scale is this near to true keeps its own measures, as is the custom with UTM and national grids.
_TRUE_SCALE = 0.0025
#: The ground is measured at so many nodes a side. Between them, a world map's areas are right to a ten-thousandth.
_NODES = 129
#: So many tell whether the map distorts it at all.
_FEW_NODES = 5
#: No one scale bar suits a map whose scale varies by more than this factor.
_ONE_SCALE = 1.25
#: The side of a pixel from a low drone.
_FINEST_GROUND_METRES = 0.001


@dataclass(frozen=True)
class Gauge:
    """At each place, an upper triangular R gives a step v along (z,) y and x the length |R v|, and a pixel det R."""

    grid: Triple
    #: (rows, columns, d, d): R at nodes that span the grid. An even gauge has one.
    nodes: Array
    #: Of its lengths. None: they are in pixels.
    unit: str | None = None

    @classmethod
    def of(cls, affine: Affine, grid: Triple) -> "Gauge":
        axes = "zyx" if grid[0] > 1 else "yx"
        if not affine.sizes.keys() >= set(axes):
            return cls(grid, np.eye(len(axes))[None, None])
        steps = np.array([affine.steps[axis] for axis in axes]).T
        if earth.system_of(affine.crs) is None:
            return cls(grid, _factors(steps)[None, None], unit_symbol(affine.unit))
        stated = _factors(steps * np.array([earth.unit_of(affine.crs)] * 2 + [1.0])[:, None])
        if earth.is_on_a_globe(affine.crs):
            scales = np.linalg.svdvals(_on_the_ground(affine, grid, _FEW_NODES) @ np.linalg.inv(stated))
            if np.abs(scales - 1).max() > _TRUE_SCALE:
                nodes = _on_the_ground(affine, grid, _NODES)
                # A grid that lies off the globe has a wrong reference system.
                return cls(grid, nodes, "m") if nodes.any() else cls(grid, _factors(steps)[None, None], affine.unit)
        return cls(grid, stated[None, None], "m")

    @property
    def is_even(self) -> bool:
        return self.nodes.shape[:2] == (1, 1)

    @cached_property
    def middle(self) -> Array:
        return self.at(np.array([self.grid]) / 2 - 0.5)[0]

    @property
    def sides(self) -> Array:
        """Of the middle pixel, along (z,) y and x."""
        return np.linalg.norm(self.middle, axis=0)

    @property
    def area(self) -> float:
        """Or volume, of the middle pixel."""
        return float(self.middle.diagonal().prod())

    @property
    def scale(self) -> tuple[float, float] | None:
        """A pixel's height and width, if they are known and about the same all over."""
        sides = np.linalg.norm(self.nodes, axis=2)[..., -2:]
        is_one = (sides.max(axis=(0, 1)) <= _ONE_SCALE * sides.min(axis=(0, 1))).all()
        return (float(self.sides[-2]), float(self.sides[-1])) if self.unit and is_one else None

    @property
    def hectares(self) -> float | None:
        """How many make a square of its unit, if it measures the ground. Some microscopes state metres too."""
        metres = factor_between(self.unit or "", "m")
        is_ground = self.grid[0] == 1 and metres >= 0.01 and self.sides.max() * metres >= _FINEST_GROUND_METRES
        return metres**2 / 1e4 if is_ground else None

    def at(self, places: Array) -> Array:
        """(count, d, d): R at the places (count, 3)."""
        if self.is_even:
            return np.broadcast_to(self.nodes[0], (len(places), *self.nodes.shape[2:]))
        (top, bottom, down), (left, right, across) = (self._between(axis, places[:, axis]) for axis in (1, 2))
        upper, lower = (
            self.nodes[row, left].T * (1 - across) + self.nodes[row, right].T * across for row in (top, bottom)
        )
        return (upper * (1 - down) + lower * down).T

    def areas_by_id(self, ids: Array, box: Box, count: int) -> Array:
        """The area or volume of each of `count` ids from 0, which a map (z, y, x) of the box holds."""
        areas = self.nodes.diagonal(axis1=2, axis2=3).prod(axis=2)
        if self.is_even:
            return np.bincount(ids.ravel(), minlength=count) * self.area
        for axis in (1, 2):
            before, after, share = self._between(axis, np.arange(box[axis].start, box[axis].stop))
            areas = areas[before].T * (1 - share) + areas[after].T * share
        return np.bincount(ids.ravel(), np.broadcast_to(areas, ids.shape).ravel(), count)

    def _between(self, axis: int, places: Array) -> tuple[Array, Array, Array]:
        count = self.nodes.shape[axis - 1]
        return brackets(places * ((count - 1) / max(self.grid[axis] - 1, 1)), count)


def _factors(steps: Array) -> Array:
    """R of the steps (..., 3, d), with no negative diagonal."""
    factors = np.linalg.qr(steps).R
    return factors * np.where(factors.diagonal(axis1=-2, axis2=-1) < 0, -1, 1)[..., None]


def _on_the_ground(affine: Affine, grid: Triple, most: int) -> Array:
    """R at up to `most` nodes a side, from the chords across their pixels. Those off the globe take the nearest's."""
    down, across, origin = (np.reshape(v, (3, 1, 1)) for v in (affine.steps["y"], affine.steps["x"], affine.origin))
    rows, columns = (np.linspace(0, length - 1, min(length, most)) for length in grid[1:])
    centres = origin + down * rows[:, None] + across * columns
    chords = [
        earth.in_space(centres + step / 2, affine.crs) - earth.in_space(centres - step / 2, affine.crs)
        for step in (down, across)
    ]
    steps = np.transpose(chords, (2, 3, 1, 0))
    is_off = np.isnan(steps).any(axis=(2, 3))
    if is_off.any() and not is_off.all():
        from scipy.ndimage import distance_transform_edt

        steps = steps[tuple(distance_transform_edt(is_off, return_distances=False, return_indices=True))]
    flat = _factors(np.nan_to_num(steps))
    if grid[0] == 1:
        return flat
    solid = np.pad(flat, ((0, 0), (0, 0), (1, 0), (1, 0)))
    solid[..., 0, 0] = affine.sizes["z"] * flat.any()
    return solid
