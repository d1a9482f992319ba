"""EBSD maps: EDAX .ang and Oxford .ctf. Both give Bunge angles and a phase at points of a grid."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.io import limits
from uaf_cli.io.image import Image
from uaf_cli.io.text import read_text
from uaf_cli.laue import LAUE_CLASSES
from uaf_cli.settings import Settings

MOST_BYTES = 4 * 2**30
#: EDAX's codes, where they are not a group's usual name. Its 2 has the unique axis along c, its 20 along b.
_EDAX_CODES = {"2": "112/m", "20": "2/m", "22": "mmm", "42": "4/mmm", "62": "6/mmm", "43": "m-3m"}
#: Oxford numbers the Laue classes. Its crystal frame has x along a*, so the trigonal two-fold axis lies along y.
_OXFORD_CODES = {str(code): name for code, name in enumerate(LAUE_CLASSES, start=1)} | {"7": "-31m"}


@dataclass
class _Scan:
    #: (points, 3) in radians.
    angles: Array
    #: From 1; 0 where the point was not indexed.
    phases: Array
    x: Array
    y: Array
    #: Each phase's symmetry as the header has it.
    symmetries: list[str]
    #: How many points the header promises, if it does.
    promised: float | None


def read_ebsd(path: Path, settings: Settings) -> Image:
    if not limits.fits_in_memory(path.stat().st_size // 50, 400):
        raise InputError("the map does not fit in the free memory; export a part of it")
    text = read_text(path, MOST_BYTES)
    scan = _parse_ctf(text) if path.suffix.lower() == ".ctf" else _parse_ang(text)
    if scan.promised is not None and scan.promised != len(scan.x):
        raise InputError(f"its header promises {scan.promised:.0f} points but it has {len(scan.x)}; export it again")
    symmetry, warnings = _symmetries(scan, settings)
    (column, step_x), (row, step_y) = _grid_indices(scan.x), _grid_indices(scan.y)
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    if shape[0] * shape[1] > 100 * len(row) or len(np.unique(row * shape[1] + column)) < len(row):
        raise InputError("its points do not lie one to a cell on a square grid; export one slice on a square grid")
    if min(shape) > 2 and len(np.unique((row + column) % 2)) == 1:
        raise InputError(_HEXAGONAL)
    samples = np.full((*shape, 4), np.nan)
    indexed = scan.phases > 0
    samples[row[indexed], column[indexed]] = np.column_stack([scan.angles, scan.phases])[indexed]
    implied = {"manifold": "so3", "raw": True, "components": "euler-phase", "symmetry": symmetry}
    size = {"y": step_y or step_x or 1.0, "x": step_x or step_y or 1.0}
    return Image(Raster(samples, "yxc"), pixel_size=size, unit="µm", implied=implied, warnings=warnings)


_HEXAGONAL = "its grid is hexagonal; convert it to a square grid first (OIM Analysis and MTEX can)"


def _parse_ang(text: str) -> _Scan:
    """Columns: three angles in radians, x, y, image quality, confidence index, phase, and any others."""
    end = re.search(r"^[ \t]*[^#\s]", text, re.MULTILINE)
    header = text[: end.start()] if end else text

    def values(key: str) -> list[str]:
        return re.findall(rf"^[ \t]*#[ \t]*{key}\b[: \t]+(\S+)", header, re.MULTILINE | re.IGNORECASE)

    if any(grid.lower().startswith("hex") for grid in values("GRID")):
        raise InputError(_HEXAGONAL)
    table = _table(text[len(header) :], header.count("\n"), list(range(8)))
    symmetries = [_EDAX_CODES.get(code, code) for code in values("Symmetry")]
    numbers = [int(number) for number in values("Phase") if number.isdecimal()]
    phases = table[:, 7]
    if len(symmetries) <= 1 and not (phases > 1).any():
        # A single phase is numbered 0 or 1, as the program pleases; beside 1, a 0 is not indexed.
        phases = phases + ((phases <= 0).all() and (phases == 0).any())
    elif len(numbers) == len(symmetries) == len(set(numbers)):
        # Some programs list the phases backwards, and some count from 0.
        symmetries = [symmetry for _, symmetry in sorted(zip(numbers, symmetries, strict=True))]
        phases = phases + (0 in numbers)
    unindexed = (table[:, 6] < 0) | (np.abs(table[:, :3] - 4 * np.pi) < 0.01).all(axis=1)
    if (np.abs(table[~unindexed, :3]) > 4 * np.pi).any():
        raise InputError("its Euler angles are not in radians, as .ang requires; export it again")
    counts = [_number(found[0]) for found in (values("NCOLS_ODD"), values("NROWS")) if found]
    promised = counts[0] * counts[1] if len(counts) == 2 and min(counts) > 0 else None
    return _Scan(table[:, :3], np.where(unindexed, 0, phases), table[:, 3], table[:, 4], symmetries, promised)


def _parse_ctf(text: str) -> _Scan:
    """A header of tab-separated fields, one line for each phase, then named columns with angles in degrees."""
    titles = re.search(r"^[ \t]*Phase[ \t]+X[ \t]+Y\b.*$", text, re.MULTILINE | re.IGNORECASE)
    names = titles[0].lower().split() if titles else []
    wanted = ["euler1", "euler2", "euler3", "phase", "x", "y"]
    if titles is None or not set(wanted) <= set(names):
        raise InputError("it has no line 'Phase X Y ... Euler1 Euler2 Euler3' as a .ctf file has; export it again")
    header = text[: titles.start()]
    table = _table(text[titles.end() :], header.count("\n"), [names.index(name) for name in wanted])
    symmetries = []
    for line in header.splitlines():
        fields = [field.strip() for field in re.split("\t" if "\t" in line else " {2,}", line.strip())]
        if fields[0].count(";") == 2:
            code = fields[3] if len(fields) > 3 else "none stated"
            symmetries.append(_OXFORD_CODES.get(code, f"Laue group {code}"))
    counts = [_number(count) for count in re.findall(r"^[ \t]*[XY]Cells[ \t]+(\S+)", header, re.MULTILINE)]
    promised = counts[0] * counts[1] if len(counts) == 2 and min(counts) > 0 else None
    return _Scan(np.radians(table[:, :3]), table[:, 3], table[:, 4], table[:, 5], symmetries, promised)


def _number(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        raise InputError(f"its header has {word[:20]!r} where a number belongs; export it again") from None


def _table(text: str, lines_before: int, columns: list[int]) -> Array:
    """These columns of the data lines, which may have decimal commas."""
    text = text.replace(",", ".")
    if not re.search(r"^[ \t]*[^#\s]", text, re.MULTILINE):
        raise InputError("it has no data lines; export it again")
    try:
        table = np.loadtxt(io.StringIO(text), usecols=columns, ndmin=2)
        if (np.abs(table) < 1e12).all():
            return table
    except ValueError:
        pass
    for number, line in enumerate(text.split("\n"), start=lines_before + 1):
        words = line.partition("#")[0].split()
        try:
            if words and not all(abs(float(words[column])) < 1e12 for column in columns):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(f"line {number} is cut or is not {max(columns) + 1} numbers; export it again") from None
    raise InputError("its data lines are not plain numbers; export it again")


def _symmetries(scan: _Scan, settings: Settings) -> tuple[tuple[str, ...], list[str]]:
    """Each phase's Laue class, and a warning if the user's overrules the header's."""
    count = max(len(scan.symmetries), 1)
    highest = scan.phases.max()
    if (scan.phases % 1).any() or highest > (count if scan.symmetries else 64):
        raise InputError(f"a point has phase {highest:g} but the header lists {len(scan.symmetries)}; export it again")
    count = max(count, int(highest))
    stated = ",".join(scan.symmetries)[:80] or "none stated"
    try:
        known = Settings().updated({"symmetry": scan.symmetries or stated}).symmetry
    except SettingsError:
        known = None
    # A dictionary's symmetry is not the user's word, and only stands in for a missing one.
    if known and "symmetry" not in settings.given:
        return known, []
    if settings.symmetry is None:
        raise InputError(f"its header names no known crystal symmetry ({stated}); add --symmetry, such as m-3m")
    if len(settings.symmetry) not in (1, count):
        raise InputError(f"its number of phases is {count}; give --symmetry one class, or one for each")
    chosen = settings.symmetry * (count // len(settings.symmetry))
    overruled = f"its header has the symmetry {stated}, but the options or the config say {','.join(chosen)}"
    return chosen, [] if known in (None, chosen) else [overruled]


def _grid_indices(coordinates: Array) -> tuple[Array, float]:
    """The index of each coordinate on an even grid, and the grid's step."""
    offsets = coordinates - coordinates.min()
    gaps = np.diff(np.unique(offsets))
    if len(gaps) == 0:
        return np.zeros(len(offsets), np.int64), 0.0
    # Coordinates are rounded in the file, so the step comes from the whole span.
    step = offsets.max() / np.rint(gaps / np.median(gaps)).sum()
    indices = np.rint(offsets / step)
    if np.abs(offsets / step - indices).max() > 0.25 or indices.max() > 1e7:
        raise InputError("its points are not evenly spaced; export it on a square grid")
    return indices.astype(np.int64), float(f"{step:.6g}")
