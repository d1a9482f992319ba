"""`uaf edit`: from finished runs to new ones. Their labels come from the old maps, so untouched ones stay exactly."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli import labeling
from uaf_cli.clustering.statistics import sizes
from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import frames_for
from uaf_cli.files.faults import naming, one_input
from uaf_cli.files.members import split_member
from uaf_cli.files.source import Source, digest_of, is_same_file
from uaf_cli.files.writing import require_writable, write_file
from uaf_cli.formats import lazy
from uaf_cli.grid.raster import Raster
from uaf_cli.outputs.results import Report
from uaf_cli.pipeline import editing
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.running import learn, with_look
from uaf_cli.progress import Progress
from uaf_cli.runs import batch, reuse
from uaf_cli.runs.drawing import find_runs, run_stem
from uaf_cli.runs.inputs import SHARED_STEM
from uaf_cli.runs.reading import Reading
from uaf_cli.runs.shared import MOST_SAMPLES, excerpts, spread_over
from uaf_cli.runs.single import open_source
from uaf_cli.settings import Settings, options_in
from uaf_cli.settings.parts import Ratings
from uaf_cli.stored.prototypes import prototypes_text, read_dictionary
from uaf_cli.stored.runs import input_of, read_run

log = logging.getLogger(__name__)

#: What the new run takes over of the old one's settings. Its dictionary brings the rest.
_KEPT = {*options_in("input", "tiles", "objects", "outputs"), "manifold", "flatten", "seed"} - {"names"}
_MOST_LISTED = 12
#: On so many samples, a split's parts are checked and ranked.
_CHECKED_SAMPLES = 2**24


@dataclass(frozen=True)
class Changes:
    """Labels go by their ids or their names. Merging comes first, then splitting, then names and colours."""

    merges: Sequence[Sequence[str]]
    #: A label that is there twice gets three parts.
    splits: Sequence[str]
    names: Mapping[str, str]
    colors: Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class _Run:
    path: Path
    source: Source
    settings: Settings
    #: For each id.
    pixels: Counter[int]


def edit_runs(
    arguments: Sequence[str],
    output: Path,
    changes: Changes,
    options: Mapping[str, Any],
    on_report: Callable[[Report], None],
    progress: Progress,
) -> None:
    """`options` are of further outputs and of the workers. Nothing is written unless all runs can be edited."""
    paths, old = _runs_and_dictionary(arguments)
    root = Path(
        os.path.commonpath([Path(name).absolute() for name in (*(p.parent for p in paths), *_folders(arguments))])
    )
    runs = [
        one_input(path, partial(_run_at, path, output / path.absolute().parent.relative_to(root), old, options))
        for path in paths
    ]
    require_writable(output)
    pixels = sum((run.pixels for run in runs), Counter[int]())
    old = old.counted(np.array([pixels[number] for number in old.ids.tolist()]))
    new, fates = one_input(arguments[0], partial(_changed, old, changes, runs, progress))
    is_shared = len(runs) > 1 or Path(arguments[0]).name == f"{SHARED_STEM}.prototypes.json"
    target = output / f"{SHARED_STEM if is_shared else runs[0].source.stem}.prototypes.json"
    groups: dict[Settings, list[Source]] = {}
    for run in runs:
        counted = run.settings.objects and tuple(_renamed(word, old, fates) for word in run.settings.objects)
        groups.setdefault(replace(run.settings, dictionary=str(target), objects=counted), []).append(run.source)
    if is_shared:
        write_file(target, prototypes_text(new))
    summarise = is_shared or new.names is not None or (root / "summary.csv").exists()
    reports: dict[Source, Report] = {}
    for settings, sources in groups.items():
        common = reuse.common_to(settings.flags(), new)
        reports |= batch.label_each(sources, Request.resolved(settings, new), common, summarise, on_report, progress)
    if is_shared or reports[runs[0].source].status != "failed":
        counts = all(settings.counts for settings in groups)
        batch.write_tables(output, [reports[run.source] for run in runs], summarise, counts)


def _folders(arguments: Sequence[str]) -> list[Path]:
    return [path if path.is_dir() else path.parent for path in map(Path, arguments) if path.exists()]


def _runs_and_dictionary(arguments: Sequence[str]) -> tuple[list[Path], Dictionary]:
    """A prototypes file stands for the runs with its labels, in its folder and below."""
    first = Path(arguments[0])
    stated = read_dictionary(first) if len(arguments) == 1 and first.name.endswith("prototypes.json") else None
    paths = []
    for path in find_runs([str(first.parent)] if stated else arguments, Path()):
        if path.is_dir():
            raise InputError(f"{path}: it holds no run records; give the STEM.run.json that uaf label wrote")
        record = read_run(path)
        own = read_dictionary(path.parent / record["outputs"]["prototypes"])
        stated = stated or own
        if np.array_equal(own.ids, stated.ids) and _is_about(own.values, stated.values):
            paths.append(path)
        elif not first.name.endswith("prototypes.json"):
            raise InputError(
                f"{path}: its labels are not those of {paths[0]}; edit them apart, or label with --shared-dictionary"
            )
    if stated is None or not paths:
        raise InputError(f"{first}: no run beside it has its labels; give a STEM.run.json")
    shared = Path(str(record["settings"].get("dictionary"))).name
    if first.name.endswith(".run.json") and len(paths) == 1 and shared == f"{SHARED_STEM}.prototypes.json":
        log.info("%s: only this run is edited; for all that share its dictionary, edit %s", first, shared)
    return paths, stated


def _is_about(values: Any, others: Any) -> bool:
    """Reading and writing a prototype may change its last digits."""
    return values.shape == others.shape and np.allclose(values, others, rtol=1e-9, atol=1e-9 * np.abs(others).max())


def _run_at(path: Path, folder: Path, dictionary: Dictionary, options: Mapping[str, Any]) -> _Run:
    if is_same_file(folder, path.parent):
        raise SettingsError(f"{path}: the new run would replace it; choose another folder with -o")
    record = read_run(path)
    kept = {name: value for name, value in record["settings"].items() if name in _KEPT}
    settings = replace(Settings().updated(kept, str(path)).updated(options), counts="objects" in record)
    given, files = input_of(path, record)
    if not split_member(given)[0].exists():
        raise InputError(f"its input {given} is gone; put it back")
    if (given := given.parent.resolve() / given.name).is_relative_to(Path.cwd()):
        given = given.relative_to(Path.cwd())
    if settings.mask and not split_member(Path(settings.mask))[0].exists():
        # It may have moved with the input.
        beside = given.parent / os.path.relpath(settings.mask, Path(record["input"]).parent)
        settings = replace(settings, mask=str(beside)) if split_member(beside)[0].exists() else settings
    earlier = path.parent / record["outputs"]["labels"], len(dictionary.edits.steps) if dictionary.edits else 0
    source = Source(given, folder, run_stem(path), tuple(files), earlier=earlier)
    now, then = Reading.begun(source, settings.mask).checksums, record.get("made_from") or {}
    if digest_of(given, files) != record.get("input_digest") or any(then.get(r, now[r]) != now[r] for r in now):
        raise InputError(f"its input {given} or its mask has changed since; label it again")
    if not earlier[0].exists():
        raise InputError(f"its label map {earlier[0].name} is gone; label the image again")
    return _Run(
        path, source, settings, Counter(dict(zip(record["labels"]["id"], record["labels"]["pixels"], strict=True)))
    )


def _changed(
    old: Dictionary, changes: Changes, runs: Sequence[_Run], progress: Progress
) -> tuple[Dictionary, dict[int, int]]:
    """Also the new id of each old one."""
    new, fates = old, {number: number for number in old.ids.tolist()}
    for words in changes.merges:
        if len({_id_of(word, old) for word in words}) < 2:
            raise SettingsError(f"--merge {','.join(words)} names one label; give two or more, such as 2,3")
        if len(ids := list(dict.fromkeys(fates[_id_of(word, old)] for word in words))) > 1:
            new = editing.merged(new, ids)
            fates = {number: ids[0] if fate in ids else fate for number, fate in fates.items()}
    for number, times in Counter(fates[_id_of(word, old)] for word in changes.splits).items():
        members = [member for member, fate in fates.items() if fate == number]
        new = editing.split(new, number, _parts_of(members, times + 1, old, runs, progress))
        log.info("label %d is split into %s", number, " and ".join(map(str, [number, *new.ids[-times:]])))
    names = {_id_of(word, new): name for word, name in changes.names.items()}
    named = editing.styled(new, names, {})
    # A colour may go by the label's old name, or by its new one.
    colors = {_id_of(word, named if word in names.values() else new): color for word, color in changes.colors.items()}
    return editing.styled(named, {}, colors), fates


def _id_of(word: str, dictionary: Dictionary) -> int:
    legend = dictionary.legend
    found = [each.id for each in legend if str(each.id) == word] or [each.id for each in legend if each.name == word]
    if not found:
        listed = ", ".join(map(str, legend[:_MOST_LISTED])) + ", ..." * (len(legend) > _MOST_LISTED)
        raise InputError(f"there is no label {word}; give one of {listed}")
    return found[0]


def _renamed(word: str, old: Dictionary, fates: Mapping[int, int]) -> str:
    """A word of --objects, for the new labels."""
    known = {spelling: each.id for each in old.legend for spelling in (str(each.id), each.name)}
    return str(fates[known[word]]) if word in known else word


def _parts_of(ids: list[int], count: int, old: Dictionary, runs: Sequence[_Run], progress: Progress) -> Dictionary:
    """Learned as any labels are, on the pixels that have these ids."""
    if old.assignment.is_of_grains:
        raise InputError("a grain cannot be split; label the map with a smaller --misorientation")
    chosen, frames = spread_over([run for run in runs if any(run.pixels[number] for number in ids)]), []
    for run in chosen:
        with naming(run.source.path):
            image, own = open_source(run.source, Request.resolved(replace(run.settings, dictionary=old), old))
            lit = [_only(old.kind.prepared(frame), ids) for frame in frames_for(image.raster, own.settings)]
            frames += lit if len(chosen) == 1 else excerpts(lit, MOST_SAMPLES // len(chosen))
    if frames:
        asked = old.recipe.options() | {"flatten": False, "labels": count, "seed": own.settings.seed}
        if (old.recipe.pool or not old.kind.sums_window) and old.recipe.by and old.recipe.color_space != "lab":
            # What set the label apart from the others need not be what differs within it.
            asked |= dict.fromkeys(("by", "window", "color_space"))
        asked |= {"components": own.settings.components, "min_region": old.assignment.min_region}
        request = with_look(Request(Settings().updated(asked)), frames)
        parts = learn(frames, request, progress).dictionary
        # Parts that were forced on noise may be smoothed away.
        found = (labeling.label(part, part.whole, parts, Ratings()).rows for part in excerpts(frames, _CHECKED_SAMPLES))
        if np.count_nonzero(pixels := sum(sizes(rows, len(parts)) for rows in found)) == count:
            return parts.counted(np.asarray(pixels))
    raise InputError(f"label {ids[0]} has too few pixels that differ for {count} parts; split another")


def _only(frame: Raster, ids: list[int]) -> Raster:
    assert frame.earlier is not None
    labels = frame.earlier.labels
    return replace(frame, earlier=None).masked_by(Raster(lazy.Among(labels.data, tuple(ids)), labels.axes))
