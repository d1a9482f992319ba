"""Find the strokes in a picture, and the few colours that they were painted in."""

import math
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.marks import SAME_COLOR, Marks, packed, unpacked
from uaf_cli.grid.raster import Raster

#: A class has at least this many pixels, and that share of the painted ones, at nearly its very colour.
_LEAST_PIXELS, _LEAST_SHARE = 4, 0.002
#: A colour is the soft rim of other strokes if this share of it lies within so many pixels of them.
RIM_SHARE, _RIM_WIDTH = 0.8, 2
#: Paint has exactly one colour in this share of its pixels. Any other may be the ringing of JPEG, which reaches so far.
_UNIFORM, _RINGING_WIDTH = 0.5, 8
#: The classes and their rims make up at least this share of the painted pixels.
_EXPLAINED = 0.7
_MOST_COLORS = 64
#: Grey strokes cover less than this share of a picture. Where more than that is painted, it must be in plain colours.
_GREY_STROKES, _MOST_PAINTED = 0.02, 0.25


def painted(picture: Raster, image: Raster) -> Marks:
    if picture.value_shape not in ((1,), (3,)):
        raise InputError("the strokes have several channels but are no colour picture; give an image of ids")
    limits.require_room(picture.shape, 80, "give them as an image of ids")
    colors, opacity = _colors_of(picture), np.ones(1)
    covered = np.stack([frame.unmasked(frame.whole) for frame in picture.frames()])
    if picture.encoding.alpha is not None:
        opacity = np.stack([frame.stored(frame.whole)[picture.encoding.alpha] for frame in picture.frames()])
    is_layer = opacity.size > 1 and 2 * np.count_nonzero(opacity) < np.count_nonzero(covered)
    is_marked = opacity > opacity.max() / 2 if is_layer else _off_the_ground(colors, covered, image)
    places = np.array(np.nonzero(is_marked))
    keys = _classes(colors[is_marked], places, is_marked.shape)
    is_kept, warnings = keys >= 0, []
    if is_kept.any() and np.mean(packed(colors[is_marked])[is_kept] == keys[is_kept]) < _UNIFORM:
        found = ", ".join(f"#{key:06x}" for key in np.unique(keys[is_kept]))
        warnings.append(f"the strokes' colours vary, and are read as {found}; if that is wrong, paint on a clear layer")
    return Marks(places[:, is_kept], keys[is_kept], are_colors=True, warnings=tuple(warnings))


def _colors_of(raster: Raster) -> Array:
    """(t, z, y, x, 3) in 0..255."""
    samples = np.stack([np.moveaxis(frame.read(frame.whole)[0], 0, -1) for frame in raster.frames()])
    white = 255 if raster.full_scale == 1 and samples.max() > 1 else 1
    return np.broadcast_to(np.rint(samples * (255 / white)).clip(0, 255).astype(np.int16), (*samples.shape[:-1], 3))


def _off_the_ground(colors: Array, covered: Array, image: Raster) -> Array:
    """The ground is one colour, any grey, or the image: whichever leaves the fewest pixels."""
    keys, counts = np.unique(packed(colors[covered][:: np.count_nonzero(covered) // 10_000 | 1]), return_counts=True)
    departures = [np.abs(colors - unpacked(keys[counts.argmax()]).astype(np.int16)).max(axis=-1)]
    if image.value_shape in ((1,), (3,)) and not image.is_complex:
        departures.append(np.abs(colors - _colors_of(replace(image, masks=(), nodata=()))).max(axis=-1))
    fewest = min((covered & (departure > SAME_COLOR) for departure in departures), key=np.count_nonzero)
    # White and grey may be strokes too, unless they are much of the picture.
    colorful = np.ptp(colors, axis=-1) > SAME_COLOR
    return colorful if np.count_nonzero(fewest & ~colorful) > _GREY_STROKES * fewest.size else fewest


def _classes(colors: Array, places: Array, shape: tuple[int, ...]) -> Array:
    """Each pixel's class colour, the commonest first; −1 for soft rims and the like."""
    from scipy.spatial import KDTree

    keys, is_open = np.full(len(colors), -1), np.ones(len(colors), bool)
    cells, explained = packed(colors // 16), 0
    for _ in range(_MOST_COLORS):
        found, counts = np.unique(cells[is_open], return_counts=True)
        if counts.max(initial=0) < max(_LEAST_PIXELS, _LEAST_SHARE * len(colors)):
            break
        color = np.median(colors[is_open & (cells == found[counts.argmax()])], axis=0).astype(int)
        own = is_open & (np.abs(colors - color).max(axis=1) <= SAME_COLOR)
        width = _RIM_WIDTH if (colors[own] == color).all(axis=1).mean() >= _UNIFORM else _RINGING_WIDTH
        gaps = KDTree(places.T[keys >= 0]).query(places.T[own], p=np.inf, distance_upper_bound=width + 1)[0]
        if np.mean(gaps <= width) < RIM_SHARE:
            keys[own] = packed(color)
        is_open, explained = is_open & ~own, explained + int(own.sum())
    is_plain = np.count_nonzero(packed(colors) == keys) >= _EXPLAINED * len(colors)
    if explained < _EXPLAINED * len(colors) or (len(colors) > _MOST_PAINTED * math.prod(shape) and not is_plain):
        raise InputError("no strokes of a few plain colours show in it; paint them on a transparent layer")
    return keys
