"""Read STEM.regions.csv or STEM.objects.csv back."""

import csv
import math
from pathlib import Path

from uaf_cli.errors import InputError
from uaf_cli.placement.units import unit_symbol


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
