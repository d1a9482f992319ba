"""The stages in their order. Four learn a dictionary, and three apply it.

`asked` is what the user asked for, and no stage changes it. What a stage chooses from the data, it returns.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.features import frames_for, kind_of, recipe_for
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.memory import keep_freed_memory
from uaf_cli.grid.raster import CachingRaster, Raster
from uaf_cli.kernels.threads import limited_to
from uaf_cli.pipeline.assign import assign
from uaf_cli.pipeline.fit import fit, parameters_for
from uaf_cli.pipeline.inherited import given_prototypes, with_prototype_options
from uaf_cli.pipeline.join import join
from uaf_cli.pipeline.learned import Learned, adopted, learned_from
from uaf_cli.pipeline.merge import merge, started_too_small
from uaf_cli.pipeline.progress import Progress, silent, timed
from uaf_cli.pipeline.refine import refine
from uaf_cli.pipeline.result import Result, result_of
from uaf_cli.pipeline.sample import draw_sample
from uaf_cli.pipeline.start import pick_start
from uaf_cli.pipeline.tile import Labeled, Tile, tile_of_field
from uaf_cli.pipeline.tiling import tile_by_tile
from uaf_cli.settings import Settings


def run(raster: Raster, asked: Settings, progress: Progress = silent, shifted_rows: int | None = None) -> Result:
    """Label a raster in memory. Its time points share one dictionary."""
    if asked.misorientation is not None:
        from uaf_cli.pipeline.grains import label_grains

        with _guarded(asked):
            return label_grains(raster, frames_for(raster, asked), asked, shifted_rows)
    keep_freed_memory()
    timings: dict[str, float] = {}
    with timed(timings, "learn"):
        frames = frames_for(raster, asked)
        if len(frames) == 1 and asked.staged and asked.dictionary is None:
            frames = [CachingRaster.of(frames[0])]
        learned = learn(frames, asked, progress, at_once=len(frames) == 1 and asked.tile is None)
    with timed(timings, "label"), _guarded(asked):
        prepared = [learned.dictionary.kind.prepared(frame) for frame in frames]
        result = _label_frames(raster, prepared, learned, timings, progress)
    if not asked.regions:
        return result
    with timed(timings, "regions"), _guarded(asked):
        return _with_regions(result, raster, frames)


def learn(rasters: Sequence[Raster], asked: Settings, progress: Progress = silent, at_once: bool = False) -> Learned:
    """Stages 1 to 4, on rasters from `frames_for`. Only `at_once` allows one flow over all pixels.

    `asked.init` and `asked.dictionary` are loaded.
    """
    asked = with_prototype_options(asked)
    with _guarded(asked):
        if isinstance(asked.dictionary, Dictionary):
            return adopted(rasters, asked, progress, at_once)
        if any(raster.marks for raster in rasters):
            from uaf_cli.pipeline.strokes import learn_from_strokes

            return learn_from_strokes(rasters, asked, lambda unmarked, options: learn(unmarked, options, progress))
        kind = kind_of(recipe_for(asked, rasters))
        given = given_prototypes(asked, kind)
        sample = draw_sample(rasters, kind, asked, given, at_once)  # 1
        start = pick_start(sample, asked, given)  # 2
        merged = merge(sample, start, asked)  # 3
        if started_too_small(sample, start, merged, asked):
            return learn(rasters, replace(asked, initial_labels=2 * sample.initial_labels), progress, at_once)
        parameters = parameters_for(sample, merged.prototypes, asked)
        fitted = fit(sample, merged, parameters, asked, progress)  # 4
        return learned_from(rasters, sample, fitted, parameters, asked)


def label(
    raster: Raster,
    region: Box,
    dictionary: Dictionary,
    asked: Settings,
    progress: Progress = silent,
    open_faces: Array | None = None,
) -> Labeled:
    """Stages 5 to 7, on a box of the raster. See `join` for `open_faces`."""

    def label_tile(tile: Tile) -> Labeled:
        rows = assign(tile)  # 5
        return refine(tile, rows, asked.probabilities)  # 6

    labeled = tile_by_tile(label_tile, raster, region, dictionary.before_joining, asked, progress)
    labeled = join(labeled, dictionary, open_faces)  # 7
    return labeled if raster.marks is None else labeled.with_marks(raster.marks.within(raster.time, region), dictionary)


def _label_frames(
    raster: Raster, frames: list[Raster], learned: Learned, timings: dict[str, float], progress: Progress
) -> Result:
    parts = [_label_frame(frame, learned, progress) for frame in frames]
    result = result_of(raster, parts, learned, timings)
    kept = result.dictionary
    if len(kept) == len(learned.dictionary) or kept.unjoined is not None or learned.whole is not None:
        return result
    # A label that kept no pixel has still swayed the others, so the dictionary without it would give other labels.
    return _label_frames(raster, frames, replace(learned, dictionary=kept), timings, progress)


def _label_frame(frame: Raster, learned: Learned, progress: Progress) -> Labeled:
    dictionary, settings = learned.dictionary, learned.settings
    if learned.whole is None:
        return label(frame, frame.whole, dictionary, settings, progress)
    # As published, the flow that learned the prototypes has assigned every pixel already.
    field, rows = learned.whole
    return join(refine(tile_of_field(field, dictionary.before_joining), rows, settings.probabilities), dictionary)


def _with_regions(result: Result, raster: Raster, frames: list[Raster]) -> Result:
    from uaf_cli.pipeline.measure import measure

    labels = [frame.stored(frame.whole)[0] for frame in Raster(result.labels, raster.map_axes).frames()]
    region_map = np.zeros((len(frames), *raster.grid), np.uint32)
    parts = [(time, raster.whole) for time in range(len(frames))]
    regions = measure(frames, result.dictionary, labels, parts, region_map)
    return result.with_regions(raster, region_map.astype(np.min_scalar_type(len(regions.labels))), regions)


@contextmanager
def _guarded(asked: Settings) -> Iterator[None]:
    try:
        with limited_to(asked.threads):
            yield
    except np.linalg.LinAlgError as error:
        raise InputError("a prototype stopped being positive definite; raise --epsilon, or lower --alpha") from error
