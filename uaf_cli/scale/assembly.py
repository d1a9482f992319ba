"""Put stored tiles together into a label map, holding only a few of them in memory."""

import errno
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.files.image import Image
from uaf_cli.files.writing import Drafts, writing_to
from uaf_cli.formats import write_map
from uaf_cli.formats.arrays.npy import MappedArray
from uaf_cli.formats.arrays.zarr_store import create_zarr, open_for_writing
from uaf_cli.formats.tiff.writing import write_bands
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import size_of, within
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each
from uaf_cli.objects.table import Regions
from uaf_cli.outputs import results
from uaf_cli.outputs.measured import draft_measured
from uaf_cli.pipeline.result import class_bands
from uaf_cli.scale.executors import run_tasks
from uaf_cli.scale.tile_store import TileStore
from uaf_cli.settings.parts import OutputOptions, Workers

PREVIEW_SIDE = 2048
#: Writing one tile takes little longer than handing out a task, so many tiles share one.
_MOST_TASKS = 256
#: How file systems say that they cannot claim space, as NFS, Lustre and ZFS may.
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.ENOSYS)
_ZEROS_AT_ONCE = 2**22
#: (number, time point, box)
TilePlace = tuple[int, int, Box]


@dataclass(frozen=True)
class _Copying:
    """Stored tiles into one map. A Zarr map has a chunk for each tile, so any worker can write those."""

    store: TileStore
    #: The id of each row, or None for the probabilities.
    ids: Array | None
    #: An array, or where a Zarr array lies.
    target: MappedArray | Path
    axes: str
    #: The preview shows every `step`-th pixel of this slice.
    middle: int
    step: int

    def __call__(self, tiles: Sequence[TilePlace]) -> list[tuple[Box, Array]]:
        """Returns their parts of the preview."""
        with writing_to(self.store.folder.parent):
            target = open_for_writing(self.target) if isinstance(self.target, Path) else self.target
            return [part for part in each(partial(self._copy, target), tiles) if part is not None]

    def _copy(self, target: Any, tile: TilePlace) -> tuple[Box, Array] | None:
        number, time, (z, y, x) = tile
        values = self.store.finished(number, "confidence" if self.ids is None else "rows")
        values = values if self.ids is None else self.ids[values]
        _put(target, self.axes, tile, values)
        if self.ids is None or time > 0 or not z.start <= self.middle < z.stop:
            return None
        step = self.step
        place = tuple(slice(math.ceil(span.start / step), math.ceil(span.stop / step)) for span in (y, x))
        return place, values[self.middle - z.start, -y.start % step :: step, -x.start % step :: step].copy()


def assemble(
    drafts: Drafts,
    stem: str,
    image: Image,
    store: TileStore,
    tiles: Sequence[TilePlace],
    ids: Array,
    dictionary: Dictionary,
    large: bool,
    asked: OutputOptions,
    workers: Workers,
) -> Array:
    """Draft the maps, and return a reduced copy of the labels of the middle slice."""
    raster = image.raster
    step, middle = math.ceil(max(raster.grid[1:]) / PREVIEW_SIDE), raster.middle_slice[0].start
    preview = np.zeros([math.ceil(length / step) for length in raster.grid[1:]], ids.dtype)
    size = math.ceil(len(tiles) / _MOST_TASKS)
    batches = [tiles[start : start + size] for start in range(0, len(tiles), size)]

    def show(batch: Sequence[TilePlace], parts: list[tuple[Box, Array]]) -> None:
        for place, part in parts:
            preview[place] = part

    for kind in ("labels", "probabilities") if asked.probabilities else ("labels",):
        image = results.for_map(kind, replace(image, legend=()), dictionary)
        table, dtype = (ids, ids.dtype) if kind == "labels" else (None, np.dtype(np.float32))
        path = drafts.path(results.map_names(stem, kind, image, dtype, large)[0])
        copying = _Copying(store, table, path, raster.map_axes, middle, step)
        if path.suffix == ".zarr":
            sides = dict(zip("tzyx", (1, *size_of(tiles[0][2])), strict=True))
            create_zarr(path, dtype, image, tuple(sides[axis] for axis in raster.map_axes))
            run_tasks(copying, batches, workers, show)
            continue
        target = _scratch(path.with_name("scratch"), raster.shape, dtype)
        show(tiles, replace(copying, target=target)(tiles))
        write_map(path, target if path.suffix == ".tif" else target[...], image)
    if asked.class_probabilities:
        _assemble_classes(drafts.path(f"{stem}.classes.tif"), image, store, tiles, ids, dictionary)
    return preview


def _assemble_classes(
    path: Path, image: Image, store: TileStore, tiles: Sequence[TilePlace], ids: Array, dictionary: Dictionary
) -> None:
    shape, axes = image.raster.shape, image.raster.map_axes
    target = _scratch(path.with_name("scratch"), (*shape[:-2], len(dictionary), *shape[-2:]), np.dtype(np.float32))
    for number, time, box in tiles:
        bands = class_bands(store.finished(number, "classes"), store.finished(number, "rows"), ids, dictionary)
        spans = [dict(zip("tzyx", (slice(time, time + 1), *box), strict=True))[axis] for axis in axes]
        arranged = image.raster.arranged(np.moveaxis(bands, 0, -1)[None])
        target[(*spans[:-2], slice(None), *spans[-2:])] = np.moveaxis(arranged, -1, -3)
    write_bands(path, target, image, dictionary.legend)


def assemble_regions(
    drafts: Drafts,
    stem: str,
    image: Image,
    tiles: Sequence[TilePlace],
    measure: Callable[[MappedArray], Regions],
    dictionary: Dictionary,
    asked: OutputOptions,
) -> None:
    """Draft the map that `measure` fills, with its table or polygons."""
    region_map = scratch_map(drafts.folder / "ids", (image.raster.length("t"), *image.raster.grid))
    regions = measure(region_map)
    if asked.regions:
        target = write_id_map(
            drafts.path(f"{stem}.regions.tif"), region_map, np.min_scalar_type(len(regions.labels)), image, tiles
        )
        for name in results.map_names(stem, "regions", image, target.dtype)[1:]:
            write_map(drafts.path(name), target[...], image)
    ids, blank = Raster(region_map, "tzyx"), partial(scratch_map, drafts.folder / "pieces")
    draft_measured(drafts, stem, "regions", ids, regions.table(image.raster), image, dictionary, asked, blank)


def scratch_map(path: Path, shape: tuple[int, ...]) -> MappedArray:
    """For ids, on disk."""
    return _scratch(path, shape, np.dtype(np.uint32))


def write_id_map(
    path: Path, ids: MappedArray, dtype: np.dtype, image: Image, tiles: Sequence[TilePlace]
) -> MappedArray:
    """Write a map (t, z, y, x) as a TIFF with the input's axes, and return it so arranged."""
    target = _scratch(path.with_name("scratch"), image.raster.shape, dtype)
    for tile in tiles:
        _put(target, image.raster.map_axes, tile, ids[(tile[1], *tile[2])])
    write_map(path, target, image)
    return target


def stored_labels(store: TileStore, tiles: Sequence[TilePlace], ids: Array, time: int, box: Box) -> Array:
    """A box of the label map, from the tiles that it overlaps."""
    labels = np.zeros(size_of(box), ids.dtype)
    for number, _, tile in (place for place in tiles if place[1] == time):
        both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, tile, strict=True))
        if min(size_of(both)) > 0:
            labels[within(both, box)] = ids[store.finished(number, "rows")[within(both, tile)]]
    return labels


def _put(target: Any, axes: str, tile: TilePlace, values: Array) -> None:
    _, time, box = tile
    spans = dict(zip("tzyx", (slice(time, time + 1), *box), strict=True))
    target[tuple(spans[axis] for axis in axes)] = Raster(target, axes).arranged(values[None])


def _scratch(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> MappedArray:
    """An array on disk, since TIFF wants its tiles in another order than they were labelled in."""
    with path.open("wb") as file:
        _claim(file, math.prod(shape) * dtype.itemsize)
    return MappedArray(path, 0, shape, dtype)


def _claim(file: BinaryIO, size: int) -> None:
    """Claiming the space now makes a full disk an error here, not a crash on a mapped page."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file.fileno(), 0, size)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    for start in range(0, size, _ZEROS_AT_ONCE):
        file.write(bytes(min(_ZEROS_AT_ONCE, size - start)))
