"""The text of .ang and .ctf files."""

import io
import re
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.text import read_text
from uaf_cli.grid.arrays import Array

MOST_BYTES = 4 * 2**30
DATA_LINE = re.compile(r"^[ \t]*[^#\s].*", re.MULTILINE)


def text_of(path: Path) -> str:
    if not limits.fits_in_memory(path.stat().st_size // 50, 400):
        raise InputError("the map does not fit in the free memory; export a part of it")
    return read_text(path, MOST_BYTES)


def stated_pair(rows: list[str], columns: list[str]) -> tuple[float, float] | None:
    """Two positive numbers of a header, if it has both."""
    try:
        pair = float(rows[0].replace(",", ".")), float(columns[0].replace(",", "."))
    except (IndexError, ValueError):
        return None
    return pair if all(0 < value < 1e12 for value in pair) else None


def table_of(text: str, lines_before: int, columns: list[int], finite: int) -> Array:
    """These columns of the data lines, which may have decimal commas. So many of the first must be finite."""
    text = text.replace(",", ".")
    if not DATA_LINE.search(text):
        raise InputError("it has no data lines; export it again")
    try:
        table = np.loadtxt(io.StringIO(text), usecols=columns, ndmin=2)
        if (np.abs(table[:, :finite]) < 1e12).all():
            return table
    except ValueError:
        pass
    for number, line in enumerate(text.split("\n"), start=lines_before + 1):
        words = line.partition("#")[0].split()
        try:
            values = [float(words[column]) for column in columns] if words else []
            if not all(abs(value) < 1e12 for value in values[:finite]):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(f"line {number} is cut or is not {max(columns) + 1} numbers; export it again") from None
    raise InputError("its data lines are not plain numbers; export it again")
