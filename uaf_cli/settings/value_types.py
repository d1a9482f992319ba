"""How the values of options are checked, whether they come from a flag, a file or Python."""

import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from uaf_cli.settings.laue import ALIASES, LAUE_CLASSES, OTHER_SETTINGS


class ValueType(NamedTuple):
    """How an option's value is checked. `parse` raises ValueError with what it wants."""

    metavar: str
    parse: Callable[[Any], Any]


def suggestion(word: object, known: Iterable[str]) -> str:
    names = list(known)
    import difflib

    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"


def choice(*names: str, aliases: Mapping[str, str] | None = None) -> ValueType:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        word = (aliases or {}).get(word, word)
        if word not in names:
            raise ValueError(f"a known name; {suggestion(value, [*names, *(aliases or {})])}")
        return word

    return ValueType("|".join(names), parse)


def _as_float(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value.strip().lower().replace(".inf", "inf") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return math.nan


def number(zero: bool = False, infinity: bool = False) -> ValueType:
    def parse(value: Any) -> float:
        amount = _as_float(value)
        if not (1e-100 < amount < 1e100 or (zero and amount == 0) or (infinity and amount == math.inf)):
            wanted = "0 or a positive number" if zero else "a positive number"
            raise ValueError(f"{wanted}{' or inf' if infinity else ''}, such as 0.1")
        return amount

    return ValueType("X", parse)


def _parse_sample(value: Any) -> float | None:
    """NaN and infinity are no data anyway."""
    number = _as_float(value)
    if math.isnan(number) and str(value).strip().lower() not in ("nan", ".nan"):
        raise ValueError("a number, such as -9999")
    return number if math.isfinite(number) else None


def _parse_degrees(value: Any) -> float:
    if not 0.01 <= _as_float(value) <= 180:
        raise ValueError("an angle in degrees from 0.01 to 180, such as 10")
    return _as_float(value)


def whole(lowest: int, highest: int, odd: bool = False) -> ValueType:
    def parse(value: Any) -> int:
        number = _as_float(value)
        if not (number.is_integer() and lowest <= number <= highest and (number % 2 or not odd)):
            raise ValueError(f"{'an odd' if odd else 'a whole'} number from {lowest} to {highest}")
        return int(number)

    return ValueType("N", parse)


def _parse_switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "on", "1")


def _parse_file(value: Any) -> Any:
    """A path; in Python also an array or a dictionary."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, numbers.Number | Mapping):
        raise ValueError("a file name")
    return value


def _parse_axes(value: Any) -> str:
    axes = str(value).strip().lower()
    if set(axes) - set("tzyxc") or any(axes.count(axis) > 1 for axis in "tzyx") or not {"y", "x"} <= set(axes):
        raise ValueError("letters from t, z, y, x and c in the array's order, with y and x, such as zyx")
    return axes


def _parse_symmetry(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) and value else str(value).split(",")
    return tuple(choice(*LAUE_CLASSES, *OTHER_SETTINGS, aliases=ALIASES).parse(name) for name in names)


def _parse_words(value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    words = tuple(str(part).strip() for part in parts)
    if not (words and all(words)) or isinstance(value, bool | Mapping):
        raise ValueError("a number from 1 or a name, or several with commas between them")
    return words


def _parse_names(value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, Iterable) and not isinstance(value, str) else str(value).split(",")
    names = tuple("" if part is None else str(part).strip() for part in parts)
    if not (names and all(map(is_name, names))) or len(set(names)) < len(names) or isinstance(value, Mapping):
        raise ValueError("different names with commas between them, such as ground,leaf")
    return names


def is_name(text: str) -> bool:
    return bool(text) and all(unicodedata.category(letter) not in ("Cc", "Cs") for letter in text)


def sizes_in(text: str) -> tuple[list[float], str]:
    """The numbers and the unit of a pixel size."""
    found = re.fullmatch(r"(.*?)\s*([nuµμmck]?m)", text.strip())
    # The unit may stand after each number.
    sizes = [_as_float(part.strip().removesuffix(found[2])) for part in found[1].split(",")] if found else []
    if not (found and len(sizes) <= 3 and all(1e-30 < size < 1e30 for size in sizes)):
        raise ValueError("a size with its unit (nm, um, mm, cm, m or km), such as 0.65um, or 2,0.3,0.3um for z,y,x")
    return sizes, "µm" if found[2][0] in "uμ" else found[2]


def _parse_pixel_size(value: Any) -> str:
    sizes, unit = sizes_in(str(value))
    return ",".join(f"{size:.15g}" for size in sizes) + unit.replace("µ", "u")


def spans_in(text: str) -> tuple[slice, slice]:
    """The rows and the columns of a crop."""
    found = re.fullmatch(r"(-?\d{1,12})?:(-?\d{1,12})?(?:,(-?\d{1,12})?:(-?\d{1,12})?)?", text)
    if not found:
        raise ValueError("rows, then columns, as in 0:690,0:1024")
    top, bottom, left, right = (end and int(end) for end in found.groups())
    return slice(top, bottom), slice(left, right)


def _parse_crop(value: Any) -> str:
    """In Python also slices."""
    parts = value if isinstance(value, tuple) else (value,)
    words = (f"{part.start}:{part.stop}" if isinstance(part, slice) and not part.step else str(part) for part in parts)
    spans_in(text := ",".join(words).replace("None", "").replace(" ", ""))
    return text


WORDS = ValueType("N|NAME", _parse_words)
NAMES = ValueType("A,B,...", _parse_names)
PIXEL_SIZE = ValueType("SIZE", _parse_pixel_size)
CROP = ValueType("ROWS,COLUMNS", _parse_crop)
SWITCH = ValueType("", _parse_switch)
FILE = ValueType("FILE", _parse_file)
AXES = ValueType("AXES", _parse_axes)
SYMMETRY = ValueType("CLASS", _parse_symmetry)
SAMPLE = ValueType("X", _parse_sample)
DEGREES = ValueType("DEGREES", _parse_degrees)
