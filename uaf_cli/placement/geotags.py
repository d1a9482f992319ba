"""The affine that a GeoTIFF's tags state."""

from collections.abc import Iterable
from typing import Any

from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import MAP_UNIT

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, _RPC = 33550, 33922, 34264, 34735, 50844
#: With the two tags that hold the keys' numbers and text.
GEO_TAGS = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, 34736, 34737, _RPC)
_MODEL_KEY, _RASTER_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY, _UNIT_KEY = 1024, 1025, 2048, 3072, 3076
_GEOGRAPHIC, _PIXEL_IS_POINT, _METRE = 2, 2, 9001
_EPSG_CODES = range(1024, 32767)
_PLANE_IN_METRES = 'LOCAL_CS["unknown",UNIT["metre",1]]'


def affine_in(tags: Iterable[Any]) -> Affine | None:
    """From (code, type, count, values) for each tag. None where they state none, as with control points."""
    values, keys = _read(tags)
    if len(scale := values.get(_PIXEL_SCALE, ())) >= 2:
        if len(values.get(_TIE_POINTS, ())) < 6:
            return Affine.of_sizes({"y": abs(scale[1]), "x": abs(scale[0])}, MAP_UNIT)
        # As GDAL does, against the standard: some programs write a negative scale for north up.
        column, row, _, x, y, *_ = values[_TIE_POINTS]
        a, b, c, d, e, f = scale[0], 0, x - column * scale[0], 0, -abs(scale[1]), y + row * abs(scale[1])
    elif len(matrix := values.get(_TRANSFORMATION, ())) == 16:
        a, b, c, d, e, f = (matrix[index] for index in (0, 1, 3, 4, 5, 7))
    else:
        return None
    if keys.get(_RASTER_KEY) == _PIXEL_IS_POINT:
        c, f = c - (a + b) / 2, f - (d + e) / 2
    nearest = "EPSG:4326" if keys.get(_MODEL_KEY) == _GEOGRAPHIC else _PLANE_IN_METRES * (keys.get(_UNIT_KEY) == _METRE)
    return Affine.of_transform((a, b, c, d, e, f), _code_in(keys) or nearest)


def spells_out_its_system(tags: Iterable[Any]) -> bool:
    """Whether it has a reference system without a code, of which `affine_in` knows no more than the unit."""
    keys = _read(tags)[1]
    return _MODEL_KEY in keys and (not _code_in(keys) or keys.get(_UNIT_KEY, _METRE) != _METRE)


def _read(tags: Iterable[Any]) -> tuple[dict[int, Any], dict[int, int]]:
    values = {code: value for code, _, count, value in tags if count > 1}
    entries = values.get(_KEYS, ())
    return values, dict(zip(entries[4::4], entries[7::4], strict=False))


def _code_in(keys: dict[int, int]) -> str:
    code = keys.get(_GEOGRAPHIC_KEY if keys.get(_MODEL_KEY) == _GEOGRAPHIC else _PROJECTED_KEY)
    return f"EPSG:{code}" if code in _EPSG_CODES else ""
