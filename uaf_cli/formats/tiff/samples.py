"""What a TIFF's tags say about the meaning of its samples: depth, colour model, opacity and no-data value."""

import re
from functools import partial
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.formats.arrays.attributes import calibrated
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster

NODATA_TAG, _GDAL_METADATA_TAG = 42113, 42112
_SIGNED_OFFSET = 32768
_MIN_IS_WHITE, _PALETTE, _CMYK, _YCBCR = 0, 3, 5, 6
_LAB_MODELS = (8, 9, 10)
JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA = 1, 2


def interpreted(raster: Raster, file: Any, page: Any, with_opacity: bool) -> Raster:
    """Without `with_opacity`, a channel that is marked as opacity is data like the others."""
    model, extras = int(page.photometric), list(page.extrasamples)
    if raster.data.dtype.kind == "u" and isinstance(page.bitspersample, int):
        raster = raster.encoded(white=2.0**page.bitspersample - 1)
    opacities = [index for index, kind in enumerate(extras) if kind in (_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA)]
    if with_opacity and opacities:
        premultiplied = extras[opacities[0]] == _PREMULTIPLIED_ALPHA
        raster = raster.encoded(alpha=opacities[0] - len(extras), premultiplied=premultiplied)
    raster = _calibrated(raster.without(nodata_of(page)), file, page)
    white = raster.full_scale
    if model in (_MIN_IS_WHITE, _PALETTE) and _has_display_table(file, page):
        return raster
    if model == _MIN_IS_WHITE:
        return raster.encoded(decode=partial(np.subtract, white))
    if model == _PALETTE and page.colormap is not None:
        colors = np.asarray(page.colormap)
        table = colors[:1] if (colors == colors[0]).all() else colors
        # The table should use 16 bits, but many programs put 8 in the low or the high byte.
        white = 255 if table.max() < 256 else 65535 if (table % 256).any() else 255 * 256
        return raster.encoded(decode=partial(_look_up, table * (255 / white)), white=255.0)
    if "c" not in raster.axes:
        return raster
    if model == _CMYK and page.samplesperpixel - len(extras) == 4:
        return raster.encoded(decode=partial(_from_colored_inks if _repeats_black(raster) else _from_inks, white))
    if model == _YCBCR and page.compression not in JPEG_COMPRESSIONS:
        return raster.encoded(decode=partial(_from_luma, white))
    if model in _LAB_MODELS:
        raise InputError("it stores CIELAB colours; export it as RGB")
    return raster


def nodata_of(page: Any) -> float | None:
    text = str(page.tags.valueof(NODATA_TAG, "")).strip()
    return float(text.replace(",", ".")) if text else None


def _has_display_table(file: Any, page: Any) -> bool:
    """Whether the samples are intensities, and the table only says how a viewer shows them."""
    if file.is_imagej or file.is_ome or file.is_lsm:
        return True
    if page.colormap is None or page.bitspersample < 8:
        return False
    # A ramp from black to one colour.
    steps = np.diff(np.asarray(page.colormap, np.int64))
    is_grey = (steps == steps[0]).all()
    return bool((steps >= 0).all() and steps.any(axis=0).mean() > 0.9 and not is_grey)


def _calibrated(raster: Raster, file: Any, page: Any) -> Raster:
    described = file.imagej_metadata or {}
    line = (described.get("c1", 1), described.get("c0", 0)) if described.get("cf") == 0 else (1, 0)
    if line == (1, -_SIGNED_OFFSET) and raster.data.dtype.itemsize == 2 and raster.data.dtype.kind == "u":
        # This is how ImageJ stores signed samples.
        return calibrated(raster, *line).encoded(white=_SIGNED_OFFSET - 1.0)
    items = re.findall(r'role="(scale|offset)"[^>]*>([^<]*)<', str(page.tags.valueof(_GDAL_METADATA_TAG, "")))
    stated = {(name, float(value)) for name, value in items} | set(zip(("scale", "offset"), line, strict=True))
    words = [f"{name} {value:g}" for name, value in sorted(stated - {("scale", 1), ("offset", 0)})]
    return raster.encoded(calibration=f"with {', '.join(words[:4])}") if words else raster


def _repeats_black(raster: Raster) -> bool:
    """Some converters add black as the least of the three inks without taking it out of them, which counts it twice."""
    inks = raster.stored(raster.middle_patch(512))
    return len(np.unique(inks[3])) > 2 and np.array_equal(inks[3], inks[:3].min(axis=0))


def _from_colored_inks(white: float, inks: Array) -> Array:
    return white - inks[:3]


def _look_up(table: Array, indices: Array) -> Array:
    return table.take(indices[0].astype(np.intp), axis=1, mode="clip")


def _from_inks(white: float, inks: Array) -> Array:
    return (white - inks[:3]) * (1 - inks[3] / white)


def _from_luma(white: float, samples: Array) -> Array:
    luma, (blue, red) = samples[0], samples[1:3] - (white + 1) / 2
    return np.array([luma + 1.402 * red, luma - 0.344136 * blue - 0.714136 * red, luma + 1.772 * blue])
