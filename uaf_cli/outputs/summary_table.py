"""summary.csv: one row for each label of each image and time point, and one for each failure."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path

from uaf_cli.files.writing import write_file
from uaf_cli.grid.placement import unit_symbol
from uaf_cli.outputs.results import Report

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
        labels, size = report.record["labels"], report.record["pixel_size"] or {"sizes": [], "unit": "pixel"}
        unit = unit_symbol(size["unit"]) + {0: "", 2: "^2", 3: "^3"}[len(size["sizes"])]
        for frame in report.record.get("frames") or [{"time": "", **labels}]:
            total, regions = max(sum(frame["pixels"]), 1), frame["regions"] or [""] * len(labels["id"])
            for number, pixels, pieces in zip(labels["id"], frame["pixels"], regions, strict=True):
                share, area = f"{pixels / total:.6f}", f"{pixels * math.prod(size['sizes']):.12g}"
                table.writerow([name, number, pixels, share, area, as_text(unit), pieces, frame["time"], ""])
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read UTF-8.
    write_file(path, text if text.isascii() else "\ufeff" + text)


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
