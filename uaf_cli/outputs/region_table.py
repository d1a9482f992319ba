"""STEM.regions.csv and STEM.objects.csv: one row for each connected region, or each object."""

import csv
import math
from pathlib import Path

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.grid.arrays import Array
from uaf_cli.objects.table import Regions
from uaf_cli.outputs.summary_table import as_text
from uaf_cli.placement.units import unit_symbol

_ROWS_AT_ONCE = 2**14


def unit_of(image: Image) -> str:
    """Of the lengths in its tables."""
    if image.gauge.unit is None:
        return "pixel"
    # Excel reads µ only after a byte-order mark, which would spoil the first column's name for other programs.
    return as_text(image.gauge.unit or "unit").replace("µ", "u")


def write_region_table(path: Path, regions: Regions, image: Image) -> None:
    write_table(path, regions.table(image.raster), unit_of(image))


def write_table(path: Path, table: dict[str, Array], unit: str) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow([*table, "unit"])
        for start in range(0, len(table["region"]), _ROWS_AT_ONCE):
            cells = (_cells(column[start : start + _ROWS_AT_ONCE]) for column in table.values())
            writer.writerows([*row, unit] for row in zip(*cells, strict=True))


def _cells(column: Array) -> list[str] | list[int]:
    if column.dtype.kind == "f":
        return [f"{value:.10g}" for value in column.tolist()]
    return column.astype(int).tolist()


def read_region_sizes(path: Path, time: int | None, label: int | None) -> tuple[list[float], list[float], str]:
    """The equivalent diameters and the areas of this time point and label, or of all, and their unit."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = [
                (float(row["equivalent_diameter"]), float(row["area"]), row["unit"] or "")
                for row in csv.DictReader(file)
                if label in (int(row["label"]), None) and (time is None or int(row.get("time", time)) == time)
            ]
        if all(0 < diameter < math.inf and 0 < area < math.inf for diameter, area, _ in rows):
            return [row[0] for row in rows], [row[1] for row in rows], unit_symbol(rows[0][2]) if rows else ""
    except (KeyError, TypeError, ValueError, csv.Error):
        pass
    raise InputError(f"{path.name} lists no regions as uaf wrote them; label the image again with --regions")
