"""summary.csv: one row for each label of each image and time point, and one for each failure."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.files.writing import drafting
from uaf_cli.outputs.results import Report
from uaf_cli.outputs.tables import as_text, spelled, write_rows
from uaf_cli.placement.units import unit_symbol

COLUMNS = ("file", "label", "pixels", "share", "area", "area_unit", "regions", "time", "error")
#: These follow where any input has them.
_FURTHER = ("unit", "hectares", "name", "color")


def write_summary(path: Path, reports: Iterable[Report]) -> None:
    rows = [{"file": as_text(report.source.name), **row} for report in reports for row in _rows_of(report)]
    columns = [*COLUMNS, *(name for name in _FURTHER if any(name in row for row in rows))]
    with drafting(path.parent, path.name) as drafts:
        write_rows(drafts.path(path.name), [columns, *([row.get(name, "") for name in columns] for row in rows)])


def _rows_of(report: Report) -> Iterator[dict[str, Any]]:
    if report.status == "failed":
        yield {"error": as_text(report.error)}
        return
    labels, (pixel_area, unit, power) = report.record["labels"], _pixel_area_in(report.record)
    frames = report.record.get("frames") or [{"time": "", **labels}]
    hectares = (report.record.get("true_size") or {}).get("hectares")
    for at, frame in enumerate(frames):
        total, areas = max(sum(frame["pixels"]), 1), np.multiply(frame["pixels"], pixel_area)
        if labels.get("areas"):
            # Time points that were too large to count apart are summed.
            areas = np.reshape(labels["areas"], (len(frames), -1, len(areas)))[at].sum(axis=0)
        for row, (number, pixels, area) in enumerate(zip(labels["id"], frame["pixels"], areas, strict=True)):
            yield {
                "label": number,
                "pixels": pixels,
                "share": f"{pixels / total:.6f}",
                "area": f"{area:.12g}",
                "area_unit": "pixel" if unit is None else as_text(f"{unit}^{power}"),
                "unit": as_text(spelled(unit)),
                "regions": frame["regions"][row] if frame["regions"] else "",
                "time": frame["time"],
                **({"hectares": f"{area * hectares:.12g}"} if hectares else {}),
                **{name: as_text(labels[name][row]) for name in ("name", "color") if name in labels},
            }


def _pixel_area_in(record: dict[str, Any]) -> tuple[float, str | None, int]:
    """Or its volume, with the unit and its power. Records before 1.8.0 have only the sides that the file states."""
    if size := record.get("true_size"):
        is_volume = dict(zip(record["axes"], record["shape"], strict=True)).get("z", 1) > 1
        return size["area"], size["unit"], 2 + is_volume
    if size := record["pixel_size"]:
        return math.prod(size["sizes"]), record.get("length_unit") or unit_symbol(size["unit"]), len(size["sizes"])
    return 1.0, None, 1


def failures_in(path: Path) -> list[tuple[str, str]]:
    """Each failed input with its message."""
    return [(row["file"] or "", row["error"]) for row in _rows_in(path) if row["error"]]


def is_only_of(path: Path, name: str) -> bool:
    return {row["file"] for row in _rows_in(path)} == {as_text(name)}


def _rows_in(path: Path) -> list[dict[str, Any]]:
    """Another program's summary.csv has none."""
    try:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            return [row for row in csv.DictReader(file) if tuple(row)[: len(COLUMNS)] == COLUMNS]
    except (OSError, csv.Error):
        return []
