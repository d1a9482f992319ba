"""Find the bar of lettering that electron microscopes draw along an image's lower edge."""

from dataclasses import replace

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import CachingRaster, Light, Raster

#: A bar has at least this many rows, and at most that share of them.
_FEWEST_ROWS, _MOST_SHARE = 8, 0.3
#: No instrument draws one under a larger image, and looking would read much of it.
_MOST_PIXELS = 2**27
#: So many columns show the lettering.
_COLUMNS = 512
#: The bar's own shade varies by one of these shares of the contrast: as it was drawn, after JPEG, or shrunk too.
_TOLERANCES = (0.0, 0.04, 0.12)
#: A straight edge, with any frame drawn along it, spans at most this many rows.
_EDGE_ROWS = 4
#: Some row of lettering has at least this many strokes.
_FEWEST_STROKES = 6


def data_bar_rows(frame: Raster) -> int:
    """How many of the last rows it takes; 0 if there is none.

    It is a band of one shade with thin strokes on it, below a straight edge across the whole image.
    """
    _, height, width = frame.grid
    rows = int(_MOST_SHARE * height)
    if not frame.is_picture or rows < 2 * _FEWEST_ROWS or frame.pixels > _MOST_PIXELS:
        return 0

    def last(count: int) -> tuple[Array, Array]:
        box = slice(0, 1), slice(height - count, height), slice(0, width)
        samples, valid = replace(frame, light=Light()).read(box, (1, 1, -(-width // _COLUMNS)))
        return samples.mean(axis=0)[0], valid[0]

    lowest, valid = last(_FEWEST_ROWS)
    if not valid.all():
        return 0
    # The middle of the densest fifth is the commonest shade, however much lettering there is.
    rising, fifth = np.sort(lowest.ravel()), lowest.size // 5
    shade = rising[(rising[fifth:] - rising[: len(rising) - fifth]).argmin() + fifth // 2]
    away = np.abs(last(rows)[0] - shade)[::-1]
    return max(_band(away, share * away.max()) for share in _TOLERANCES)


def _band(away: Array, tolerance: float) -> int:
    """`away` is each pixel's distance from the bar's shade, from the last row up."""
    blank = (away <= tolerance).mean(axis=1)
    rows = int(np.cumsum(blank - 0.3).argmax()) + 1
    inside, above = blank[max(rows - _EDGE_ROWS, 0) : rows], blank[rows + _EDGE_ROWS // 2 :][:_EDGE_ROWS]
    if rows < _FEWEST_ROWS - 2 or len(above) < _EDGE_ROWS or inside.max() - above.max() < 0.5:
        return 0
    band = away[: rows - 1]
    level = max(0.3 * away.max(), 0.4 * band.max())
    ink = band > level
    # A stroke rises from well below that level, so noise around it makes none.
    strokes = np.array(
        [np.diff(row[row | is_low]).sum() // 2 for row, is_low in zip(ink, band < level / 2, strict=True)]
    )
    # Strokes are thinner than the bar is high.
    is_lettered = (strokes >= _FEWEST_STROKES) & (ink.sum(axis=1) < strokes * rows / 2)
    return rows + _EDGE_ROWS // 2 if is_lettered.sum() >= 3 else 0


def without_data_bar(frame: Raster) -> Raster:
    known = frame.made if isinstance(frame, CachingRaster) else {}
    if data_bar_rows not in known:
        known[data_bar_rows] = data_bar_rows(frame)
    rows = known[data_bar_rows]
    return cropped(frame, slice(0, -rows), slice(None)) if rows else frame


def cropped(raster: Raster, rows: slice, columns: slice) -> Raster:
    """With no data outside these rows and columns."""
    masks = []
    for span, shape in ((rows, (raster.grid[1], 1)), (columns, (1, raster.grid[2]))):
        kept = np.zeros(max(shape), bool)
        kept[span] = True
        if not kept.all():
            masks.append(Raster(np.broadcast_to(kept.reshape(shape), raster.grid[1:]), "yx"))
    return replace(raster, masks=(*raster.masks, *masks))
