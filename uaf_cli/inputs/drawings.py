"""Masks, truths and strokes are drawn in a few plain colours. Soft brushes and JPEG add others, which are taken out."""

from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.image import Image
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.marks import SAME_COLOR, packed, unpacked
from uaf_cli.grid.raster import Encoding, Raster

#: With less contrast than this, of 255, the values are ids that count up, and each stands for itself.
_LEAST_CONTRAST = 48
#: A shade belongs to rims if this share of its pixels has three shades around it. A plain area has at most two.
_RIM_SHARE = 0.9
#: And it is scattered: a pixel has fewer neighbours of its own shade than on a line. Within an area it has nearly all.
_IN_A_LINE, _IN_AN_AREA = 1.8, 7
#: A soft drawing has at least so many such shades. One or two may be the thin classes of a clean one.
_FEWEST_RIM_SHADES = 3
#: In a plain area, so many pixels across, the samples vary by no more than that, of 255, even after JPEG.
_PLAIN_SIDE, _PLAIN_RANGE = 5, 10
#: With more plain colours, it is a photograph.
_MOST_COLORS = 48
#: So is it, unless this share of the painted pixels has its very colour, or no more than that of the borders lies
#: between two colours.
_LEAST_EXACT, _FEW = 0.2, 0.25
#: JPEG's ringing reaches so many pixels from a border, in colour.
_RINGING = 16
#: A colour takes so many pixels to be one.
_FEWEST_PIXELS = 3
_BYTES_PER_PIXEL = 40


def as_drawn(image: Image, with_opacity: bool = False) -> Image:
    """With each pixel in the plain colour that was meant. Any other image is returned as it is.

    `with_opacity` darkens what is partly transparent first, so that a soft edge of that kind counts too.
    """
    raster = image.raster.encoded(decode=None)
    is_picture = image.family in ("png", "tiff") and raster.value_shape in ((1,), (3,)) and not raster.is_complex
    if not (
        is_picture and isinstance(raster.data, np.ndarray) and limits.fits_in_memory(raster.data.size, _BYTES_PER_PIXEL)
    ):
        return image
    stored = np.concatenate([frame.stored(frame.whole) for frame in raster.frames()], axis=1)
    if (alpha := raster.encoding.alpha) is not None:
        opacity, stored = stored[alpha] / raster.full_scale, np.delete(stored, alpha, axis=0)
        if not with_opacity and (opacity < 1).any():
            return image
        stored = np.rint(stored * opacity)
    if not 0 <= stored.min() <= stored.max() <= 65535 or (stored.dtype.kind == "f" and (stored % 1).any()):
        return image
    step = 1 if stored.max() <= 255 else 257
    pages = (stored[:1] if (stored == stored[0]).all() else stored) // step
    pages = pages.astype(np.uint8)
    if np.ptp(pages) < _LEAST_CONTRAST:
        if image.is_lossy and np.ptp(pages):
            raise InputError("JPEG changes ids; save it as PNG or TIFF")
        return image
    if not (image.is_lossy or _is_soft(pages)) or (plain := _in_plain_colors(pages, image.is_lossy)) is None:
        return image
    frames = np.moveaxis(plain, 0, -1).reshape(-1, *raster.grid, len(plain)) * np.min_scalar_type(255 * step).type(step)
    cleaned = Raster(
        raster.arranged(frames), raster.map_axes + "c", Encoding(255.0 * step, decode=image.raster.encoding.decode)
    )
    return replace(image, raster=replace(cleaned, nodata=raster.nodata, masks=raster.masks), is_lossy=False)


def with_indices(image: Image) -> Image | None:
    """A picture of one frame with its palette's indices in place of their colours. None for any other."""
    return None if image.indices is None else replace(image, raster=Raster(image.indices(), "yx"), indices=None)


def _keys(pages: Array) -> Array:
    return pages[0] if len(pages) == 1 else packed(np.moveaxis(pages, 0, -1))


def _extremes(values: Array, side: int) -> tuple[Array, Array]:
    """The least and the greatest around each pixel, within its page."""
    from scipy.ndimage import maximum_filter, minimum_filter

    return minimum_filter(values, side, axes=(-2, -1)), maximum_filter(values, side, axes=(-2, -1))


def _is_soft(pages: Array) -> bool:
    keys = _keys(pages)
    shades = np.flatnonzero(np.bincount(keys.ravel()))
    if len(shades) < _FEWEST_RIM_SHADES + 2:
        return False
    least, most = _extremes(keys, 3)
    around, (_, height, width) = np.pad(keys, ((0, 0), (1, 1), (1, 1)), "edge"), keys.shape
    has_three, alike = np.zeros(keys.shape, bool), np.full(keys.shape, -1, np.int8)
    for y, x in np.ndindex(3, 3):
        neighbor = around[:, y : y + height, x : x + width]
        has_three |= (least < neighbor) & (neighbor < most)
        alike += neighbor == keys
    sizes, mixed, company = (np.bincount(keys.ravel(), w)[shades] for w in (None, has_three.ravel(), alike.ravel()))
    if len(pages) == 1 and (np.diff(shades[company >= _IN_AN_AREA * sizes]) <= _PLAIN_RANGE).any():
        # Areas of nearly one shade are ids that count up.
        return False
    is_rim = (mixed >= _RIM_SHARE * sizes) & (company < _IN_A_LINE * sizes)
    return is_rim.sum() >= max(_FEWEST_RIM_SHADES, len(shades) / 3) and sizes[is_rim].sum() < 0.8 * keys.size


def _in_plain_colors(pages: Array, is_lossy: bool) -> Array | None:
    """The colours are those of plain areas, and of the crests of strokes that are too thin to have any."""
    least, most = _extremes(pages, _PLAIN_SIDE)
    is_plain = (most - least).max(axis=0) <= _PLAIN_RANGE
    # JPEG keeps colours far more coarsely than brightness.
    colors = _colors_among(pages[:, is_plain], [], SAME_COLOR if is_lossy and len(pages) > 1 else _PLAIN_RANGE)
    if not 0 < len(colors) <= _MOST_COLORS:
        return None
    away = _distances(pages, colors[0])
    is_crest = (away >= _extremes(away, 2 * _PLAIN_SIDE - 1)[1] - _PLAIN_RANGE) & (away > SAME_COLOR)
    near_areas = _extremes(is_plain & (away > _PLAIN_RANGE), 2 * (_RINGING if is_lossy else _PLAIN_SIDE) - 1)[1]
    colors = _colors_among(pages[:, is_crest & ~near_areas], colors, SAME_COLOR)
    if len(colors) > _MOST_COLORS:
        return None
    rows = _rows_of(pages, colors, is_plain, is_crest)
    plain = np.moveaxis(np.array(colors, np.uint8)[rows], -1, 0)
    return plain if is_lossy or _is_drawing(pages, plain, rows, away) else None


def _is_drawing(pages: Array, plain: Array, rows: Array, away: Array) -> bool:
    """Or else a photograph on a plain ground, whose own shades end at its outline, and which has others all over."""
    outline = _extremes(away == 0, 3)[1] & (away > 0)
    is_full = (np.abs(pages.astype(np.int16) - plain).max(axis=0) <= _PLAIN_RANGE) & (rows > 0)
    is_cut_off = outline & (away > SAME_COLOR) & ~_extremes(is_full, _PLAIN_SIDE)[1]
    pairs = [(rows[..., 1:], rows[..., :-1]), (rows[:, 1:], rows[:, :-1])]
    touching, borders = np.sum([[((a != b) & (a > 0) & (b > 0)).sum(), (a != b).sum()] for a, b in pairs], axis=0)
    exact = np.count_nonzero((plain == pages).all(axis=0) & (rows > 0))
    is_even = exact >= _LEAST_EXACT * np.count_nonzero(rows) or touching <= _FEW * borders
    return bool(is_even and is_cut_off.sum() <= _FEW * outline.sum())


def _distances(samples: Array, color: Array) -> Array:
    return np.abs(np.moveaxis(samples, 0, -1).astype(np.int16) - color.astype(np.int16)).max(axis=-1)


def _colors_among(samples: Array, known: list[Array], tolerance: int) -> list[Array]:
    """The known colours, and those of the samples (channels, count) that are unlike them, the commonest first."""
    keys, counts = np.unique(_keys(samples), return_counts=True)
    shades, colors = keys[None].astype(int) if len(samples) == 1 else unpacked(keys).T, list(known)
    for color in known:
        counts[_distances(shades, color) <= tolerance] = 0
    while counts.any() and len(colors) <= _MOST_COLORS:
        own = _distances(shades, color := shades[:, counts.argmax()]) <= tolerance
        if counts[own].sum() >= _FEWEST_PIXELS:
            # JPEG leaves black and white a little off.
            colors.append(np.select([color <= 2, color >= 253], [0, 255], color))
        counts[own] = 0
    return colors


def _rows_of(pages: Array, colors: list[Array], is_plain: Array, is_crest: Array) -> Array:
    """Each pixel takes the likest of the two colours that lie nearest to it, since a rim may look like any third."""
    from scipy.ndimage import distance_transform_cdt

    rows = np.zeros(pages.shape[1:], np.uint8)
    for page, own, plain, crest in zip(pages.swapaxes(0, 1), rows, is_plain, is_crest, strict=True):
        misfits = np.array([_distances(page, color).astype(np.uint8) for color in colors])
        own[...] = misfits.argmin(axis=0)
        if len(colors) > 2:
            is_sure, is_open = (plain | crest) & (misfits.min(axis=0) <= SAME_COLOR), ~plain
            seeds = [is_sure & (own == row) for row in range(len(colors))]
            gaps = np.array(
                [
                    (distance_transform_cdt(~seed) if seed.any() else np.full(own.shape, own.size))[is_open]
                    for seed in seeds
                ]
            )
            is_near = gaps <= np.partition(gaps, 1, axis=0)[1] + 1
            own[is_open] = np.where(is_near, misfits[:, is_open], np.int16(256)).argmin(axis=0)
    return rows
