"""`uaf try`: from one input to a sheet of results, and a config for each."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features.looks.colors import intensity_colors
from uaf_cli.files.faults import one_input
from uaf_cli.files.image import Image
from uaf_cli.files.source import Source
from uaf_cli.files.writing import drafting, require_writable
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.label_maps import read_truth
from uaf_cli.kernels.threads import limited_to
from uaf_cli.learners.strokes.examples import classes_in
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.trials import MOST_TRIALS, Trial, trials_of
from uaf_cli.progress import Progress
from uaf_cli.render.trials import trial_sheet
from uaf_cli.runs.inputs import find_sources
from uaf_cli.runs.single import open_source
from uaf_cli.settings import Settings, flag

#: Labeling this many pixels a dozen times takes a few seconds. Of a larger input, a part is shown.
_MOST_PIXELS = 2**20
#: With more, it is a picture or a map of objects.
_MOST_CLASSES = 64


def try_input(
    name: str, output: Path, asked: Settings, truth: Path | None, progress: Progress
) -> tuple[Path, list[dict[str, Any]]]:
    """The sheet, and what to tell of each result."""
    if truth is not None and asked.strokes is not None:
        raise SettingsError("--truth and --strokes both rank the results; keep one")
    if asked.dictionary is not None or asked.init is not None:
        raise SettingsError("its --config names prototypes, which leaves nothing to try; use uaf label")
    sources, problems = find_sources([name], output, asked)
    if len(sources) != 1:
        raise InputError(problems.get(name) or f"{name}: it holds {len(sources)} images; name one of them")
    require_writable(output)
    return one_input(sources[0].path, lambda: _tried(sources[0], Request(asked), truth, progress))


def _tried(source: Source, asked: Request, truth: Path | None, progress: Progress) -> tuple[Path, list[dict[str, Any]]]:
    image, request = open_source(source, asked)
    raster = image.raster
    if raster.marks:
        raster = replace(raster, time=int(np.bincount(raster.marks.places[0]).argmax()))
    else:
        raster = next((frame for frame in raster.frames() if frame.has_data(_part_of(frame, None)).any()), raster)
    known = (
        _marked(raster)
        if raster.marks
        else _truth(truth, replace(image, raster=raster), source.path)
        if truth
        else None
    )
    if known is not None and not 2 <= (count := int(np.count_nonzero(np.unique(known)))) <= _MOST_CLASSES:
        raise InputError(
            f"{truth or source.strokes} has {count} class{'es' * (count != 1)}; give a map with 2 to {_MOST_CLASSES}"
        )
    box = _part_of(raster, known)
    with limited_to(request.settings.threads):
        part, trials = raster.excerpt(box), trials_of(replace(raster, marks=None), box, request, known, progress)
    record = asked.settings.as_record()
    stated = {name: record[name] for name in record if name in asked.settings.given - {"strokes"}}
    names = [f"{source.stem}.try-{number}.yaml" for number in range(1, MOST_TRIALS + 1)]
    captions = [_caption(number, trial, asked.settings.labels) for number, trial in enumerate(trials, start=1)]
    title = source.path.name if box == raster.whole else f"{source.path.name}, a part"
    title += f", time point {raster.time}" if raster.length("t") > 1 else ""
    z = part.middle_slice[0].start
    sheet = trial_sheet(title, _picture(part), [trial.labels[z] for trial in trials], captions)
    with drafting(source.folder, source.stem) as drafts:
        for name, trial in zip(names, trials, strict=False):
            drafts.write(name, yaml.safe_dump(stated | trial.options, sort_keys=False))
        drafts.write(f"{source.stem}.try.png", sheet)
        drafts.outdated = [name for name in names[len(trials) :] if (source.folder / name).exists()]
    return source.output("try.png"), [
        {"caption": caption, "config": str(source.folder / name), "options": trial.options, "iou": trial.iou}
        for caption, name, trial in zip(captions, names, trials, strict=False)
    ]


def _marked(raster: Raster) -> Array:
    assert raster.marks is not None
    marks, known = raster.marks.within(raster.time, raster.whole), np.zeros(raster.grid, np.uint16)
    known[tuple(marks.places[1:])] = 1 + classes_in([raster]).rows_of(marks)
    return known


def _truth(path: Path, image: Image, owner: Path) -> Array:
    """(z, y, x), of its time point. A 0 is a class too where there is only one other value, as in a mask."""
    raster, truth = image.raster, read_truth(path, image.raster.shape, image, owner)
    values, covered = (
        Raster(whole.reshape(raster.shape), raster.map_axes, time=raster.time).stored(raster.whole)[0]
        for whole in np.broadcast_arrays(truth.maps[0], truth.covered)
    )
    ids = np.unique(values[covered])
    return (covered * (np.searchsorted(ids, values) + (len(ids) == 2 or 0 not in ids))).astype(np.uint32)


def _part_of(raster: Raster, known: Array | None) -> Box:
    """All of a small input. Of a large one, a box about the middle, or about the known pixels."""
    scale = min((_MOST_PIXELS / raster.pixels) ** (1 / raster.dimensions), 1)
    sizes = [math.ceil(scale * length) for length in raster.grid]
    centre = np.array(raster.grid) // 2 if known is None or not known.any() else np.median(np.nonzero(known), axis=1)
    starts = np.clip(centre.astype(int) - np.array(sizes) // 2, 0, np.subtract(raster.grid, sizes)).tolist()
    return tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))


def _picture(raster: Raster) -> Array:
    samples, valid = raster.read(raster.middle_slice)
    picture, inside = np.zeros((*valid.shape[1:], 3)), samples[:, valid].T
    if valid.any():
        picture[valid[0]] = intensity_colors(inside, inside)
    return picture


def _caption(number: int, trial: Trial, stated_labels: int | None) -> str:
    words = []
    for name, value in trial.options.items():
        if value is not False:
            words.append(("-k" if name == "labels" else flag(name)) + ("" if value is True else f" {value}"))
        elif trial.options.get("by") == "values" and "color_space" not in trial.options:
            # Only there would the data decide it.
            words.append("--no-flatten")
    facts = [] if stated_labels or "labels" in trial.options else [f"{trial.count} label{'s' * (trial.count > 1)}"]
    facts += [] if trial.iou is None else [f"IoU {trial.iou:.2f}"]
    return f"{number}.  {' '.join(words) or 'as asked'}" + (f"  ({', '.join(facts)})" if facts else "")
