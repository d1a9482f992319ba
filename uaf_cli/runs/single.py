"""One input, from its file to its outputs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli import learners
from uaf_cli.errors import InputError
from uaf_cli.features import frames_for
from uaf_cli.files import limits
from uaf_cli.files.faults import one_input
from uaf_cli.files.image import Image
from uaf_cli.files.source import Source
from uaf_cli.files.writing import drafting
from uaf_cli.formats import write_map
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Earlier, Raster
from uaf_cli.inputs.adjusting import above_data_bar
from uaf_cli.inputs.images import open_image
from uaf_cli.kernels.threads import limited_to
from uaf_cli.outputs import results
from uaf_cli.outputs.results import Report
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.running import run
from uaf_cli.progress import Progress, silent, timed
from uaf_cli.runs.reading import Reading, watching
from uaf_cli.settings.parts import ReadOptions

#: Zarr is made for tiles, so they start earlier there.
_MOST_ZARR_PIXELS = 2**24


def reporting(source: Source, work: Callable[[], Report]) -> Report:
    """Do the work; whatever goes wrong with this input becomes its report."""
    try:
        return one_input(source.path, work)
    except InputError as error:
        return Report(source, "failed", error=str(error))


def open_source(source: Source, request: Request) -> tuple[Image, Request]:
    """The input, and the request completed from its file."""
    image = open_image(source.path, request.settings, source.files)
    limits.require_stored(math.prod(image.raster.shape), lambda: sum(file.stat().st_size for file in source.files_read))
    if source.strokes is not None:
        from uaf_cli.inputs.strokes import with_strokes

        image = with_strokes(image, source.strokes)
    if source.earlier is not None:
        path, steps = source.earlier
        labels = open_image(path, ReadOptions(axes=image.raster.map_axes, tile=request.settings.tile)).raster
        if labels.shape != image.raster.shape:
            raise InputError(f"{path} has another shape; label the image again")
        image = replace(image, raster=replace(image.raster, earlier=Earlier(labels, steps)))
    if request.settings.counts and request.settings.crop is None:
        image = above_data_bar(image)
    return image, request.for_file(image.implied)


def is_large(image: Image) -> bool:
    """Whether its label map should be written tile by tile. That helps only if its pixels are read that way too."""
    pixels = math.prod(image.raster.shape)
    if isinstance(image.raster.data, np.ndarray):
        return False
    most = _MOST_ZARR_PIXELS if image.family == "zarr" else limits.MOST_PIXELS_IN_MEMORY
    return pixels > most or not limits.fits_in_memory(pixels, 0)


def label_in_memory(
    source: Source, request: Request, common: dict[str, Any], count_regions: bool, progress: Progress = silent
) -> Report:
    """A report with the status "large" means that the input is left for the tiles. See `reuse.common_to`."""
    with watching(source, request.settings.mask) as reading:
        return _labelled(reading, request, common, count_regions, progress)


def _labelled(
    reading: Reading, request: Request, common: dict[str, Any], count_regions: bool, progress: Progress
) -> Report:
    source = reading.source
    timings: dict[str, float] = {}
    with timed(timings, "read"):
        image, request = open_source(source, request)
    if is_large(image) and not learners.needs_whole_map(request.settings):
        return Report(source, "large")
    result = run(image.raster, request, image.placement, progress)
    result.timings = timings | result.timings
    axes = image.raster.map_axes
    regions = results.count_regions(result.labels, result.dictionary.ids) if count_regions and "t" not in axes else None
    written = Raster(result.labels, axes)
    preview = written.stored(written.middle_slice)[0, 0]
    with drafting(source.folder, source.stem) as drafts:
        asked, dictionary = request.settings, result.dictionary
        for kind in results.MAP_KINDS:
            if (values := getattr(result, kind)) is not None and (kind != "regions" or asked.regions):
                for name in results.map_names(source.stem, kind, image, values.dtype):
                    write_map(drafts.path(name), values, results.for_map(kind, image, dictionary))
        if result.class_probabilities is not None:
            from uaf_cli.formats.tiff.writing import write_bands

            bands = np.moveaxis(result.class_probabilities, -1, -3)
            write_bands(drafts.path(f"{source.stem}.classes.tif"), bands, image, dictionary.legend)
        if result.region_table is not None:
            from uaf_cli.outputs.measured import draft_measured

            ids = Raster(result.regions, axes)
            draft_measured(drafts, source.stem, "regions", ids, result.region_table, image, dictionary, asked)
        objects = None
        if request.settings.counts:
            from uaf_cli.pipeline.counting import labels_in
            from uaf_cli.runs.counting import draft_objects

            with timed(result.timings, "count"), limited_to(request.settings.threads):
                frames, labels = frames_for(image.raster, result.settings), labels_in(result, image.raster)
                objects = draft_objects(drafts, source.stem, image, frames, dictionary, labels, result.settings, asked)

        def parts() -> Iterator[tuple[int, Box, Array]]:
            return ((frame.time, frame.whole, frame.stored(frame.whole)[0]) for frame in written.frames())

        record = results.finish_outputs(
            drafts, source, image, result, preview, regions, parts, reading.for_record(common), objects
        )
    if (unfinished := source.output("unfinished")).exists():
        from uaf_cli.scale.tile_store import TileStore

        TileStore(unfinished, job={}).discard()
    return Report(source, "done", record, warnings=record["warnings"])
