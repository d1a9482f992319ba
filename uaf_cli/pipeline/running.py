"""Learn, then label."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from uaf_cli import labeling, learners
from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.features import frames_for
from uaf_cli.grid.memory import keep_freed_memory
from uaf_cli.grid.raster import CachingRaster, Raster
from uaf_cli.kernels.threads import limited_to
from uaf_cli.learners.base import Data, Learned
from uaf_cli.pipeline.naming import named
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.result import Result, result_of
from uaf_cli.placement import Placement
from uaf_cli.progress import Progress, silent, timed


def run(raster: Raster, request: Request, placement: Placement, progress: Progress = silent) -> Result:
    """Label a raster in memory. Its time points share one dictionary."""
    timings: dict[str, float] = {}
    keep_freed_memory()
    with timed(timings, "learn"):
        is_read_often = len(raster.frames()) == 1 and request.settings.dictionary is None
        request, frames = looked_at(CachingRaster.of(raster) if is_read_often else raster, request)
        asked = request.settings
        data = Data(frames, request.prototypes, placement, len(frames) == 1 and asked.tile is None)
        with _guarded(asked.threads):
            learned = learners.learn(data, asked, progress)
    with timed(timings, "label"), _guarded(asked.threads):
        result = _labelled(raster, frames, learned, request, timings, progress)
    if not asked.measures_regions or result.regions is not None:
        return result
    with timed(timings, "regions"), _guarded(asked.threads):
        return _with_regions(result, raster, frames, placement)


def looked_at(raster: Raster, request: Request) -> tuple[Request, list[Raster]]:
    """The request with what the data chose to look at, and the frames to make features from."""
    frames = frames_for(raster, request.settings)
    settled = with_look(request, frames)
    return settled, frames_for(raster, settled.settings) if settled.chose_flattening else frames


def with_look(request: Request, frames: Sequence[Raster]) -> Request:
    with _guarded(request.settings.threads):
        look = learners.look_for(Data(frames, request.prototypes), request.settings)
    return replace(request, settings=replace(request.settings, **look, chosen=tuple(look)))


def learn(frames: Sequence[Raster], request: Request, progress: Progress) -> Learned:
    """For frames that are labelled elsewhere: in tiles, or each as an input of its own."""
    with _guarded(request.settings.threads):
        return learners.learn(Data(frames, request.prototypes), request.settings, progress)


def learn_together(rasters: Sequence[Raster], request: Request) -> Dictionary:
    """One dictionary for several rasters in memory."""
    if len({(raster.is_volume, raster.is_complex, max(raster.value_shape, (3,))) for raster in rasters}) > 1:
        raise InputError("the images differ in their channels or axes; fit each kind on its own")
    request = with_look(request, frames := [frame for each in rasters for frame in frames_for(each, request.settings)])
    if request.chose_flattening:
        frames = [frame for each in rasters for frame in frames_for(each, request.settings)]
    return for_sharing(learn(frames, request, silent), request, frames)


def for_sharing(learned: Learned, request: Request, frames: Sequence[Raster]) -> Dictionary:
    """Numbered and named by the sample, since no one input's labels will do that."""
    dictionary, names = learned.dictionary, request.settings.names
    if not any(frame.marks for frame in frames) and request.settings.dictionary is None:
        dictionary = dictionary.by_own_shares()
    elif {*(names or ())} - {*(dictionary.names or ())} and any(f.marks and f.marks.are_names for f in frames):
        raise InputError("its shapes name their classes already; leave out --names, and rename them with uaf edit")
    return named(replace(dictionary, shares=dictionary.shares / dictionary.shares.sum()), names, frames)


def _labelled(
    raster: Raster,
    frames: list[Raster],
    learned: Learned,
    request: Request,
    timings: dict[str, float],
    progress: Progress,
) -> Result:
    dictionary, asked = learned.dictionary, request.settings
    parts = learned.labeled or [
        labeling.label(frame, frame.whole, dictionary, asked.ratings, asked.tile, progress)
        for frame in map(dictionary.kind.prepared, frames)
    ]
    result = result_of(raster, parts, learned, asked, timings)
    kept = result.dictionary
    if len(kept) == len(dictionary) or kept.unjoined is not None or learned.labeled:
        return result
    # A label that kept no pixel has still swayed the others, so the dictionary without it would give other labels.
    return _labelled(raster, frames, replace(learned, dictionary=kept), request, timings, progress)


def _with_regions(result: Result, raster: Raster, frames: list[Raster], placement: Placement) -> Result:
    from uaf_cli.objects.measure import measure

    labels = [frame.stored(frame.whole)[0] for frame in Raster(result.labels, raster.map_axes).frames()]
    region_map = np.zeros((len(frames), *raster.grid), np.uint32)
    parts = [(time, raster.whole) for time in range(len(frames))]
    regions = measure(frames, result.dictionary, labels, parts, region_map, placement.gauge(raster.grid))
    return result.with_regions(raster, region_map.astype(np.min_scalar_type(len(regions.labels))), regions)


@contextmanager
def _guarded(threads: int | None) -> Iterator[None]:
    try:
        with limited_to(threads):
            yield
    except np.linalg.LinAlgError as error:
        raise InputError("a prototype stopped being positive definite; raise --epsilon, or lower --alpha") from error
