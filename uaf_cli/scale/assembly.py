"""Put stored tiles together into a label map, holding only a few of them in memory."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import size_of
from uaf_cli.grid.raster import Raster
from uaf_cli.io import results
from uaf_cli.io.formats import write_map
from uaf_cli.io.image import Image
from uaf_cli.io.npy import MappedArray
from uaf_cli.io.region_table import write_region_table
from uaf_cli.io.writing import Drafts
from uaf_cli.io.zarr_store import create_zarr
from uaf_cli.kernels.threads import each
from uaf_cli.regions import Regions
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
        values = store.finished(number, "rows" if kind == "labels" else "confidence")
        if kind == "labels":
            values = ids[values]
            if time == 0 and z.start <= middle < z.stop:
                part = values[middle - z.start, -y.start % step :: step, -x.start % step :: step]
                top, left = math.ceil(y.start / step), math.ceil(x.start / step)
                preview[top : top + part.shape[0], left : left + part.shape[1]] = part
        _put(target, raster, tile, values)

    maps = {"labels": ids.dtype, "probabilities": np.dtype(np.float32)} if probabilities else {"labels": ids.dtype}
    for kind, dtype in maps.items():
        path = drafts.path(results.map_names(stem, kind, image, dtype, large)[0])
        if path.suffix == ".zarr":
            sides = dict(zip("tzyx", (1, *size_of(tiles[0][2])), strict=True))
            target = create_zarr(path, dtype, image, tuple(sides[axis] for axis in raster.map_axes))
        else:
            target = _scratch(path.with_name("scratch"), raster.shape, dtype)
        list(each(lambda tile, target=target, kind=kind: copy(target, kind, tile), tiles))  # type: ignore[misc]
        if path.suffix == ".tif":
            _write_tiff(path, target, image)
        elif path.suffix != ".zarr":
            write_map(path, target[...], image)
    return preview


def assemble_regions(
    drafts: Drafts, stem: str, image: Image, tiles: Sequence[Tile], measure: Callable[[MappedArray], Regions]
) -> None:
    """Draft the map that `measure` fills, and the table."""
    raster, path = image.raster, drafts.path(f"{stem}.regions.tif")
    region_map = _scratch(path.with_name("regions"), (raster.length("t"), *raster.grid), np.dtype(np.uint32))
    regions = measure(region_map)
    target = _scratch(path.with_name("scratch"), raster.shape, np.min_scalar_type(len(regions.labels)))
    for tile in tiles:
        _put(target, raster, tile, region_map[(tile[1], *tile[2])])
    _write_tiff(path, target, image)
    for name in results.map_names(stem, "regions", image, target.dtype)[1:]:
        write_map(drafts.path(name), target[...], image)
    write_region_table(drafts.path(f"{stem}.regions.csv"), regions, image)


def _put(target: Any, raster: Raster, tile: Tile, values: Array) -> None:
    _, time, box = tile
    spans = dict(zip("tzyx", (slice(time, time + 1), *box), strict=True))
    target[tuple(spans[axis] for axis in raster.map_axes)] = raster.arranged(values[None])


def _write_tiff(path: Path, array: MappedArray, image: Image) -> None:
    from uaf_cli.io.tiff.writing import write_tiff

    write_tiff(path, _tiff_tiles(array), array.dtype, image, tile=(TIFF_TILE, TIFF_TILE))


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
