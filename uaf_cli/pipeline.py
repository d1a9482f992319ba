"""From a raster and settings to labels: features, start, flow and merge in `learning`, then `labeling`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from uaf_cli import labeling, learning
from uaf_cli.clustering.statistics import sizes
from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.inherited import with_prototype_options
from uaf_cli.kernels.threads import in_pieces, limited_to
from uaf_cli.labeling import Labeled, Progress
from uaf_cli.learning import Learned
from uaf_cli.settings import Settings

MENDED = "{} tensors are not positive definite; they were repaired, or masked if they have no positive eigenvalue"


@dataclass
class Summary:
    """How a run went."""

    dictionary: Dictionary
    #: Every option, with the choices that were made from the data.
    settings: Settings
    #: Why the learning ended: "entropy", "duration", "converged", "covered", "step limit" or "given".
    stopped: str
    #: One value per step: the mean entropy of a flow, or the objective of k-means, soft k-means or EM.
    history: list[float] = field(repr=False)
    #: Pixels of each label of the dictionary.
    pixels: Array = field(repr=False)
    #: Seconds for "learn" and "label".
    timings: dict[str, float]
    warnings: list[str]
    #: For method "nearest": the largest √(2 D) from a pixel to its prototype.
    covering_radius: float | None

    @property
    def steps(self) -> int:
        return len(self.history)


@dataclass
class Result(Summary):
    #: The input's shape without its channels. Ids of the dictionary, and 0 for no data.
    labels: Array = field(repr=False)
    #: With `probabilities`: each pixel's confidence in its label, from 0 to 1.
    probabilities: Array | None = field(repr=False)


def silent(stage: str, done: int, total: int | None) -> None:
    """Progress that nobody watches."""


def run(raster: Raster, settings: Settings, progress: Progress = silent) -> Result:
    """Label a raster in memory. Its time points share one dictionary."""
    frames, timings = raster.frames(), dict[str, float]()
    with timed(timings, "learn"):
        learned = learn(frames, settings, progress, at_once=len(frames) == 1 and settings.tile is None)
    with timed(timings, "label"), _guarded(settings):
        parts = [_label_frame(frame, learned, progress) for frame in frames]
        counts = np.sum([sizes(part.rows, len(learned.dictionary)) for part in parts], axis=0)
        summary, ids = conclude(learned, counts, sum(part.mended for part in parts), timings)
        labels = raster.arranged(np.stack([_looked_up(ids, part.rows) for part in parts]))
    confidences = [part.confidence for part in parts if part.confidence is not None]
    probabilities = raster.arranged(np.stack(confidences)) if confidences else None
    return Result(**vars(summary), labels=labels, probabilities=probabilities)


def learn(rasters: Sequence[Raster], settings: Settings, progress: Progress = silent, at_once: bool = False) -> Learned:
    with _guarded(settings):
        return learning.learn(rasters, with_prototype_options(settings), progress, at_once)


def _label_frame(frame: Raster, learned: Learned, progress: Progress) -> Labeled:
    dictionary, settings, whole = learned.dictionary, learned.settings, learned.whole
    if whole is None or learned.outcome is None:
        labeled = labeling.label_region(frame, frame.whole, dictionary, settings.probabilities, settings.tile, progress)
        return labeling.with_regions_joined(labeled, dictionary)
    divergences = dictionary.manifold.divergences(whole.points, dictionary.points) + dictionary.penalties[:, None]
    labeled = labeling.finish(
        learned.outcome.labels, divergences, whole.valid, dictionary.assignment, settings.probabilities
    )
    mended = 0 if whole.mended is None else int(np.count_nonzero(whole.mended))
    return labeling.with_regions_joined(replace(labeled, mended=mended), dictionary)


def _looked_up(table: Array, rows: Array) -> Array:
    flat, out = rows.ravel(), np.empty(rows.size, table.dtype)
    in_pieces(lambda start, stop: table.take(flat[start:stop], out=out[start:stop], mode="wrap"), rows.size, 1)
    return out.reshape(rows.shape)


def conclude(learned: Learned, counts: Array, mended: int, timings: dict[str, float]) -> tuple[Summary, Array]:
    """Number the labels by their final counts. Also returns the id of each old row, and a last 0 for row −1."""
    dictionary, settings, outcome = learned.dictionary, learned.settings, learned.outcome
    warnings, order = list(learned.warnings), np.arange(len(counts))
    if learned.fixed:
        dictionary = dictionary.counted(counts)
    else:
        dictionary, order = dictionary.by_falling_share(counts)
    ids = np.zeros(len(counts) + 1, dictionary.label_type)
    ids[order] = dictionary.ids
    if not counts.any():
        warnings.append("no pixel holds data, so all are labelled 0")
    if mended:
        warnings.append(MENDED.format(mended))
    if outcome is not None and outcome.stopped == "step limit":
        warnings.append(f"stopped at the step limit of {settings.max_steps}; raise --max-steps to go on")
    if not learned.fixed and settings.merge and settings.labels not in (None, len(dictionary)):
        cause = (
            "no label spans two phases"
            if len(dictionary) > (settings.labels or 0)
            else "no more were found, or kept a pixel"
        )
        warnings.append(f"the result has {len(dictionary)} labels, not {settings.labels}: {cause}")
    stopped, history = ("given", []) if outcome is None else (outcome.stopped, outcome.history)
    return Summary(
        dictionary, settings, stopped, history, counts[order], timings, warnings, learned.covering_radius
    ), ids


@contextmanager
def timed(timings: dict[str, float], name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    timings[name] = round(time.perf_counter() - start, 4)


@contextmanager
def _guarded(settings: Settings) -> Iterator[None]:
    try:
        with limited_to(settings.threads):
            yield
    except np.linalg.LinAlgError as error:
        raise InputError("a prototype stopped being positive definite; raise --epsilon, or lower --alpha") from error
