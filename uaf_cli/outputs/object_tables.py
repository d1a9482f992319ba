"""counts.csv and objects.csv: the objects of all inputs."""

import csv
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.files.writing import drafting
from uaf_cli.grid.arrays import Array
from uaf_cli.outputs.results import Report
from uaf_cli.outputs.tables import as_text, write_rows

log = logging.getLogger(__name__)

_FIGURES = ("count", "density", "area_fraction", "d10", "d50", "d90", "area")
COUNT_COLUMNS = ("file", "time", *_FIGURES, "unit", "objects", "warning", "error")


def figures_of(table: dict[str, Array], areas: Array) -> list[dict[str, Any]]:
    """For each time point. Each object counts once in the percentiles of the equivalent diameter."""
    times, frames = table.get("time", np.zeros(len(table["area"]), int)), []
    for time, area in enumerate(areas.tolist()):
        own = slice(*np.searchsorted(times, [time, time + 1]))
        diameters = table["equivalent_diameter"][own]
        ranks = np.percentile(diameters, [10, 50, 90]).tolist() if len(diameters) else [None] * 3
        shares = [amount / area if area else None for amount in (len(diameters), float(table["area"][own].sum()))]
        frames.append(dict(zip(_FIGURES, (len(diameters), *shares, *ranks, area), strict=True)))
    return frames


def write_object_tables(folder: Path, reports: Sequence[Report]) -> None:
    """A failed input has a row in counts.csv, with its error and no count."""
    done = [report for report in reports if report.status != "failed"]
    found = [report.record["objects"] for report in done]
    if len(kinds := {each["counted"] for each in found if any(frame["count"] for frame in each["frames"])}) > 1:
        log.warning("the inputs' objects differ (%s); say which you mean with --objects", ", ".join(sorted(kinds)))
    tables = [(report.source.name, report.source.folder / report.record["outputs"]["object_table"]) for report in done]
    with drafting(folder, "counts") as drafts:
        with drafts.path("objects.csv").open("w", newline="", encoding="utf-8", errors="replace") as file:
            # Inputs may differ in their axes and channels.
            columns = dict.fromkeys(name for _, path in tables for name in next(_rows_of(path), ()))
            writer = csv.DictWriter(file, ["file", *columns])
            writer.writeheader()
            for name, path in tables:
                header = ["file", *next(rows := _rows_of(path), ())]
                named = map([as_text(name)].__add__, rows)
                if header == writer.fieldnames:
                    csv.writer(file).writerows(named)
                else:
                    writer.writerows(dict(zip(header, row, strict=False)) for row in named)
        write_rows(drafts.path("counts.csv"), [COUNT_COLUMNS, *(row for report in reports for row in _counts(report))])


def _rows_of(path: Path) -> Iterator[list[str]]:
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        yield from csv.reader(file)


def _counts(report: Report) -> Iterator[list[Any]]:
    name = as_text(report.source.name)
    if report.status == "failed":
        yield [name, *[""] * (len(COUNT_COLUMNS) - 2), as_text(report.error)]
        return
    found = report.record["objects"]
    for time, frame in enumerate(found["frames"]):
        # Without data, a count of 0 would pass for a result.
        figures = (f"{frame[key]:.10g}" if frame[key] is not None and frame["area"] else "" for key in _FIGURES)
        warning = as_text("; ".join([*report.record["warnings"], *["no pixel holds data"] * (not frame["area"])]))
        yield [
            name,
            time if "t" in report.record["axes"] else "",
            *figures,
            as_text(found["unit"]),
            found["counted"],
            warning,
            "",
        ]
