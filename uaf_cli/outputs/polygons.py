"""STEM.geojson: the regions or objects as polygons, with the columns of their table."""

import itertools
import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.files.image import Image
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import tiling
from uaf_cli.grid.raster import Raster
from uaf_cli.objects.borders import rings_in
from uaf_cli.objects.connecting import connect
from uaf_cli.placement import degrees

_BLOCK_SIDE = 2048
_FEATURES_AT_ONCE = 2**13
#: From a shape to an array of 32-bit ids, in memory or on disk.
Blank = Callable[[tuple[int, ...]], Any]


def polygons_text(
    ids: Raster, table: dict[str, Array], image: Image, dictionary: Dictionary, are_objects: bool, blank: Blank
) -> Iterator[str]:
    """Row n of the table describes the id n + 1. Of a volume, each slice has its own features."""
    is_placed = degrees.has_degrees(image.placement.affine)
    columns = table if is_placed else {name: column for name, column in table.items() if name != "color"}
    # QuPath takes a colour only as part of a class.
    extras = {} if is_placed else _for_qupath(dictionary, "detection" if are_objects else "annotation")
    piece_map, separator = blank((1, 1, *ids.grid[1:])), "\n"
    yield '{"type":"FeatureCollection","features":['
    for frame, z in itertools.product(ids.frames(), range(ids.grid[0])):
        plane = f',"plane":{{"c":-1,"z":{z},"t":{frame.time}}}' * bool(z or frame.time)
        shapes = _geometries(frame, z, piece_map, image if is_placed else None)
        while batch := list(itertools.islice(shapes, _FEATURES_AT_ONCE)):
            rows = np.array([number for number, _ in batch]) - 1
            own = {name: column[rows] for name, column in columns.items()}
            own |= {"slice": np.full(len(rows), z)} if ids.is_volume else {}
            yield separator + ",\n".join(
                f'{{"type":"Feature","geometry":{{{shape}{plane}}},"properties":{{{facts}{extras.get(label, "")}}}}}'
                for (_, shape), facts, label in zip(batch, _members(own), own["label"].tolist(), strict=True)
            )
            separator = ",\n"
    yield "\n]}\n"


def _for_qupath(dictionary: Dictionary, kind: str) -> dict[int, str]:
    classes = {each.id: {"name": each.name or f"label {each.id}", "color": each.color} for each in dictionary.legend}
    return {number: f',"objectType":"{kind}","classification":{json.dumps(own)}' for number, own in classes.items()}


def _members(table: dict[str, Array]) -> list[str]:
    """Each row as the members of a JSON object. One template for all is several times faster than the encoder."""
    forms, cells = [], []
    for name, column in table.items():
        form, values = "%.10g" if column.dtype.kind == "f" else "%d", column.tolist()
        if column.dtype.kind == "O":
            texts = {text: json.dumps(text) for text in set(values)}
            form, values = "%s", [texts[text] for text in values]
        elif not np.isfinite(column).all():
            form, values = "%s", [form % value if math.isfinite(value) else "null" for value in values]
        forms.append(f"{json.dumps(name).replace('%', '%%')}:{form}")
        cells.append(values)
    return list(map(",".join(forms).__mod__, zip(*cells, strict=True)))


def _geometries(ids: Raster, z: int, piece_map: Any, placed: Image | None) -> Iterator[tuple[int, str]]:
    """Each id of the slice, with the members of its geometry."""
    boxes = tiling((1, *ids.grid[1:]), (1, _BLOCK_SIDE, _BLOCK_SIDE))
    blocks = (ids.stored((slice(z, z + 1), *box[1:]))[0] for box in boxes)
    owners = connect(blocks, [(0, box) for box in boxes], piece_map)
    if placed is None:
        rings, pair, way = rings_in(piece_map), "[%d,%d],", 1
        corners = rings.corners
    else:
        affine = placed.placement.affine
        rings, pair = rings_in(piece_map, degrees.straight_pixels(affine, ids.grid)), "[%.9f,%.9f],"
        # Outer rings are to run anticlockwise.
        corners, way = degrees.of_corners(rings.corners, affine, ids.grid), degrees.handedness(affine, ids.grid)
    order = np.lexsort([rings.pieces, owners[rings.pieces - 1]])
    pieces = rings.pieces[order]
    entries = np.array([owners[pieces - 1], pieces, rings.starts[order], rings.starts[order + 1]], np.int64).T
    points = corners.T[rings.path]
    for number, own in itertools.groupby(entries.tolist(), lambda entry: entry[0]):
        polygons = [
            "],[".join(
                (pair * (stop - start) % tuple(points[start:stop][::way].ravel().tolist()))[:-1]
                for _, _, start, stop in piece
            )
            for _, piece in itertools.groupby(own, lambda entry: entry[1])
        ]
        if len(polygons) == 1:
            yield number, f'"type":"Polygon","coordinates":[[{polygons[0]}]]'
        else:
            yield number, f'"type":"MultiPolygon","coordinates":[[[{"]],[[".join(polygons)}]]]'
