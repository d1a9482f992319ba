"""summary.csv: one row for each label of each image, and one for each failure."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path

from uaf_cli.io.results import Report
from uaf_cli.io.writing import write_file

COLUMNS = ("file", "label", "pixels", "share", "area", "area_unit", "regions", "error")


def write_summary(path: Path, reports: Iterable[Report]) -> None:
    buffer = io.StringIO()
    table = csv.writer(buffer)
    table.writerow(COLUMNS)
    for report in reports:
        name = _as_text(str(report.source.path))
        if report.status == "failed":
            table.writerow([name, *[""] * 6, _as_text(report.error)])
            continue
        labels, size = report.record["labels"], report.record["pixel_size"] or {"sizes": [], "unit": "pixel"}
        unit = size["unit"] + {0: "", 2: "^2", 3: "^3"}[len(size["sizes"])]
        total = max(sum(labels["pixels"]), 1)
        regions = labels["regions"] or [""] * len(labels["id"])
        for number, pixels, pieces in zip(labels["id"], labels["pixels"], regions, strict=True):
            area = f"{pixels * math.prod(size['sizes']):.12g}"
            table.writerow([name, number, pixels, f"{pixels / total:.6f}", area, _as_text(unit), pieces, ""])
    text = buffer.getvalue()
    # Excel needs the byte-order mark to read UTF-8.
    write_file(path, text if text.isascii() else "\ufeff" + text)


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + cell if cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
