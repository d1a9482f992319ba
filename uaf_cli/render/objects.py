"""Objects outlined on their image."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import centred
from uaf_cli.grid.ranks import quantiles
from uaf_cli.grid.raster import Raster
from uaf_cli.render.scale_bar import Scale, enlarged, with_scale_bar

#: Neighbours differ, so that a split shows. All stand out on grey, and on each other.
_COLORS = np.array([[255, 200, 0], [0, 220, 255], [255, 80, 200], [90, 255, 90], [255, 120, 40]], np.uint8)
#: A picture is reduced to the first side, and enlarged to at least the second, so that outlines leave objects visible.
_LARGEST_SIDE, _SMALL_SIDE = 4096, 512
#: Fluorescence is mostly dark, and is shown with this gamma, or dim objects would seem to be empty outlines.
_DARK_GAMMA = 0.6
#: The gamma is looked up among so many.
_LEVELS = 1023
#: No data is shown so.
_NO_DATA = (60, 60, 90)


def objects_picture(
    frame: Raster, object_map: Raster, scale: Scale | None, largest: int = _LARGEST_SIDE, z: int | None = None
) -> Array:
    """RGB bytes of one time point, and of a volume's slice `z`, by default the middle one."""
    step = -(-max(frame.grid[1:]) // largest)
    steps = (1, step, step)
    box = centred(frame.middle_slice if z is None else (slice(z, z + 1), *frame.whole[1:]), steps)
    scale = scale and Scale(scale.height * step, scale.width * step, scale.unit)
    picture, ids = _backdrop(*frame.read(box, steps)), object_map.stored(box, steps)[0, 0]
    columns = ids.shape[1]
    small = min(_SMALL_SIDE, largest)
    picture, ids = (enlarged(each, scale, small, small + max(ids.shape) - 1) for each in (picture, ids))
    rim = np.zeros(ids.shape, bool)
    for width in range(1, 2 + max(ids.shape) // 1500):
        for marks, lined in ((rim, ids), (rim.T, ids.T)):
            differs = lined[width:] != lined[:-width]
            marks[width:] |= differs
            marks[:-width] |= differs
    at = np.flatnonzero(rim & (ids > 0))
    picture[np.divmod(at, ids.shape[1])] = _COLORS.take(ids.take(at) % len(_COLORS), axis=0)
    return with_scale_bar(picture, scale, columns) if scale else picture


def _backdrop(samples: Array, valid: Array) -> Array:
    """Three channels as colours, and any other number as their mean."""
    samples, valid = samples[:, 0] if len(samples) == 3 else samples[:, 0].mean(axis=0, keepdims=True), valid[0]
    known = samples.ravel() if valid.all() else samples[:, valid].ravel() if valid.any() else np.zeros(1)
    low, middle, high = quantiles(known[:: len(known) // 20_000 | 1], 0.001, 0.5, 0.9995)
    levels = ((samples - low) * (_LEVELS / ((high - low) or 1))).clip(0, _LEVELS).astype(np.intp)
    shades = np.linspace(0, 1, _LEVELS + 1) ** (_DARK_GAMMA if middle - low < 0.2 * (high - low) else 1)
    picture = np.dstack([*np.rint(255 * shades).astype(np.uint8).take(levels)] * (3 // len(levels)))
    picture[~valid] = _NO_DATA
    return picture
