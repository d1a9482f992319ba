"""What all tables share: UTF-8 without a byte-order mark, units in ASCII, and the labels' names and colours."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.grid.arrays import Array
from uaf_cli.placement.gauge import Gauge
from uaf_cli.placement.units import unit_symbol

_ROWS_AT_ONCE = 2**14


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + cell if cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def spelled(unit: str | None) -> str:
    """None is pixels. Excel reads µ only after a byte-order mark, which would spoil the first column's name."""
    if unit is None:
        return "pixel"
    return (unit_symbol(unit) or "unit").replace("µ", "u").replace("μ", "u")


def described(table: dict[str, Array], dictionary: Dictionary, gauge: Gauge) -> dict[str, Array]:
    """With the columns that follow from `label` and `area`. They come last, since programs may count the others."""
    more = {"unit": np.broadcast_to(np.array(spelled(gauge.unit), object), len(table["label"]))}
    if gauge.hectares:
        more["hectares"] = table["area"] * gauge.hectares
    return table | more | dictionary.captions_of(table["label"])


def write_rows(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows(rows)


def write_table(path: Path, table: dict[str, Array]) -> None:
    write_rows(path, _rows_of(table))


def _rows_of(table: dict[str, Array]) -> Iterator[Iterable[Any]]:
    yield table
    for start in range(0, len(table["label"]), _ROWS_AT_ONCE):
        yield from zip(*(_cells(column[start : start + _ROWS_AT_ONCE]) for column in table.values()), strict=True)


def _cells(column: Array) -> list[str] | list[int]:
    if column.dtype.kind == "f":
        return [f"{value:.10g}" for value in column.tolist()]
    if column.dtype.kind == "O":
        safe = {text: as_text(text) for text in set(column)}
        return [safe[text] for text in column]
    return column.astype(int).tolist()
