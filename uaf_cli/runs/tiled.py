"""Learn on a sample, label tile by tile, and put the tiles together. A rerun goes on from the finished ones."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from uaf_cli.clustering.statistics import sizes
from uaf_cli.dictionary import Dictionary
from uaf_cli.files.source import Source
from uaf_cli.files.writing import drafting
from uaf_cli.grid.arrays import Array, Box, Triple
from uaf_cli.grid.boxes import per_axis, tiling
from uaf_cli.grid.raster import Light, Raster
from uaf_cli.kernels.threads import limited_to
from uaf_cli.learners.base import Learned
from uaf_cli.objects.measure import measure
from uaf_cli.objects.table import Regions
from uaf_cli.outputs import results
from uaf_cli.outputs.results import Report
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.result import summarise
from uaf_cli.pipeline.running import learn, looked_at
from uaf_cli.placement.gauge import Gauge
from uaf_cli.progress import Progress, timed
from uaf_cli.runs import reuse
from uaf_cli.runs.reading import Reading, watching
from uaf_cli.runs.single import is_large, open_source
from uaf_cli.scale.assembly import TilePlace, assemble, assemble_regions, stored_labels
from uaf_cli.scale.executors import run_tasks
from uaf_cli.scale.tile_store import TileStore
from uaf_cli.scale.tiles import label_tile
from uaf_cli.settings import parsed

log = logging.getLogger(__name__)

#: The side of a tile in an image and in a volume.
TILE_SIDES = (2048, 160)
#: What a resumed run must know of the learning, besides its dictionary and choices.
_NOTED = ("fixed", "stopped", "history", "covering_radius", "warnings")

_opened: dict[str, Raster] = {}
_opening = threading.Lock()


@dataclass(frozen=True)
class TileJob:
    """All that a worker needs to label any tile. Tiles are numbered through the time points."""

    source: Source
    request: Request
    dictionary: Dictionary
    store: TileStore
    #: For each time point.
    lights: list[Light]

    def __call__(self, tile: TilePlace) -> Array:
        """Label and store a tile; returns each row's pixel count, and last the count of mended values."""
        number, time, box = tile
        frame = replace(self.raster, time=time, light=self.lights[time])
        labeled = label_tile(frame, box, self.dictionary, self.request.settings.ratings)
        counts = np.append(sizes(labeled.rows, len(self.dictionary)), np.count_nonzero(labeled.mended))
        arrays = {"counts": counts, "rows": labeled.rows.astype(np.int8 if len(self.dictionary) < 128 else np.int16)}
        rated = {"confidence": labeled.confidence, "classes": labeled.classes}
        self.store.save(number, arrays | {name: values for name, values in rated.items() if values is not None})
        return counts

    @property
    def raster(self) -> Raster:
        """Each process opens the input once."""
        with _opening:
            if self.store.fingerprint not in _opened:
                _opened.clear()
                _opened[self.store.fingerprint] = open_source(self.source, self.request)[0].raster
            return _opened[self.store.fingerprint]


def label_in_tiles(source: Source, request: Request, common: dict[str, Any], progress: Progress) -> Report:
    with watching(source, request.settings.mask) as reading:
        return _labelled(reading, request, common, progress)


def _labelled(reading: Reading, request: Request, common: dict[str, Any], progress: Progress) -> Report:
    source = reading.source
    timings: dict[str, float] = {}
    with timed(timings, "read"):
        image, own = open_source(source, request)
    raster = image.raster
    store = TileStore(source.output("unfinished"), reuse.job_of(reading, request.settings.as_record(), common))
    reuse.say_why_dropped(source, store.earlier_job(), store.job)
    with timed(timings, "learn"):
        own, frames = looked_at(raster, own)
        settings = own.settings
        learned = _resumed(store) or _begun(store, learn(frames, own, progress))
    # Reading a huge input once more would keep a cluster waiting at the end.
    checksums = _in_background(lambda: reading.checksum)
    size: Triple = per_axis(settings.tile or TILE_SIDES[raster.is_volume], raster.is_volume, flat=1)
    boxes = tiling(raster.grid, size)
    tiles = [
        (time * len(boxes) + index, time, box) for time in range(raster.length("t")) for index, box in enumerate(boxes)
    ]
    finished = {number: counts for number, _, _ in tiles if (counts := store.load(number, "counts")) is not None}
    if finished:
        log.info("%s: going on from %d of %d finished tiles", source.path, len(finished), len(tiles))

    def note(tile: TilePlace, counts: Array) -> None:
        finished[tile[0]] = counts
        progress("tiles", len(finished), len(tiles))

    with timed(timings, "label"):
        _opened[store.fingerprint] = raster
        try:
            lights = [learned.dictionary.kind.prepared(frame).light for frame in frames]
            job = TileJob(source, request, learned.dictionary, store, lights)
            run_tasks(job, [tile for tile in tiles if tile[0] not in finished], settings, note)
        finally:
            _opened.pop(store.fingerprint, None)
    totals = np.sum(list(finished.values()), axis=0)
    summary, ids = summarise(raster, learned, settings, totals[:-1], int(totals[-1]), timings)
    if learned.dictionary.assignment.dissolve and len(boxes) > 1:
        summary.warnings.append(
            "--dissolve sees one tile at a time, so seams may show; use larger tiles or leave it out"
        )
    with drafting(source.folder, source.stem) as drafts:
        with timed(timings, "assemble"), limited_to(settings.threads):
            preview = assemble(
                drafts, source.stem, image, store, tiles, ids, summary.dictionary, is_large(image), settings, settings
            )
        if settings.measures_regions:
            with timed(timings, "regions"), limited_to(settings.threads):
                measuring = partial(_regions_of, frames, summary.dictionary, store, tiles, ids, image.gauge)
                assemble_regions(drafts, source.stem, image, tiles, measuring, summary.dictionary, settings)
        objects = None
        if settings.counts:
            from uaf_cli.runs.counting import draft_objects

            with timed(timings, "count"), limited_to(settings.threads):
                labels = partial(stored_labels, store, tiles, ids)
                objects = draft_objects(
                    drafts, source.stem, image, frames, summary.dictionary, labels, settings, settings, tiles
                )

        def parts() -> Iterator[tuple[int, Box, Array]]:
            return ((time, box, ids[store.finished(number, "rows")]) for number, time, box in tiles)

        checksums.result()
        record = results.finish_outputs(
            drafts, source, image, summary, preview, None, parts, reading.for_record(common), objects
        )
    store.discard()
    return Report(source, "done", record, warnings=record["warnings"])


def _in_background(work: Callable[[], str]) -> Future[str]:
    """Unlike a pool's thread, this one does not hold up an interrupted command."""
    future = Future[str]()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _regions_of(
    frames: list[Raster],
    dictionary: Dictionary,
    store: TileStore,
    tiles: list[TilePlace],
    ids: Array,
    gauge: Gauge,
    region_map: Any,
) -> Regions:
    labels = (ids[store.finished(number, "rows")] for number, _, _ in tiles)
    return measure(frames, dictionary, labels, [(time, box) for _, time, box in tiles], region_map, gauge)


def _begun(store: TileStore, learned: Learned) -> Learned:
    chosen = {name: str(value) for name, value in learned.chosen.items()}
    store.begin(learned.dictionary, {"chosen": chosen, **{name: getattr(learned, name) for name in _NOTED}})
    # Going through the stored plan makes a resumed run the same as an unbroken one.
    return _resumed(store) or learned


def _resumed(store: TileStore) -> Learned | None:
    if (plan := store.plan()) is None:
        return None
    dictionary, notes = plan
    return Learned(dictionary, parsed(notes["chosen"]), **{name: notes[name] for name in _NOTED})
