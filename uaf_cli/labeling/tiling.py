"""Label a box in tiles that fit the processor's cache, each looking a halo beyond itself."""

import math
from dataclasses import replace

import numpy as np

from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.errors import InputError
from uaf_cli.flow import refinement
from uaf_cli.grid import lattice
from uaf_cli.grid.arrays import Array, Box, Triple
from uaf_cli.grid.boxes import even_size, grown, per_axis, shifted, size_of, tiling, within
from uaf_cli.grid.marks import Marks
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each, thread_count
from uaf_cli.labeling import coarse
from uaf_cli.labeling.assign import assign, schedule_of
from uaf_cli.labeling.refine import refine, refining_radius
from uaf_cli.labeling.tile import Labeled, Tile
from uaf_cli.progress import Progress
from uaf_cli.settings.parts import Ratings

NO_LABEL_FOR_PHASE = "the map has a phase that the dictionary has no label for; use one learned on all its phases"
#: Features are made and dropped in blocks of about this many numbers, which the allocator still reuses...
_BLOCK_NUMBERS = 3 * 2**20
#: ...and at least this many times as wide as their margins, which would otherwise take most of the time.
_LEAST_BLOCK_REACHES = 6
#: A tile in memory has about this many (pixel, label) pairs...
_TILE_PAIRS = 2**20
#: ...unless it would then be less than this many halos wide: in an image, and in a volume.
_LEAST_TILE_HALOS = {2: 12, 3: 4}
_LEAST_TILE_SIDE = 32
_BYTES_PER_PAIR = 32


def halo(how: Assignment) -> int:
    """Beyond this distance, the data changes next to no label."""
    if not how.is_brief:
        return schedule_of(how).reach * (how.neighborhood // 2) + (2 if how.refine else 0)
    if how.spacing == 1:
        return _brief_reach(how)
    return max(_brief_reach(how), how.spacing * (_brief_reach(coarse.on_the_lattice(how)) + 1))


def _brief_reach(how: Assignment) -> int:
    """It is exact: the costs' window, the second step's, and one for each round of refining."""
    return 2 * (how.neighborhood // 2) + (how.refining_rounds * refining_radius(how) if how.refine else 0)


def tile_by_tile(
    raster: Raster, region: Box, dictionary: Dictionary, ratings: Ratings, side: int | None, progress: Progress
) -> Labeled:
    how, shape = dictionary.assignment, size_of(region)
    size = even_size(shape, _tile_size(raster, dictionary))
    size = per_axis(side, raster.is_volume, flat=1) if side else size
    places = tiling(shape, size)
    whole = Labeled(
        np.empty(shape, np.int16),
        np.zeros(shape, bool),
        np.empty(shape, np.float32) if ratings.confidence else None,
        np.empty((3, *shape), np.float32) if how.dissolve else None,
        np.zeros((len(dictionary), *shape), np.float32) if ratings.classes else None,
    )

    def fill(place: Box) -> None:
        box = shifted(place, region)
        outer = grown(box, per_axis(halo(how), raster.is_volume), raster.grid)
        if coarse.applies(raster, dictionary):
            present, part = np.arange(len(dictionary)), coarse.label_coarsely(raster, box, outer, dictionary, ratings)
        else:
            tile = _read_tile(raster, outer, dictionary)
            if len(present := _contenders(tile)) < len(dictionary):
                tile = replace(tile, divergences=tile.divergences[present])
            part = refine(tile, assign(tile), ratings).cropped(within(box, outer))
        whole.rows[place] = np.append(present, -1).astype(np.int16).take(part.rows, mode="wrap")
        if part.mended.any():
            whole.mended[place] = part.mended
        if whole.confidence is not None:
            whole.confidence[place] = part.confidence
        if whole.strengths is not None:
            whole.strengths[(slice(None), *place)] = part.strengths
        if whole.classes is not None:
            whole.classes[(slice(None), *place)][present] = part.classes

    # With few tiles or little memory, the threads do better sharing each of them.
    threads = thread_count()
    enough_tiles = len(places) % threads == 0 or len(places) >= 4 * threads
    padded = math.prod(min(edge + 2 * halo(how), length) for edge, length in zip(size, raster.grid, strict=True))
    side_by_side = enough_tiles and has_room_for(min(threads, len(places)) * padded * len(dictionary) * _BYTES_PER_PAIR)
    for done, _ in enumerate(each(fill, places) if side_by_side else map(fill, places), start=1):
        progress("tiles", done, len(places))
    return whole


def _tile_size(raster: Raster, dictionary: Dictionary) -> Triple:
    """Small enough for the processor's cache, large enough that the halo costs little."""
    for_cache = round((_TILE_PAIRS / len(dictionary)) ** (1 / raster.dimensions))
    for_halo = _LEAST_TILE_HALOS[raster.dimensions] * halo(dictionary.assignment)
    side = max(
        for_cache * (dictionary.assignment.spacing if coarse.applies(raster, dictionary) else 1),
        for_halo,
        _LEAST_TILE_SIDE,
    )
    if raster.is_volume and dictionary.assignment.is_brief:
        # Short rows would leave the kernels little to do for each start.
        return side * 4 // 5, side * 4 // 5, 2 * side
    return per_axis(side, raster.is_volume, flat=1)


def _read_tile(raster: Raster, box: Box, dictionary: Dictionary) -> Tile:
    kind, size = dictionary.kind, size_of(box)
    side = round((_BLOCK_NUMBERS / (kind.numbers_per_pixel or len(dictionary.points))) ** (1 / raster.dimensions))
    blocks = tiling(size, even_size(size, (max(side, _LEAST_BLOCK_REACHES * kind.reach),) * 3))
    valid, mended, interpolates = np.empty(size, bool), np.zeros(size, bool), _interpolates(dictionary)

    def of_block(block: Box) -> Array:
        if interpolates:
            valid[block] = raster.has_data(shifted(block, box))
            return _interpolated_divergences(raster, shifted(block, box), dictionary)
        field = kind.extract(raster, shifted(block, box))
        valid[block] = field.valid
        if field.mended is not None:
            mended[block] = field.mended
        return dictionary.divergences(field.points).reshape(-1, *field.valid.shape)

    if len(blocks) == 1:
        divergences = np.ascontiguousarray(of_block(blocks[0]))
    else:
        divergences = np.empty((len(dictionary), *size), np.float32 if interpolates else np.float64)
        for block, part in zip(blocks, each(of_block, blocks), strict=True):
            divergences[(slice(None), *block)] = part
    flat = divergences.reshape(len(dictionary), -1)
    if dictionary.penalties.any():
        flat += dictionary.penalties[:, None]
    if raster.marks is not None:
        _fix_marked(divergences, raster.marks.within(raster.time, box), dictionary)
    if kind.has_phases and np.isinf(flat.min(axis=0)[valid.ravel()]).any():
        raise InputError(NO_LABEL_FOR_PHASE)
    return Tile(flat, valid, mended, dictionary.assignment)


def _interpolates(dictionary: Dictionary) -> bool:
    """Whoever turns the stages or the neighbourhood off wants each pixel's own divergences."""
    how = dictionary.assignment
    return how.interpolates and schedule_of(how).may_interpolate and how.neighborhood > 1 and dictionary.kind.is_smooth


def _interpolated_divergences(raster: Raster, box: Box, dictionary: Dictionary) -> Array:
    outer = lattice.aligned(box, raster.grid, 2)
    field = dictionary.kind.extract(raster, outer, 2)
    # Single precision spares a fifth of a tile's memory.
    known = dictionary.divergences(field.points).astype(np.float32).reshape(-1, *field.valid.shape)
    return lattice.interpolated(known, size_of(outer))[(slice(None), *within(box, outer))]


def _fix_marked(divergences: Array, marks: Marks, dictionary: Dictionary) -> None:
    """No other label can win at a marked pixel, which so speaks for its own in every window."""
    at = tuple(marks.places[1:])
    divergences[(slice(None), *at)] = np.inf
    divergences[(dictionary.rows_of(marks), *at)] = 0


def _contenders(tile: Tile) -> Array:
    """The labels whose cost is below its cap somewhere. The others cannot win, and need no steps."""
    divergences, how = tile.divergences, tile.how
    cap = schedule_of(how).flow.cap
    if cap == math.inf or how.uses_edges or how.neighborhood == 1:
        return np.arange(len(divergences))
    reach = max(cap * how.rho, refinement.COST_CAP * how.temperature)
    # A glance at a few pixels settles most labels.
    glance = divergences[:, ::64]
    is_near = (glance <= glance.min(axis=0) + reach).any(axis=1)
    if not is_near.all():
        limit = divergences.min(axis=0) + reach
        is_near[~is_near] = [(divergences[row] <= limit).any() for row in np.flatnonzero(~is_near)]
    return np.flatnonzero(is_near)
