"""STEM.regions.csv: one row for each connected region."""

import csv
import math
from pathlib import Path

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.placement import unit_symbol
from uaf_cli.objects.table import Regions
from uaf_cli.outputs.summary_table import as_text

_ROWS_AT_ONCE = 2**14


def write_region_table(path: Path, regions: Regions, image: Image) -> None:
    raster = image.raster
    is_calibrated = all(axis in image.placement.pixel_size for axis in "zyx"[-raster.dimensions :])
    table = regions.table(raster, image.placement.pixel_size if is_calibrated else None)
    unit = as_text(image.placement.length_unit or "unit") if is_calibrated else "pixel"
    # Excel reads µ only after a byte-order mark, which would spoil the first column's name for other programs.
    unit = unit.replace("µ", "u")
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow([*table, "unit"])
        for start in range(0, len(regions.labels), _ROWS_AT_ONCE):
            cells = (_cells(column[start : start + _ROWS_AT_ONCE]) for column in table.values())
            writer.writerows([*row, unit] for row in zip(*cells, strict=True))


def _cells(column: Array) -> list[str] | list[int]:
    if column.dtype.kind == "f":
        return [f"{value:.10g}" for value in column.tolist()]
    return column.astype(int).tolist()


def read_region_sizes(path: Path, time: int, label: int | None) -> tuple[list[float], list[float], str]:
    """The equivalent diameters and the areas at this time point, of this label or of all, and their unit."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = [
                (float(row["equivalent_diameter"]), float(row["area"]), row["unit"] or "")
                for row in csv.DictReader(file)
                if label in (int(row["label"]), None) and int(row.get("time", time)) == time
            ]
        if all(0 < diameter < math.inf and 0 < area < math.inf for diameter, area, _ in rows):
            return [row[0] for row in rows], [row[1] for row in rows], unit_symbol(rows[0][2]) if rows else ""
    except (KeyError, TypeError, ValueError, csv.Error):
        pass
    raise InputError(f"{path.name} lists no regions as uaf wrote them; label the image again with --regions")
