"""Label smooth features on a lattice. Only the last step's scores are taken to every pixel, to place the borders."""

from dataclasses import replace

import numpy as np

from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.flow import assignment, refinement
from uaf_cli.grid import lattice
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import even_size, shifted, size_of, tiling, within
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.kernels.threads import each
from uaf_cli.labeling.assign import assign
from uaf_cli.labeling.refine import refining_radius
from uaf_cli.labeling.tile import Labeled, Tile
from uaf_cli.settings.parts import Ratings

#: Features are made in blocks of up to so many points a side, and scores are spread over that many rows at a time.
_BLOCK_POINTS, _BAND_ROWS = 130, 64


def applies(raster: Raster, dictionary: Dictionary) -> bool:
    """Strokes and edges need every pixel, and so does whoever turns the smoothing down."""
    how = dictionary.assignment
    is_smoothed = how.is_brief and how.refine and how.neighborhood > 2 * how.spacing
    return how.spacing > 1 and is_smoothed and not (how.uses_edges or raster.marks or raster.is_volume)


def on_the_lattice(how: Assignment) -> Assignment:
    return replace(how, neighborhood=2 * round(how.neighborhood // 2 / how.spacing) + 1)


def label_coarsely(raster: Raster, box: Box, outer: Box, dictionary: Dictionary, ratings: Ratings) -> Labeled:
    """`outer` holds the box and its halo."""
    spacing, how = dictionary.assignment.spacing, on_the_lattice(dictionary.assignment)
    outer = lattice.aligned(outer, raster.grid, spacing)
    valid = raster.has_data(outer)
    tile = _tile_in(raster, outer, valid, dictionary, how)
    finer, temperature = tile.neighborhood(refining_radius(how)), how.refining_temperature or how.temperature
    scores = refinement.last_scores(assign(tile), tile.divergences, finer, temperature, how.refining_rounds)
    odds = None
    if any(ratings):
        odds = refinement.posterior(assignment.winners(scores, tile.valid), tile.divergences, finer, how.temperature)
    inner = within(box, outer)
    labeled = Labeled(np.empty(size_of(box), np.int32), np.zeros(size_of(box), bool))

    def fill(band: Box) -> None:
        part = shifted(band, inner)
        labeled.rows[band] = assignment.winners(lattice.spread(scores, part, spacing), valid[part], assignment.TIE)

    list(each(fill, tiling(size_of(box), (1, _BAND_ROWS, raster.grid[2]))))
    return labeled if odds is None else labeled.rated(lattice.spread(odds, inner, spacing) * valid[inner], ratings)


def _tile_in(raster: Raster, outer: Box, valid: Array, dictionary: Dictionary, how: Assignment) -> Tile:
    """A point counts if any pixel takes its scores from it."""
    spacing = dictionary.assignment.spacing
    is_near = valid
    if not valid.all():
        is_near = BoxWindow(valid, (0, spacing - 1, spacing - 1), fills=True).weight > 0
    is_near = np.ascontiguousarray(is_near[:, ::spacing, ::spacing])
    divergences = np.empty((len(dictionary), *is_near.shape))

    def fill(block: Box) -> None:
        pixels = tuple(slice(spacing * span.start, spacing * (span.stop - 1) + 1) for span in block)
        points = dictionary.kind.at_steps(raster, shifted(pixels, outer), (1, spacing, spacing)).points
        divergences[(slice(None), *block)] = dictionary.divergences(points).reshape(-1, *size_of(block))

    list(each(fill, tiling(is_near.shape, even_size(is_near.shape, (_BLOCK_POINTS,) * 3))))
    flat = divergences.reshape(len(dictionary), -1) + dictionary.penalties[:, None]
    return Tile(flat, is_near, np.zeros_like(is_near), how)
