"""Write report.html from finished runs, and from the failures that their folders' summaries list."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.faults import one_input
from uaf_cli.files.writing import require_writable, write_file
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.images import open_image
from uaf_cli.kernels.threads import each
from uaf_cli.outputs.region_table import read_region_sizes
from uaf_cli.outputs.summary_table import failures_in
from uaf_cli.placement.units import unit_symbol
from uaf_cli.progress import Progress
from uaf_cli.render.report import Card, Tally, card_of, page_of
from uaf_cli.runs.drawing import find_runs, run_stem, view_of
from uaf_cli.runs.listing import stem_of
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.stored.runs import read_run

#: All pictures together take about this many bytes of the page.
_BUDGET = 25_000_000


def write_report(arguments: Sequence[str], output: Path, progress: Progress) -> tuple[Path, dict[Path, str]]:
    """The page, and why each run that is not on it could not be read."""
    require_writable(output)
    summaries = {file for name in arguments if Path(name).is_dir() for file in Path(name).rglob("summary.csv")}
    failures = [
        (name, text) for file in sorted(summaries) for name, text in failures_in(file) if not _is_mended(name, file)
    ]
    # A folder in which every input failed has no runs.
    runs = [run for run in find_runs(arguments, output) if not (run.is_dir() and failures)]
    root = Path(os.path.commonpath([run.absolute().parent for run in runs] or [output.absolute()]))
    cards, unread = [], {}
    results = each(partial(_card_or_fault, root, _BUDGET // max(len(runs), 1)), runs)
    for done, (run, result) in enumerate(zip(runs, results, strict=True), start=1):
        if isinstance(result, Card):
            cards.append(result)
        else:
            unread[run] = result
        progress("runs", done, len(runs))
    if not cards and not failures:
        raise InputError(next(iter(unread.values())))
    target = output / "report.html"
    write_file(target, page_of(cards, [*failures, *((str(run), text) for run, text in unread.items())]))
    return target, unread


def _is_mended(name: str, summary: Path) -> bool:
    record = summary.with_name(f"{stem_of(Path(name))}.run.json")
    return os.path.isfile(record) and record.stat().st_mtime_ns > summary.stat().st_mtime_ns  # noqa: PTH113


def _objects_of(run: Path, record: dict[str, Any]) -> tuple[Tally, Raster]:
    try:
        found, outputs = record["objects"], record["outputs"]
        first, counts = found["frames"][0], [int(frame["count"]) for frame in found["frames"]]
        figures = float(first["area_fraction"] or 0), float(first["d50"] or 0)
        words = unit_symbol(str(found["unit"])), str(found["counted"])
        table, ids = (run.parent / outputs[role] for role in ("object_table", "objects"))
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError("its record of the objects is damaged; count them again") from None
    diameters = np.array(read_region_sizes(table, None, None)[0])
    return Tally(counts, *figures, diameters, *words), open_image(ids, ReadOptions(axes=record["axes"])).raster


def _card_or_fault(root: Path, budget: int, run: Path) -> Card | str:
    def card() -> Card:
        if run.is_dir():
            raise InputError("it holds no run records; give the output folder of uaf label")
        name = run.absolute().relative_to(root).with_name(run_stem(run)).as_posix()
        view, record = view_of(run, None, 0)[0], read_run(run)
        warnings = [str(text) for text in record["warnings"]] if isinstance(record.get("warnings"), list) else []
        tally, object_map = _objects_of(run, record) if "objects" in record else (None, None)
        return replace(card_of(view, name, warnings, budget, object_map), tally=tally)

    try:
        return one_input(run, card)
    except InputError as error:
        return str(error)
