"""`uaf features`, for one opened input."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import frames_for, kind_for, kind_of
from uaf_cli.files import limits
from uaf_cli.files.image import Image
from uaf_cli.files.source import is_same_file
from uaf_cli.files.writing import drafting
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.outputs.results import Report
from uaf_cli.pipeline.result import mended_warning
from uaf_cli.render.colors import field_colors
from uaf_cli.runs.drawing import picture_in_own_colors
from uaf_cli.runs.reading import Reading
from uaf_cli.settings.parts import FeatureOptions
from uaf_cli.stored.features import write_features


def extract_features(reading: Reading, image: Image, settings: FeatureOptions, common: dict[str, Any]) -> Report:
    source, raster = reading.source, image.raster
    outputs = {"features": source.output("features.npz"), "preview": source.output("features.png")}
    if is_same_file(source.path, outputs["features"]):
        raise InputError("its features would replace it; choose another folder with -o")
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
    with drafting(source.folder, source.stem) as drafts:
        drafts.write(outputs["preview"].name, picture_in_own_colors(field_colors(kind, points, valid[0, middle]), kind))
        write_features(
            drafts.path(outputs["features"].name),
            raster.arranged(values),
            raster.arranged(valid),
            recipe,
            image,
            reading.for_record(common),
        )
    mended = sum(int(field.mended.sum()) for field in fields if field.mended is not None)
    record = {"outputs": {name: path.name for name, path in outputs.items()}, "shape": [*raster.shape, *shape]}
    warnings = [*image.warnings, mended_warning(mended)] if mended else image.warnings
    return Report(source, "done", record, warnings=warnings)
