"""Between a map's pixels and GeoJSON's longitudes and latitudes. Points are (2, count), and start at a corner."""

import math

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Triple
from uaf_cli.placement import earth
from uaf_cli.placement.affine import MAP, Affine
from uaf_cli.placement.gauge import Gauge
from uaf_cli.placement.matching import places_of

LONGITUDE_LATITUDE = "OGC:CRS84"
#: A map's straight line bends in degrees with at least this radius in metres, except near a pole.
_LEAST_RADIUS = 1e6
#: A chord may miss it by this share of a pixel.
_MISS = 0.01
_WAY_OUT = "reproject it with gdalwarp -t_srs EPSG:4326, or leave out --polygons"


def has_degrees(affine: Affine) -> bool:
    return affine.world == MAP and affine.sizes.keys() >= {"y", "x"} and earth.is_on_a_globe(affine.crs)


def straight_pixels(affine: Affine, grid: Triple) -> int | None:
    """Over so many pixels, a line of the grid is straight in degrees too. None: over any number."""
    if earth.is_in_angles(affine.crs):
        return None
    return max(int(math.sqrt(8 * _MISS * _LEAST_RADIUS / Gauge.of(affine, (1, *grid[1:])).sides.max())), 1)


def of_corners(points: Array, affine: Affine, grid: Triple) -> Array:
    """Longitudes run on past 180°, so that no shape is torn."""
    middle, found = (_converted(each, affine) for each in (np.array([[grid[2] / 2], [grid[1] / 2]]), points))
    if not np.isfinite(found).all():
        raise InputError(f"some of its pixels reach beyond the globe; {_WAY_OUT}")
    if not earth.is_in_angles(affine.crs):
        poles = in_pixels(np.array([[0.0, 0.0], [90.0, -90.0]]), LONGITUDE_LATITUDE, affine, grid)
        if ((poles > 0) & (poles < [[grid[2]], [grid[1]]])).all(axis=0).any():
            raise InputError(f"it lies around a pole, where polygons have no longitudes; {_WAY_OUT}")
    turns = (found[0] - middle[0]) / 360
    found[0] -= 360 * np.where(np.abs(turns) > 0.5 + 1e-9, np.rint(turns), 0)
    found[0] -= 360 * bool(found.size and found[0].min() >= 180)
    return np.array([found[0], found[1].clip(-90, 90)])


def bounds_of(affine: Affine, grid: Triple) -> tuple[float, ...]:
    """West, south, east and north of its corners; the whole globe if one of them is not on it."""
    corners = _converted(np.array([[0, 0, grid[2], grid[2]], [0, grid[1], 0, grid[1]]]), affine)
    return (*corners.min(axis=1), *corners.max(axis=1)) if np.isfinite(corners).all() else (-180, -90, 180, 90)


def handedness(affine: Affine, grid: Triple) -> int:
    """1 if x and y turn as longitude and latitude do, and −1 if the other way, as when north is up."""
    corners = of_corners(np.array([[grid[2] / 2], [grid[1] / 2]]) + np.eye(2, 3, 1) / 2, affine, grid)
    return 1 if np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0 else -1


def in_pixels(points: Array, crs: str, affine: Affine, grid: Triple) -> Array:
    """The x and y in the grid of points in this reference system."""
    source = Affine(unit=affine.unit, crs=crs)
    return places_of(np.pad(points, ((0, 1), (0, 0))), source, affine, {"x": grid[2], "y": grid[1]}) + 0.5


def _converted(points: Array, affine: Affine) -> Array:
    steps = np.array([affine.steps["x"], affine.steps["y"]]).T
    on_the_map = np.array(affine.origin)[:, None] + steps @ (points - 0.5)
    if earth.is_in_angles(affine.crs):
        # A grid of cells centred on the poles reaches half a cell beyond them.
        on_the_map[1] = on_the_map[1].clip(-(pole := math.pi / 2 / earth.unit_of(affine.crs)), pole)
    return earth.converted(on_the_map, affine.crs, LONGITUDE_LATITUDE)[:2]
