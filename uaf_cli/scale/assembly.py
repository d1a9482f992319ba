"""Put stored tiles together into a label map, holding only a few of them in memory."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import size_of
from uaf_cli.io import results
from uaf_cli.io.formats import write_map
from uaf_cli.io.image import Image
from uaf_cli.io.npy import MappedArray
from uaf_cli.io.writing import Drafts
from uaf_cli.io.zarr_store import create_zarr
from uaf_cli.kernels.threads import each
from uaf_cli.scale.tile_store import TileStore

PREVIEW_SIDE = 2048
TIFF_TILE = 512
#: (number, time point, box)
Tile = tuple[int, int, Box]


def assemble(
    drafts: Drafts,
    stem: str,
    image: Image,
    store: TileStore,
    tiles: Sequence[Tile],
    ids: Array,
    large: bool,
    probabilities: bool,
) -> Array:
    """Draft the maps, and return a reduced copy of the labels of the middle slice."""
    raster = image.raster
    step, middle = math.ceil(max(raster.grid[1:]) / PREVIEW_SIDE), raster.middle_slice[0].start
    preview = np.zeros([math.ceil(length / step) for length in raster.grid[1:]], ids.dtype)

    def copy(target: Any, kind: str, tile: Tile) -> None:
        number, time, (z, y, x) = tile
        values = store.load(number, "rows" if kind == "labels" else "confidence")
        if values is None:
            raise InputError(
                f"a tile is missing from {store.folder}; rerun, with the output folder shared by all workers"
            )
        if kind == "labels":
            values = ids[values]
            if time == 0 and z.start <= middle < z.stop:
                part = values[middle - z.start, -y.start % step :: step, -x.start % step :: step]
                top, left = math.ceil(y.start / step), math.ceil(x.start / step)
                preview[top : top + part.shape[0], left : left + part.shape[1]] = part
        spans = {"t": slice(time, time + 1), "z": z, "y": y, "x": x}
        target[tuple(spans[axis] for axis in raster.map_axes)] = raster.arranged(values[None])

    maps = {"labels": ids.dtype, "probabilities": np.dtype(np.float32)} if probabilities else {"labels": ids.dtype}
    for kind, dtype in maps.items():
        path = drafts.path(results.map_name(stem, kind, image, large))
        if path.suffix == ".zarr":
            sides = dict(zip("tzyx", (1, *size_of(tiles[0][2])), strict=True))
            target = create_zarr(path, dtype, image, tuple(sides[axis] for axis in raster.map_axes))
        else:
            target = _scratch(path.with_name("scratch"), raster.shape, dtype)
        list(each(lambda tile, target=target, kind=kind: copy(target, kind, tile), tiles))  # type: ignore[misc]
        if path.suffix == ".tif":
            from uaf_cli.io.tiff.writing import write_tiff

            write_tiff(path, _tiff_tiles(target), dtype, image, tile=(TIFF_TILE, TIFF_TILE))
        elif path.suffix != ".zarr":
            write_map(path, target[...], image)
    return preview


def _scratch(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> MappedArray:
    """An array on disk, since TIFF wants its tiles in another order than they were labelled in."""
    with path.open("wb") as file:
        file.truncate(math.prod(shape) * dtype.itemsize)
        # Claiming the space now makes a full disk an error here, not a crash on a mapped page.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, math.prod(shape) * dtype.itemsize)
    return MappedArray(path, 0, shape, dtype)


def _tiff_tiles(array: MappedArray) -> Iterator[Array]:
    for page in np.ndindex(array.shape[:-2]):
        for top in range(0, array.shape[-2], TIFF_TILE):
            for left in range(0, array.shape[-1], TIFF_TILE):
                yield array[(*page, slice(top, top + TIFF_TILE), slice(left, left + TIFF_TILE))]
