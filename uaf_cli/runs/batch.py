"""Many inputs: skip the finished ones, share a dictionary, spread the work, and sum it up."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli import learners
from uaf_cli.files.source import Source
from uaf_cli.files.writing import clear_drafts, require_writable
from uaf_cli.inputs.prototypes import request_for
from uaf_cli.outputs import results
from uaf_cli.outputs.results import Report
from uaf_cli.pipeline.request import Request
from uaf_cli.progress import Progress, silent
from uaf_cli.runs import reuse
from uaf_cli.runs.inputs import SHARED_STEM, find_sources
from uaf_cli.runs.reading import watching
from uaf_cli.runs.single import label_in_memory, open_source, reporting
from uaf_cli.settings import Settings
from uaf_cli.stored.runs import finished_run

#: Larger label maps are not read back to count their regions.
_MOST_PIXELS_TO_RECOUNT = 2**26
#: What the tables of all inputs need of each one's record.
_SUMMED_UP = ("labels", "pixel_size", "length_unit", "true_size", "outputs", "axes", "shape", "objects", "warnings")


def label_all(
    inputs: Sequence[str],
    output: Path,
    settings: Settings,
    on_found: Callable[[list[Source], dict[str, str]], list[Source]],
    on_report: Callable[[Report], None],
    progress: Progress,
) -> None:
    """Every input gets one report, in the order in which they end."""
    if settings.scheduler:
        # Workers have other working directories.
        inputs, output, record = (
            [str(Path(name).absolute()) for name in inputs],
            output.absolute(),
            settings.as_record(),
        )
        settings = replace(settings, **{name: record[name] for name in ("mask", "init", "dictionary", "strokes")})
    if not (sources := on_found(*find_sources(inputs, output, settings))):
        return
    is_many = bool(settings.stack) or [source.path for source in sources] != [Path(inputs[0])]
    summarise = is_many or bool(settings.names)
    if not summarise and (output / "summary.csv").exists():
        from uaf_cli.outputs.summary_table import is_only_of

        # It would go on describing the labels that are about to be replaced.
        summarise = is_only_of(output / "summary.csv", sources[0].name)
    # A bad dictionary is one fault, not one for each input.
    request = request_for(replace(settings, shared_dictionary=settings.shares_dictionary(sources)))
    require_writable(output)
    reports: dict[Source, Report] = {}
    shared = output / f"{SHARED_STEM}.prototypes.json"
    shares = request.settings.shared_dictionary and settings.dictionary is None
    common = reuse.common_to(settings.flags(), request.prototypes)
    if shares and not (settings.skip_existing and reuse.serves_still(shared, sources, settings, common)):
        from uaf_cli.runs.shared import learn_shared

        shares = learn_shared(sources, request, common, shared, progress)
    if shares:
        request = request_for(settings.applying(str(shared)))
        common = reuse.common_to(settings.flags(), request.prototypes)
    settings = request.settings
    for source in sources if settings.skip_existing else []:
        earlier = finished_run(source.output("run.json"))
        if (
            earlier
            and ("objects" in earlier or not settings.counts)
            and reuse.is_reusable(source, earlier, settings, common)
        ):
            clear_drafts(source.folder, source.stem)
            _note(
                reports, on_report, source, Report(source, "skipped", earlier, warnings=reuse.skipping(earlier, common))
            )
    waiting = [source for source in sources if source not in reports]
    reports |= label_each(waiting, request, common, summarise, on_report, progress)
    if is_many or reports[sources[0]].status != "failed":
        write_tables(output, [reports[source] for source in sources], summarise, settings.counts)


def label_each(
    sources: Sequence[Source],
    request: Request,
    common: dict[str, Any],
    count_regions: bool,
    on_report: Callable[[Report], None],
    progress: Progress,
) -> dict[Source, Report]:
    """In memory and side by side where they fit, and else one by one in tiles."""
    if learners.needs_whole_map(request.settings):
        request = replace(request, settings=replace(request.settings, tile=None))
    settings, reports = request.settings, dict[Source, Report]()
    note = partial(_note, reports, on_report)
    if settings.tile is None and len(sources) == 1 and not settings.scheduler:
        note(sources[0], _label_task(request, common, count_regions, sources[0], progress))
    elif settings.tile is None:
        from uaf_cli.scale.executors import ITEMS_FOR_PROCESSES, run_tasks

        task = partial(_label_task, request, common, count_regions)
        run_tasks(task, sources, settings, note, len(sources) >= ITEMS_FOR_PROCESSES, _killed)
    for source in sources:
        if source not in reports or reports[source].status == "large":
            from uaf_cli.runs.tiled import label_in_tiles

            note(source, reporting(source, partial(label_in_tiles, source, request, common, progress)))
    return reports


def write_tables(output: Path, reports: Sequence[Report], summarise: bool, counts: bool) -> None:
    if summarise:
        from uaf_cli.outputs.summary_table import write_summary

        write_summary(output / "summary.csv", map(_with_counts, reports))
    if counts:
        from uaf_cli.outputs.object_tables import write_object_tables

        write_object_tables(output, reports)


def _note(reports: dict[Source, Report], on_report: Callable[[Report], None], source: Source, report: Report) -> None:
    reports[source] = report
    if report.status != "large":
        on_report(report)
        report.record = {key: report.record.get(key) for key in _SUMMED_UP}


def _label_task(
    request: Request, common: dict[str, Any], count_regions: bool, source: Source, progress: Progress = silent
) -> Report:
    return reporting(source, partial(label_in_memory, source, request, common, count_regions, progress))


def _killed(source: Source) -> Report:
    return Report(
        source, "failed", error=f"{source.path}: its workers kept dying; give them more memory, or use --tile"
    )


def _with_counts(report: Report) -> Report:
    """Read the label map back for what its record lacks: the regions, or the counts of each time point."""
    record = report.record
    if report.status == "failed" or np.prod(record["shape"]) > _MOST_PIXELS_TO_RECOUNT:
        return report
    labels, axes = record["labels"], record["axes"]

    def count() -> Report:
        from uaf_cli.inputs.label_maps import read_label_maps

        values = read_label_maps(report.source.folder / record["outputs"]["labels"])[0].reshape(record["shape"])
        ids = np.array(labels["id"])
        record["frames"] = [
            {
                "time": time if "t" in axes else "",
                "pixels": np.bincount(frame.ravel(), minlength=ids.max() + 1)[ids].tolist(),
                "regions": results.count_regions(frame, ids).tolist(),
            }
            for time, frame in enumerate(np.moveaxis(values, axes.index("t"), 0) if "t" in axes else [values])
        ]
        return report

    return reporting(report.source, count) if labels["regions"] is None else report


def extract_all(sources: Sequence[Source], settings: Settings, on_report: Callable[[Report], None]) -> None:
    from uaf_cli.scale.executors import ITEMS_FOR_PROCESSES, run_tasks
    from uaf_cli.stored.features import origin_in

    common, waiting = reuse.common_to(settings.flags(), None), []
    for source in sources:
        earlier = origin_in(path := source.output("features.npz")) if settings.skip_existing else None
        if earlier and reuse.is_reusable(source, earlier, settings, common):
            warnings = reuse.skipping(earlier, common) if "made_from" in earlier else []
            on_report(Report(source, "skipped", {"outputs": {"features": path.name}}, warnings=warnings))
        else:
            waiting.append(source)
    task = partial(_features_task, Request(settings), common)
    run_tasks(task, waiting, settings, lambda source, report: on_report(report), len(waiting) >= ITEMS_FOR_PROCESSES)


def _features_task(request: Request, common: dict[str, Any], source: Source) -> Report:
    from uaf_cli.runs.extracting import extract_features

    def work() -> Report:
        with watching(source, request.settings.mask) as reading:
            image, own = open_source(source, request)
            return extract_features(reading, image, own.settings, common)

    return reporting(source, work)
