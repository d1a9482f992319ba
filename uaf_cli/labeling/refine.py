"""Sharpen the borders, and rate each pixel's label."""

from uaf_cli.dictionary import Assignment
from uaf_cli.flow import refinement
from uaf_cli.grid.arrays import Array
from uaf_cli.labeling.tile import Labeled, Tile
from uaf_cli.settings.parts import Ratings

#: Refinement uses a neighbourhood this much smaller, which keeps corners.
_REFINING_SHARE = 0.75


def refining_radius(how: Assignment) -> int:
    return max(1, round(how.neighborhood // 2 * _REFINING_SHARE))


def refine(tile: Tile, rows: Array, ratings: Ratings) -> Labeled:
    how, finer = tile.how, refining_radius(tile.how)
    if how.refine and how.neighborhood > 1:
        rows = refinement.sharpen(
            rows,
            tile.divergences,
            tile.neighborhood(finer),
            how.refining_temperature or how.temperature,
            how.refining_rounds,
        )
    labeled = Labeled(rows, tile.mended, strengths=tile.strengths if how.dissolve else None)
    if not any(ratings):
        return labeled
    return labeled.rated(
        refinement.posterior(rows, tile.divergences, tile.neighborhood(finer), how.temperature), ratings
    )
