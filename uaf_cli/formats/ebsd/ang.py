"""EDAX's .ang, also as ASTAR, EMsoft and orix write it: angles in radians, x, y, two ratings, and mostly the phase."""

import re
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.formats.ebsd import symmetries
from uaf_cli.formats.ebsd.scan import Scan, image_of, numbered_from_one
from uaf_cli.formats.ebsd.tables import DATA_LINE, stated_pair, table_of, text_of
from uaf_cli.grid.arrays import Array
from uaf_cli.settings.parts import ReadOptions

_ANGLES_AND_PLACE, _CONFIDENCE = 5, 6
#: The phase mostly follows the confidence, but the fit, and two more columns, may come between.
_PHASE_COLUMNS = (7, 8, 10)


def read_ang(path: Path, options: ReadOptions) -> Image:
    text = text_of(path)
    first = DATA_LINE.search(text)
    header, body = (text[: first.start()], text[first.start() :]) if first else (text, "")

    def values(key: str, pattern: str = r"\S+") -> list[str]:
        return re.findall(rf"^[ \t]*#[ \t]*{key}\b[: \t]+({pattern})", header, re.MULTILINE | re.IGNORECASE)

    codes = [symmetries.of_edax(code) for code in values("Symmetry")]
    numbers = [int(number) for number in values("Phase") if number.isdecimal()]
    if re.search(r"[A-DF-Za-df-z]", body):
        body = _with_phase_numbers(body, values("MaterialName", r"\S.*"), numbers)
    width = len(body.lstrip().partition("\n")[0].split())
    columns = list(range(min(max(width, _CONFIDENCE + 1), _PHASE_COLUMNS[-1] + 1)))
    table = table_of(body, header.count("\n"), columns, finite=_ANGLES_AND_PLACE)
    phases, codes = numbered_from_one(_phases_in(table, numbers, len(codes)), numbers, codes)
    unindexed = unindexed_by_edax(table[:, :3], table[:, _CONFIDENCE])
    if (np.abs(table[~unindexed, :3]) > 4 * np.pi).any():
        raise InputError("its Euler angles are not in radians, as .ang requires; export it again")
    scan = Scan(table[:, :3], np.where(unindexed, 0, phases), table[:, 3], table[:, 4], codes)
    scan.counts = stated_pair(values("NROWS"), values("NCOLS_ODD"))
    scan.steps = stated_pair(values("YSTEP"), values("XSTEP"))
    # ASTAR scans in a transmission microscope.
    scan.unit = "nm" if re.search(r"\bACOM\b", header) else "µm"
    return image_of(scan, options)


def unindexed_by_edax(angles: Array, confidence: Array) -> Array:
    return (confidence < 0) | (np.abs(angles - 4 * np.pi) < 0.01).all(axis=1)


def _with_phase_numbers(body: str, names: list[str], numbers: list[int]) -> str:
    numbers = numbers if len(numbers) == len(names) else list(range(1, len(names) + 1))
    known = {name.strip(): str(number) for name, number in zip(names, numbers, strict=True)} | {"notIndexed": "-1"}
    # Names may hold spaces, and one may begin another.
    pattern = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    return re.sub(rf"(?<!\S)({pattern})(?!\S)", lambda found: known[found[1]], body)


def _phases_in(table: Array, numbers: list[int], count: int) -> Array:
    """The first column that holds nothing but the header's phases. Of several phases, some must show."""
    columns = [table[:, index] for index in _PHASE_COLUMNS if index < table.shape[1]]
    if not columns and count > 1:
        raise InputError("its header lists several phases, but no column says which a point has; export it again")
    allowed = [-1, *range(max(count, 1) + 1), *numbers] if count else list(range(-1, 65))
    fitting = [column for column in columns if np.isin(column, allowed).all()]
    showing = [column for column in fitting if count <= 1 or column.any()]
    return (showing or fitting or (columns if count != 1 else []) or [np.zeros(len(table))])[0]
