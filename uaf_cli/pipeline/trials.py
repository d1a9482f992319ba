"""Several ways to label one image, the best first."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uaf_cli import labeling
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.choice import LOOKS, ranked_looks
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.running import learn, looked_at
from uaf_cli.progress import Progress, silent
from uaf_cli.scoring import matched_iou
from uaf_cli.settings.parts import Ratings

#: With the input, they fill a sheet of three by three.
MOST_TRIALS = 8
#: Two results are the same if their labels overlap by this mean IoU.
_SAME = 0.95
#: If fewer than this many differ by that much, any difference counts.
_FEWEST_TRIALS = 6
#: Variants of the values: other thresholds between dark and bright, and more smoothing.
_VARIANTS = (
    {"color_space": "plain"},
    {"neighborhood": 15},
    {"color_space": "lab"},
    {"color_space": "plain", "flatten": True},
)
#: And of the other views: wide lines, and coarse and fine textures.
_WINDOWS = (("lines", 35), ("texture", 31), ("texture", 5))


@dataclass
class Trial:
    #: Beyond those of the request.
    options: dict[str, Any]
    labels: Array
    count: int
    #: Its mean IoU with the known classes, if there are any.
    iou: float | None = None


def trials_of(raster: Raster, box: Box, request: Request, known: Array | None, progress: Progress) -> list[Trial]:
    """Each learns on the whole raster, and labels the box of its time point.

    Unless classes are `known`, the first is the default.
    """
    wanted: dict[str, Any] = {}
    if known is not None and request.settings.labels is None:
        wanted["labels"] = int(np.count_nonzero(np.unique(known)))
    request = replace(request, settings=replace(request.settings, **wanted))
    settled = looked_at(raster, request)[0].settings
    chosen = {name: getattr(settled, name) for name in settled.chosen}

    def tried(options: dict[str, Any]) -> Trial:
        own, frames = looked_at(raster, replace(request, settings=replace(request.settings, **options)))
        dictionary = learn(frames, own, silent).dictionary
        ids = np.append(np.argsort(np.argsort(-dictionary.shares, kind="stable")) + 1, 0)
        return Trial(
            wanted | options, ids[labeling.label(frames[raster.time], box, dictionary, Ratings()).rows], len(dictionary)
        )

    trials = [tried(chosen)]
    different = trials.copy()
    others = list(_alternatives(raster, request, trials[0].count, chosen))
    for done, options in enumerate(others, start=1):
        progress("trials", done, len(others))
        if len(different) == MOST_TRIALS:
            break
        # Such as the hue of a grey image.
        with suppress(InputError, SettingsError):
            trials.append(tried(options))
            if known is None and _is_new(trials[-1], different, _SAME):
                different.append(trials[-1])
    if known is not None:
        for trial in trials:
            trial.iou = matched_iou(trial.labels, known[box])
        trials.sort(key=lambda trial: -(trial.iou or 0))
        different = _distinct(trials, _SAME)
    return (different if len(different) >= _FEWEST_TRIALS else _distinct(trials, 1.0))[:MOST_TRIALS]


def _alternatives(raster: Raster, request: Request, count: int, chosen: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The looks by their merit, then variants of the values, then other numbers of labels. None overrules the user."""
    asked, tried = request.settings, [chosen]
    candidates: list[dict[str, Any]] = []
    if asked.manifold == "rgb":
        looks = dict.fromkeys([*ranked_looks(raster.frames(), max(count, 2), LOOKS), *LOOKS])
        candidates += [LOOKS[look] for look in looks]
        candidates += [LOOKS["values"] | variant for variant in _VARIANTS]
        candidates += [LOOKS[look] | {"window": window} for look, window in _WINDOWS]
    candidates += [
        chosen | variant for variant in ({"neighborhood": 15}, {"neighborhood": 3}, {"seed": asked.seed + 1})
    ]
    counts = [chosen | {"labels": other} for other in (count + 1, count - 1, count + 2, 2 * count + 1) if other > 1]
    # Where the number is open, it is as likely the fault as a threshold is.
    candidates[len(LOOKS) : len(LOOKS)] = counts[:2]
    for options in candidates + counts[2:]:
        is_free = all(getattr(asked, name) in (None, value) or name == "seed" for name, value in options.items())
        if is_free and options not in tried:
            tried.append(options)
            yield options


def _distinct(trials: list[Trial], same: float) -> list[Trial]:
    kept: list[Trial] = []
    for trial in trials:
        if _is_new(trial, kept, same):
            kept.append(trial)
    return kept


def _is_new(trial: Trial, kept: list[Trial], same: float) -> bool:
    ours = trial.labels
    return all(matched_iou(ours, other.labels) < same or matched_iou(other.labels, ours) < same for other in kept)
