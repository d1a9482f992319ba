"""Sharpen the borders, and rate each pixel's label."""

import numpy as np

from uaf_cli.flow import refinement
from uaf_cli.grid.arrays import Array
from uaf_cli.labeling.tile import Labeled, Tile
from uaf_cli.settings.parts import Ratings

#: Refinement uses a neighbourhood this much smaller, which keeps corners.
_REFINING_SHARE = 0.75


def refine(tile: Tile, rows: Array, ratings: Ratings) -> Labeled:
    how, radius = tile.how, tile.how.neighborhood // 2
    finer = max(1, round(radius * _REFINING_SHARE))
    if how.refine and radius > 0:
        rows = refinement.sharpen(
            rows, tile.divergences, tile.neighborhood(finer), how.refining_temperature or how.temperature
        )
    labeled = Labeled(rows, tile.mended, strengths=tile.strengths if how.dissolve else None)
    if any(ratings):
        odds = refinement.posterior(rows, tile.divergences, tile.neighborhood(finer), how.temperature)
        labeled.confidence = np.take_along_axis(odds, rows[None].clip(0), axis=0)[0] if ratings.confidence else None
        labeled.classes = odds if ratings.classes else None
    return labeled
