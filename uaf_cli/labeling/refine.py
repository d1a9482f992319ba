"""Sharpen the borders, and rate each pixel's label."""

from uaf_cli.flow import refinement
from uaf_cli.grid.arrays import Array
from uaf_cli.labeling.tile import Labeled, Tile

#: Refinement uses a neighbourhood this much smaller, which keeps corners.
_REFINING_SHARE = 0.75


def refine(tile: Tile, rows: Array, probabilities: bool) -> Labeled:
    how, radius = tile.how, tile.how.neighborhood // 2
    finer = max(1, round(radius * _REFINING_SHARE))
    if how.refine and radius > 0:
        rows = refinement.sharpen(
            rows, tile.divergences, tile.neighborhood(finer), how.refining_temperature or how.temperature
        )
    labeled = Labeled(rows, tile.mended, strengths=tile.strengths if how.dissolve else None)
    if probabilities:
        labeled.confidence = refinement.confidence(rows, tile.divergences, tile.neighborhood(finer), how.temperature)
    return labeled
