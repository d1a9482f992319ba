"""Reference systems, through pyproj."""

from functools import lru_cache
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array


@lru_cache(maxsize=16)
def system_of(crs: str) -> Any:
    """Its horizontal part. None if there is none, or PROJ does not know it."""
    if not crs:
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(crs)
    except CRSError:
        return None
    system = system.sub_crs_list[0] if system.is_compound else system
    return system.source_crs if system.is_bound else system


def is_on_a_globe(crs: str) -> bool:
    return (system := system_of(crs)) is not None and (system.is_geographic or system.is_projected)


def is_in_angles(crs: str) -> bool:
    return is_on_a_globe(crs) and system_of(crs).is_geographic


def is_in_metres(crs: str) -> bool:
    return system_of(crs) is not None and not is_in_angles(crs) and unit_of(crs) == 1


def unit_of(crs: str) -> float:
    """In metres, or in radians."""
    return system_of(crs).axis_info[0].unit_conversion_factor


@lru_cache(maxsize=16)
def _transformer(source: Any, target: Any) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"nothing converts {source.name} to {target.name}; check the reference system") from None


def converted(points: Array, crs: str, other: str) -> Array:
    """(3, ...): a map's x, y and height, in another reference system."""
    return np.array([*_transformer(system_of(crs), system_of(other)).transform(*points[:2]), points[2]])


def in_space(points: Array, crs: str) -> Array:
    """(3, ...): where a map's points lie on its ellipsoid, in metres from the centre. NaN beyond the globe."""
    system = system_of(crs)
    angles, globe = points[:2], system if system.is_geographic else system.geodetic_crs
    if globe is not system:
        angles = np.array(_transformer(system, globe).transform(*angles))
    longitude, latitude = np.where(np.isfinite(angles), angles, np.nan) * globe.axis_info[0].unit_conversion_factor
    major, minor = system.ellipsoid.semi_major_metre, system.ellipsoid.semi_minor_metre
    normal = major**2 / np.hypot(major * np.cos(latitude), minor * np.sin(latitude))
    ring = normal * np.cos(latitude)
    return np.array(
        [ring * np.cos(longitude), ring * np.sin(longitude), normal * (minor / major) ** 2 * np.sin(latitude)]
    )
