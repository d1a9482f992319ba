"""Find the black surround of a field of view, as an eyepiece, a fundus camera or a registration leaves it."""

from dataclasses import replace

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import beside_gaps
from uaf_cli.grid.ranks import quantile
from uaf_cli.grid.raster import Light, Raster

#: It is sought among about this many pixels along the shorter side, and not in an image with fewer.
_CELLS = 64
#: Looking would read all of a larger image.
_MOST_PIXELS = 2**26
#: Black is up to this share of the bright pixels' value.
_BLACK = 0.1
#: A round field that fills the height of a 4:3 picture leaves 0.41 of it black.
_MOST_SHARE = 0.45
#: A field of view reaches across this share of the height or the width. An object is taken with room around it.
_LEAST_SPAN = 0.85
#: Black between the field's pixels takes at most this share of it. More is a ground with objects on it.
_MOST_INSIDE = 0.02
#: A field whose brightness varies by a smaller share shows nothing, so it is itself the object.
_LEAST_VARIETY = 0.03


def without_surround(frame: Raster) -> Raster:
    """The same frame if it has none."""
    _, height, width = frame.grid
    step = min(height, width) // _CELLS
    if not frame.is_picture or step == 0 or frame.pixels > _MOST_PIXELS:
        return frame
    brightness, valid = _brightness(frame, step, first_column=0)
    is_lit = brightness > _BLACK * quantile(brightness.ravel(), 0.95)
    if not valid.all() or is_lit[:: len(is_lit) - 1, :: is_lit.shape[1] - 1].any():
        return frame
    field = _between(is_lit) | _between(is_lit.T).T
    spans = field.any(axis=0).mean(), field.any(axis=1).mean()
    if field.mean() < 1 - _MOST_SHARE or max(spans) < _LEAST_SPAN or is_lit[field].mean() < 1 - _MOST_INSIDE:
        return frame
    for _ in range(2):
        # Its edge lies somewhere between two cells, and is blurred.
        field &= ~beside_gaps(field[None], beyond=True)[0]
    # What adjacent pixels share is no noise.
    beside = _brightness(frame, step, first_column=1)[0]
    field[:, beside.shape[-1] :] = False
    own, other = brightness[field], beside[np.nonzero(field)]
    if np.cov(own, other)[0, 1] < (_LEAST_VARIETY * own.mean()) ** 2:
        return frame
    return frame.masked_by(Raster(field.repeat(step, axis=0).repeat(step, axis=1)[:height, :width], "yx"))


def _brightness(frame: Raster, step: int, first_column: int) -> tuple[Array, Array]:
    """As it was recorded, on every `step`-th row and column; and where there is data."""
    box = *frame.whole[:2], slice(first_column, frame.grid[2])
    samples, valid = replace(frame, light=Light()).read(box, (1, step, step))
    return np.abs(samples[:, 0]).mean(axis=0), valid


def _between(marks: Array) -> Array:
    """From the first mark of each row to its last."""
    return np.maximum.accumulate(marks, axis=1) & np.maximum.accumulate(marks[:, ::-1], axis=1)[:, ::-1]
