"""What a run returns: labels numbered by their size, and how it went."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uaf_cli.clustering.statistics import sizes
from uaf_cli.dictionary import Dictionary
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.gaps import NOTABLE_LOSS, patchy_channels, undeclared_fill
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import in_pieces
from uaf_cli.labeling.tile import Labeled
from uaf_cli.learners.base import Learned
from uaf_cli.pipeline.naming import named
from uaf_cli.settings import Settings

if TYPE_CHECKING:
    from uaf_cli.objects.table import Regions

#: Enough to outlast the rounding to single precision.
_LEAST_LEAD = 1e-5


def mended_warning(count: int) -> str:
    subject = "1 tensor is" if count == 1 else f"{count} tensors are"
    return f"{subject} not positive definite; such are repaired, or masked if they have no positive eigenvalue"


@dataclass
class Summary:
    """How a run went."""

    dictionary: Dictionary
    #: Every option, with the choices that were made from the data.
    settings: Settings
    #: How it ended: "entropy", "duration", "converged", "covered", "grains", "strokes", "step limit" or "given".
    stopped: str
    #: One value per step: the mean entropy of a flow, or the objective of k-means, soft k-means or EM.
    history: list[float] = field(repr=False)
    #: Pixels of each label of the dictionary.
    pixels: Array = field(repr=False)
    #: Seconds for "learn", "label" and "regions".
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
    #: With `regions`: the connected regions, with ids from 1, and the columns of their table, in pixels or in the
    #: unit of `pixel_size`.
    regions: Array | None = field(default=None, repr=False)
    region_table: dict[str, Array] | None = field(default=None, repr=False)
    #: With `class_probabilities`: like `labels`, with a last axis for the rows of the dictionary.
    class_probabilities: Array | None = field(default=None, repr=False)

    def with_regions(self, raster: Raster, region_map: Array, regions: "Regions") -> "Result":
        return replace(self, regions=raster.arranged(region_map), region_table=regions.table(raster))


def result_of(
    raster: Raster, frames: Sequence[Labeled], learned: Learned, asked: Settings, timings: dict[str, float]
) -> Result:
    counts = np.sum([sizes(frame.rows, len(learned.dictionary)) for frame in frames], axis=0)
    mended = sum(int(np.count_nonzero(frame.mended)) for frame in frames)
    summary, ids = summarise(raster, learned, asked, counts, mended, timings)
    labels = raster.arranged(np.stack([_looked_up(ids, frame.rows) for frame in frames]))
    confidences = [frame.confidence for frame in frames if frame.confidence is not None]
    probabilities = raster.arranged(np.stack(confidences)) if confidences else None
    result = Result(**vars(summary), labels=labels, probabilities=probabilities)
    if asked.class_probabilities:
        bands = [
            np.moveaxis(class_bands(frame.classes, frame.rows, ids, summary.dictionary), 0, -1) for frame in frames
        ]
        result.class_probabilities = raster.arranged(np.stack(bands))
    if learned.regions is None:
        return result
    region_map, regions = learned.regions
    timings["regions"] = 0.0
    return result.with_regions(raster, region_map, replace(regions, labels=ids[regions.labels]))


def class_bands(classes: Any, rows: Array, ids: Array, dictionary: Dictionary) -> Array:
    """By the final rows, with the sum 1 on data and 0 elsewhere. Each pixel's own label is made the likeliest."""
    final = dictionary.rows_by_id()[ids]
    kept = np.flatnonzero(final >= 0)
    bands, own = classes[kept[np.argsort(final[kept])]], final[rows][None].clip(0)
    chosen = np.take_along_axis(bands, own, axis=0)
    np.put_along_axis(bands, own, 0, axis=0)
    np.put_along_axis(bands, own, np.maximum(chosen, bands.max(axis=0) + _LEAST_LEAD), axis=0)
    return np.where(rows >= 0, bands / bands.sum(axis=0), np.float32(0))


def _looked_up(table: Array, rows: Array) -> Array:
    flat, out = rows.ravel(), np.empty(rows.size, table.dtype)
    in_pieces(lambda start, stop: table.take(flat[start:stop], out=out[start:stop], mode="wrap"), rows.size, 1)
    return out.reshape(rows.shape)


def summarise(
    raster: Raster, learned: Learned, asked: Settings, counts: Array, mended: int, timings: dict[str, float]
) -> tuple[Summary, Array]:
    """Number the labels by their final counts. Also returns the id of each old row, and a last 0 for row −1."""
    dictionary = learned.dictionary
    settings = replace(
        replace(asked, flatten=dictionary.recipe.flatten), **dictionary.recipe.options(), **learned.chosen
    )
    warnings, order = list(learned.warnings), np.arange(len(counts))
    if learned.fixed:
        dictionary = dictionary.counted(counts)
    else:
        dictionary, order = dictionary.by_falling_share(counts)
    dictionary = named(dictionary, asked.names, raster.frames())
    ids = np.zeros(len(counts) + 1, dictionary.label_type)
    ids[order] = dictionary.ids
    if not counts.any():
        warnings.append("no pixel holds data, so all are labelled 0")
    warnings += _doubts_about_the_data(raster, dictionary, int(counts.sum()))
    if mended:
        warnings.append(mended_warning(mended))
    if learned.stopped == "step limit":
        warnings.append(f"stopped at the step limit of {settings.max_steps}; raise --max-steps to go on")
    is_asked = "labels" in settings.given or not settings.counts
    if is_asked and not learned.fixed and settings.merge and settings.labels not in (None, len(dictionary)):
        too_many = len(dictionary) > (settings.labels or 0)
        cause = "no label spans two phases" if too_many else "no more were found, or kept a pixel"
        warnings.append(f"the result has {len(dictionary)} labels, not {settings.labels}: {cause}")
    pixels, radius = counts[order], learned.covering_radius
    return Summary(dictionary, settings, learned.stopped, learned.history, pixels, timings, warnings, radius), ids


def _doubts_about_the_data(raster: Raster, dictionary: Dictionary, labelled: int) -> list[str]:
    if dictionary.recipe.raw:
        return []
    lost_many = labelled < (1 - NOTABLE_LOSS) * math.prod(raster.shape)
    return [doubt for doubt in (lost_many and patchy_channels(raster), undeclared_fill(raster)) if doubt]
