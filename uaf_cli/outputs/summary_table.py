"""summary.csv: one row for each label of each image and time point, and one for each failure."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.files.writing import write_file
from uaf_cli.outputs.results import Report
from uaf_cli.placement.units import unit_symbol

COLUMNS = ("file", "label", "pixels", "share", "area", "area_unit", "regions", "time", "error")


def write_summary(path: Path, reports: Iterable[Report]) -> None:
    buffer = io.StringIO()
    table = csv.writer(buffer)
    table.writerow(COLUMNS)
    for report in reports:
        name = as_text(report.source.name)
        if report.status == "failed":
            table.writerow([name, *[""] * 7, as_text(report.error)])
            continue
        labels, (pixel_area, unit) = report.record["labels"], _pixel_area_in(report.record)
        frames = report.record.get("frames") or [{"time": "", **labels}]
        # Time points that were too large to count apart are summed.
        true_areas = (
            labels.get("areas")
            and np.reshape(labels["areas"], (len(frames), -1, len(labels["id"]))).sum(axis=1).tolist()
        )
        for at, frame in enumerate(frames):
            total, regions = max(sum(frame["pixels"]), 1), frame["regions"] or [""] * len(labels["id"])
            areas = true_areas[at] if true_areas else [pixels * pixel_area for pixels in frame["pixels"]]
            for number, pixels, area, pieces in zip(labels["id"], frame["pixels"], areas, regions, strict=True):
                share = f"{pixels / total:.6f}"
                table.writerow([name, number, pixels, share, f"{area:.12g}", as_text(unit), pieces, frame["time"], ""])
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read UTF-8.
    write_file(path, text if text.isascii() else "\ufeff" + text)


def _pixel_area_in(record: dict[str, Any]) -> tuple[float, str]:
    """Or its volume, and the unit. Records before 1.8.0 have only the sides that the file states."""
    if size := record.get("true_size"):
        is_volume = dict(zip(record["axes"], record["shape"], strict=True)).get("z", 1) > 1
        return size["area"], f"{size['unit']}^{2 + is_volume}"
    if size := record["pixel_size"]:
        return math.prod(size["sizes"]), f"{unit_symbol(size['unit'])}^{len(size['sizes'])}"
    return 1.0, "pixel"


def failures_in(path: Path) -> list[tuple[str, str]]:
    """Each failed input with its message. Another program's summary.csv has none."""
    try:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            rows = list(csv.DictReader(file))
    except (OSError, csv.Error):
        return []
    return [(row["file"] or "", row["error"]) for row in rows if tuple(row) == COLUMNS and row["error"]]


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + cell if cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
