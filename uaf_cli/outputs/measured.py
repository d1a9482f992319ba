"""The table and the polygons of regions or objects."""

from functools import partial

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.files.image import Image
from uaf_cli.files.writing import Drafts
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.outputs.polygons import Blank, polygons_text
from uaf_cli.outputs.tables import described, write_table
from uaf_cli.settings.parts import OutputOptions


def draft_measured(
    drafts: Drafts,
    stem: str,
    kind: str,
    ids: Raster,
    table: dict[str, Array],
    image: Image,
    dictionary: Dictionary,
    asked: OutputOptions,
    blank: Blank | None = None,
) -> None:
    """`kind` is "regions" or "objects". Where objects are counted, the polygons are theirs."""
    table, are_objects = described(table, dictionary, image.gauge), kind == "objects"
    if are_objects or asked.regions:
        write_table(drafts.path(f"{stem}.{kind}.csv"), table)
    if asked.polygons and are_objects == asked.counts:
        blank = blank or partial(np.zeros, dtype=np.uint32)
        drafts.write(f"{stem}.geojson", polygons_text(ids, table, image, dictionary, are_objects, blank))
