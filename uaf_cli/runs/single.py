"""One input, from its file to its outputs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uaf_cli import learners
from uaf_cli.errors import InputError
from uaf_cli.features import frames_for, kind_for, kind_of
from uaf_cli.files import limits
from uaf_cli.files.faults import one_input
from uaf_cli.files.image import Image
from uaf_cli.files.source import Source, checksum_of, is_same_file
from uaf_cli.files.writing import drafting
from uaf_cli.formats import write_map
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.adjusting import above_data_bar
from uaf_cli.inputs.images import open_image
from uaf_cli.kernels.threads import limited_to
from uaf_cli.outputs import results
from uaf_cli.outputs.results import Report
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.result import mended_warning
from uaf_cli.pipeline.running import run
from uaf_cli.progress import Progress, silent, timed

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
    if source.strokes is not None:
        from uaf_cli.inputs.strokes import with_strokes

        image.raster = with_strokes(image, source.strokes)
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


def label_in_memory(source: Source, request: Request, count_regions: bool, progress: Progress = silent) -> Report:
    """A report with the status "large" means that the input is left for the tiles."""
    timings: dict[str, float] = {}
    with timed(timings, "read"):
        image, request = open_source(source, request)
    if is_large(image) and not learners.needs_whole_map(request.settings):
        return Report(source, "large")
    result = run(image.raster, request, progress, image.placement)
    result.timings = timings | result.timings
    axes = image.raster.map_axes
    regions = results.count_regions(result.labels, result.dictionary.ids) if count_regions and "t" not in axes else None
    written = Raster(result.labels, axes)
    preview = written.stored(written.middle_slice)[0, 0]
    with drafting(source.folder, source.stem) as drafts:
        for kind in results.MAP_KINDS:
            if (values := getattr(result, kind)) is not None:
                for name in results.map_names(source.stem, kind, image, values.dtype):
                    write_map(drafts.path(name), values, image)
        if result.measured is not None:
            from uaf_cli.outputs.region_table import write_region_table

            write_region_table(drafts.path(f"{source.stem}.regions.csv"), result.measured, image)
        objects = None
        if request.settings.counts:
            from uaf_cli.pipeline.counting import labels_in
            from uaf_cli.runs.counting import draft_objects

            with timed(result.timings, "count"), limited_to(request.settings.threads):
                frames, labels = frames_for(image.raster, result.settings), labels_in(result, image.raster)
                objects = draft_objects(drafts, source.stem, image, frames, result.dictionary, labels, result.settings)
        record = results.finish_outputs(drafts, source, image, result, preview, regions, objects=objects)
    if (unfinished := source.output("unfinished")).exists():
        from uaf_cli.scale.tile_store import TileStore

        TileStore(unfinished, fingerprint="").discard()
    return Report(source, "done", record, warnings=record["warnings"])


def extract_features(source: Source, request: Request) -> Report:
    from uaf_cli.render.colors import field_colors
    from uaf_cli.runs.drawing import picture_in_own_colors
    from uaf_cli.stored.features import write_features

    outputs = {"features": source.output("features.npz"), "preview": source.output("features.png")}
    if is_same_file(source.path, outputs["features"]):
        raise InputError("its features would replace it; choose another folder with -o")
    image, request = open_source(source, request)
    raster, settings = image.raster, request.settings
    frames = frames_for(raster, settings)
    # A view or colour space that nobody asked for is chosen when the file is labelled, as it would be for the image.
    recipe = kind_for(settings, frames, as_measured=settings.by in (None, "values")).recipe
    if settings.color_space is None and not recipe.is_view:
        recipe = replace(recipe, color_space=None, by=settings.by)
    kind = kind_of(recipe)
    shape = kind.manifold.point_shape
    limits.require_room(raster.shape, 16 * math.prod(shape), "label the image itself, which stores no features")
    fields = [kind.extract(frame, frame.whole) for frame in frames]
    valid = np.stack([field.valid for field in fields])
    if not valid.any():
        raise no_data_in(raster)
    values = np.stack([kind.manifold.unpack(field.points) for field in fields]).reshape(*valid.shape, *shape)
    values[~valid] = 0
    middle = raster.middle_slice[0].start
    points = fields[0].points.reshape(-1, *raster.grid)[:, middle]
    checksum = checksum_of(source.files_read(settings.mask))
    with drafting(source.folder, source.stem) as drafts:
        drafts.write(outputs["preview"].name, picture_in_own_colors(field_colors(kind, points, valid[0, middle]), kind))
        write_features(
            drafts.path(outputs["features"].name),
            raster.arranged(values),
            raster.arranged(valid),
            recipe,
            image,
            checksum,
        )
    mended = sum(int(field.mended.sum()) for field in fields if field.mended is not None)
    record = {"outputs": {name: path.name for name, path in outputs.items()}, "shape": [*raster.shape, *shape]}
    warnings = [*image.warnings, mended_warning(mended)] if mended else image.warnings
    return Report(source, "done", record, warnings=warnings)
