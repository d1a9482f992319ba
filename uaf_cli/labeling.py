"""Apply a dictionary: the supervised flow, then refinement, tile by tile."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uaf_cli.clustering.regions import join_regions
from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.errors import InputError
from uaf_cli.flow import assignment, edges, refinement
from uaf_cli.flow.neighborhood import neighborhood_on
from uaf_cli.flow.solvers import Flow, assign
from uaf_cli.grid.arrays import Array, Box, Triple
from uaf_cli.grid.boxes import even_size, grown, per_axis, shifted, size_of, tiling, within
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each, thread_count

#: Called with a stage's name, how much of it is done, and its total if that is known.
Progress = Callable[[str, int, int | None], None]

#: In the staged flows, no pixel's cost exceeds this many rho.
COST_CAP = 16.0
#: The staged supervised flow runs this long, in steps of 1, 1, 2 and 4. Later steps change next to nothing.
STAGED_DURATION = 8.0
#: Refinement uses a neighbourhood this much smaller, which keeps corners.
_REFINING_SHARE = 0.75
#: Features are made and dropped in blocks of about this many numbers, which the allocator still reuses.
_BLOCK_NUMBERS = 3 * 2**20
#: A tile in memory has about this many (pixel, label) pairs, unless its halo asks for more.
_TILE_PAIRS = 2**21
_BYTES_PER_PAIR = 32


@dataclass
class Labeled:
    """The result for a box of the grid."""

    #: Row of the dictionary for each pixel, −1 for no data.
    rows: Array
    confidence: Array | None = None
    #: Edge strengths, for joining regions.
    strengths: Array | None = None
    #: How many input values had to be repaired or masked.
    mended: int = 0

    def cropped(self, box: Box) -> "Labeled":
        return Labeled(
            self.rows[box],
            None if self.confidence is None else self.confidence[box],
            None if self.strengths is None else self.strengths[(slice(None), *box)],
            self.mended,
        )


def supervised_flow(how: Assignment) -> Flow:
    implicit = how.solver == "implicit-euler"
    if not how.staged:
        return Flow(how.rho, implicit=implicit, duration=how.duration)
    return Flow(
        how.rho,
        implicit=implicit,
        first_step=1.0,
        growth=1.0,
        longest_step=math.inf,
        duration=how.duration,
        cap=COST_CAP,
        thrifty=True,
    )


def halo(how: Assignment) -> int:
    """Beyond this distance, the data changes next to no label."""
    return (how.neighborhood // 2) * (5 if how.staged else 8) + 2 * how.refine


def divergences_in(raster: Raster, box: Box, dictionary: Dictionary) -> tuple[Array, Array, Array]:
    """D as (labels, pixels) with the labels' penalties, where there is data, and where it had to be mended."""
    kind, size = dictionary.kind, size_of(box)
    # Small blocks would spend their time on the margins that the features need.
    side = max(round((_BLOCK_NUMBERS / len(dictionary.points)) ** (1 / (3 if raster.is_volume else 2))), 6 * kind.reach)
    blocks = tiling(size, even_size(size, (side,) * 3))
    valid, mended = np.empty(size, bool), np.zeros(size, bool)

    def of_block(block: Box) -> Array:
        field = kind.extract(raster, shifted(block, box))
        valid[block] = field.valid
        if field.mended is not None:
            mended[block] = field.mended
        return kind.manifold.divergences(field.points, dictionary.points).reshape(-1, *field.valid.shape)

    if len(blocks) == 1:
        divergences = of_block(blocks[0])
    else:
        divergences = np.empty((len(dictionary), *size))
        for block, part in zip(blocks, each(of_block, blocks), strict=True):
            divergences[(slice(None), *block)] = part
    flat = divergences.reshape(len(dictionary), -1)
    if dictionary.penalties.any():
        flat += dictionary.penalties[:, None]
    if kind.has_phases and np.isinf(flat.min(axis=0)[valid.ravel()]).any():
        raise InputError("the map has a phase that the dictionary has no label for; use one learned on all its phases")
    return flat, valid, mended


def finish(rows: Array | None, divergences: Array, valid: Array, how: Assignment, probabilities: bool) -> Labeled:
    """Run the supervised flow unless its `rows` are given, then refine and rate them."""
    radius, flow = how.neighborhood // 2, supervised_flow(how)
    strengths = None
    if how.uses_edges:
        strengths = edges.edge_strengths(divergences, valid, how.temperature) / np.float32(how.edge_scale)
    guide = strengths if how.edge_aware else None
    neighborhood = neighborhood_on(valid, (radius,) * 3, guide, flow.dtype)
    if rows is None and radius == 0:
        rows = np.where(valid, divergences.argmin(axis=0).reshape(valid.shape), -1).astype(np.int32)
    elif rows is None:
        rows = assign(assignment.costs(divergences, neighborhood, flow.rho, flow.cap), neighborhood, flow)
    if (finer := max(1, round(radius * _REFINING_SHARE))) != radius and (how.refine or probabilities):
        neighborhood = neighborhood_on(valid, (finer,) * 3, guide, flow.dtype)
    if how.refine and radius > 0:
        rows = refinement.sharpen(rows, divergences, neighborhood, how.temperature)
    confidence = refinement.confidence(rows, divergences, neighborhood, how.temperature) if probabilities else None
    return Labeled(rows, confidence, strengths if how.dissolve else None)


def _contenders(divergences: Array, how: Assignment) -> Array:
    """The labels whose cost is below its cap somewhere. The others cannot win, and need no steps."""
    if not how.staged or how.uses_edges or how.neighborhood == 1:
        return np.arange(len(divergences))
    limit = divergences.min(axis=0) + max(COST_CAP * how.rho, refinement.COST_CAP * how.temperature)
    return np.flatnonzero([(row[::64] <= limit[::64]).any() or (row <= limit).any() for row in divergences])


def with_regions_joined(labeled: Labeled, dictionary: Dictionary, open_faces: Array | None = None) -> Labeled:
    how = dictionary.assignment
    if how.min_region <= 1 and not how.dissolve:
        return labeled
    between = dictionary.manifold.divergences(dictionary.points, dictionary.points)
    rows = join_regions(
        labeled.rows, between, labeled.strengths, how.min_region, how.dissolve, how.keeps_labels, open_faces
    )
    confidence = labeled.confidence
    if confidence is not None:
        # A label that overrules the flow's has at most the probability which that one left over.
        confidence = np.where(rows == labeled.rows, confidence, np.minimum(confidence, 1 - confidence))
    return Labeled(rows, confidence, None, labeled.mended)


def tile_size(raster: Raster, dictionary: Dictionary) -> Triple:
    """Small enough for the processor's cache, large enough that the halo costs little."""
    dimensions, margin = 3 if raster.is_volume else 2, halo(dictionary.assignment)
    side = max(round((_TILE_PAIRS / len(dictionary)) ** (1 / dimensions)), (12 if dimensions == 2 else 4) * margin, 32)
    return per_axis(side, raster.is_volume, flat=1)


def label_region(
    raster: Raster,
    region: Box,
    dictionary: Dictionary,
    probabilities: bool,
    tile: int | None = None,
    progress: Progress | None = None,
    counted: Box | None = None,
) -> Labeled:
    """Label a box of the raster into arrays in memory, each tile looking a halo beyond itself.

    Regions are not joined yet. Mended values are counted within `counted`, by default the whole box.
    """
    how, shape = dictionary.assignment, size_of(region)
    size = per_axis(tile, raster.is_volume, flat=1) if tile else even_size(shape, tile_size(raster, dictionary))
    tiles = tiling(shape, size)
    whole = Labeled(
        np.empty(shape, np.int16),
        np.empty(shape, np.float32) if probabilities else None,
        np.empty((3, *shape), np.float32) if how.dissolve else None,
    )
    mended = np.zeros(shape, bool)

    def label_tile(place: Box) -> None:
        box = shifted(place, region)
        outer = grown(box, per_axis(halo(how), raster.is_volume), raster.grid)
        divergences, valid, repairs = divergences_in(raster, outer, dictionary)
        present = _contenders(divergences, how)
        divergences = divergences if len(present) == len(divergences) else divergences[present]
        part = finish(None, divergences, valid, how, probabilities).cropped(within(box, outer))
        whole.rows[place] = np.append(present, -1).astype(np.int16)[part.rows]
        if repairs.any():
            mended[place] = repairs[within(box, outer)]
        if whole.confidence is not None:
            whole.confidence[place] = part.confidence
        if whole.strengths is not None:
            whole.strengths[(slice(None), *place)] = part.strengths

    # With few tiles or little memory, the threads do better sharing each of them.
    spread = len(tiles) % thread_count() == 0 or len(tiles) >= 4 * thread_count()
    padded = math.prod(min(side + 2 * halo(how), length) for side, length in zip(size, raster.grid, strict=True))
    spread = spread and has_room_for(min(thread_count(), len(tiles)) * padded * len(dictionary) * _BYTES_PER_PAIR)
    for done, _ in enumerate((each if spread else map)(label_tile, tiles), start=1):
        if progress:
            progress("tiles", done, len(tiles))
    whole.mended = int(np.count_nonzero(mended[within(counted or region, region)]))
    return whole
