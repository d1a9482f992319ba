"""Units of length, as files spell them."""

import math

#: Whatever a map's reference system counts in.
MAP_UNIT = "map unit"
_METRES = {
    name: metres
    for names, metres in (
        ("pm picometer", 1e-12),
        ("Å angstrom", 1e-10),
        ("nm nanometer", 1e-9),
        ("µm μm um micron microns micrometer", 1e-6),
        ("mm millimeter", 1e-3),
        ("cm centimeter", 1e-2),
        ("m meter meters metre metres", 1.0),
        ("km kilometer kilometers kilometre kilometres", 1e3),
    )
    for name in names.split()
}
_SYMBOLS = {"um": "µm", "micron": "µm", "micrometer": "µm", "nanometer": "nm", "millimeter": "mm", "meter": "m"}


def unit_symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


def factor_between(unit: str, other: str) -> float:
    """How many of `other` make one `unit`. NaN unless both are lengths, or the same."""
    return 1.0 if unit == other else _METRES.get(unit, math.nan) / _METRES.get(other, math.nan)


def is_length(unit: str) -> bool:
    return unit in _METRES
