"""Count the objects of a labelled input, and draft their map, table and picture."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.files.image import Image
from uaf_cli.files.writing import Drafts
from uaf_cli.formats import write_map
from uaf_cli.formats.pictures.common import png_bytes
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.outputs import results
from uaf_cli.outputs.measured import draft_measured
from uaf_cli.outputs.object_tables import figures_of
from uaf_cli.outputs.tables import spelled
from uaf_cli.pipeline.counting import Labels, count_objects
from uaf_cli.render.objects import objects_picture
from uaf_cli.render.scale_bar import Scale
from uaf_cli.settings.parts import CountOptions, OutputOptions


def draft_objects(
    drafts: Drafts,
    stem: str,
    image: Image,
    frames: Sequence[Raster],
    dictionary: Dictionary,
    labels: Labels,
    asked: CountOptions,
    wanted: OutputOptions,
    tiles: Sequence[Any] | None = None,
) -> dict[str, Any]:
    """Returns their part of the run's record. With the `tiles` that it was labelled in, the map stays on disk."""
    raster, path = image.raster, drafts.path(f"{stem}.objects.tif")
    shape = (len(frames), *raster.grid)
    if tiles is None:
        blank, object_map = None, cast(Any, np.zeros(shape, np.uint32))
    else:
        from uaf_cli.scale.assembly import scratch_map, write_id_map

        blank, object_map = partial(scratch_map, path.with_name("pieces")), scratch_map(path.with_name("ids"), shape)
    census, counted = count_objects(frames, dictionary, labels, asked, image.gauge, object_map)
    dtype = np.min_scalar_type(len(census.table["region"]))
    if tiles is None:
        written: Any = raster.arranged(object_map.astype(dtype))
        write_map(path, written, image)
    else:
        written = write_id_map(path, object_map, dtype, image, tiles)
    for name in results.map_names(stem, "objects", image, dtype)[1:]:
        write_map(drafts.path(name), written[...], image)
    draft_measured(drafts, stem, "objects", Raster(object_map, "tzyx"), census.table, image, dictionary, wanted, blank)
    scale = Scale(*image.gauge.scale, image.gauge.unit) if image.gauge.scale and image.gauge.unit else None
    time, z = _worth_showing(census.table)
    picture = objects_picture(replace(raster, time=time), Raster(written, raster.map_axes, time=time), scale, z=z)
    drafts.write(f"{stem}.objects.png", png_bytes(picture, is_flat=True))
    return {"counted": counted, "unit": spelled(image.gauge.unit), "frames": figures_of(census.table, census.areas)}


def _worth_showing(table: dict[str, Array]) -> tuple[int, int | None]:
    """The first time point with objects, and of a volume the slice through the middle one of them."""
    if len(table["region"]) == 0:
        return 0, None
    times = table.get("time", np.zeros(len(table["region"]), int))
    depths = np.sort(table["centroid_z"][times == times[0]]) if "centroid_z" in table else None
    return int(times[0]), None if depths is None else round(depths[len(depths) // 2])
