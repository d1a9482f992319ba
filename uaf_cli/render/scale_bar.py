"""Scale bars: how long one is, and how it is drawn into a picture's own pixels."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uaf_cli.grid.arrays import Array

#: A bar spans at most this share of the picture's width.
_LONGEST = 0.25
#: A picture whose longer side is below the first is enlarged to about the second.
_SMALL, _ENLARGED = 256, 720
#: Pixels whose sides differ by less are shown as squares.
_NEARLY_SQUARE = 0.02
_LARGER_UNITS = {"nm": "µm", "µm": "mm", "mm": "m", "m": "km"}
_SMALLER_UNITS = {larger: smaller for smaller, larger in _LARGER_UNITS.items()}


@dataclass(frozen=True)
class Scale:
    """The extent of a shown pixel."""

    height: float
    width: float
    unit: str

    @property
    def aspect(self) -> float:
        return self.height / self.width if abs(self.height / self.width - 1) > _NEARLY_SQUARE else 1.0

    def bar(self, columns: int) -> tuple[float, str]:
        """A round length, in pixels and in words."""
        most = _LONGEST * columns * self.width
        decade = 10.0 ** math.floor(math.log10(most))
        length = decade * max(factor for factor in (1, 2, 5) if factor * decade <= most * (1 + 1e-9))
        shown, unit = length, self.unit
        while shown >= 1000 and unit in _LARGER_UNITS:
            shown, unit = shown / 1000, _LARGER_UNITS[unit]
        while shown < 1 and unit in _SMALLER_UNITS:
            shown, unit = shown * 1000, _SMALLER_UNITS[unit]
        return length / self.width, f"{shown:g} {unit}{'s' if unit.endswith('unit') and shown != 1 else ''}"


def enlarged(picture: Array, scale: Scale | None, below: int = _SMALL, towards: int = _ENLARGED) -> Array:
    """A small picture with each pixel as a block of its true proportions."""
    rows, columns = picture.shape[:2]
    if max(rows, columns) >= below:
        return picture
    height = rows * (scale.aspect if scale else 1)
    factor = max(max(below, towards) // max(height, columns), 1)
    shown = min(round(height * factor), 4 * _ENLARGED), int(columns * factor)
    down, across = (np.arange(new) * old // new for new, old in zip(shown, (rows, columns), strict=True))
    # NumPy copies single numbers faster than triples.
    numbers = np.arange(picture[0].size).reshape(picture[0].shape)[across]
    return picture.reshape(rows, -1).take(numbers, axis=1, mode="clip").take(down, axis=0)


def with_scale_bar(picture: Array, scale: Scale, columns: int) -> Array:
    """In the lower right corner of a picture in bytes, which shows this many of the scale's pixels across."""
    from matplotlib import get_data_path
    from PIL import Image, ImageDraw, ImageFont

    height, width = picture.shape[:2]
    pixels, text = scale.bar(columns)
    length, size = round(pixels * width / columns), max(max(height, width) // 36, 10)
    font = ImageFont.truetype(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), size)
    margin, thickness = size // 2, max(size // 4, 2)
    right, bottom = width - margin, height - margin
    left = right - max(length, round(font.getlength(text))) - 2 * margin
    start, bar_top = (left + right - length) // 2, bottom - margin - thickness
    image = Image.fromarray(picture)
    pen = ImageDraw.Draw(image)
    pen.rectangle((left, bar_top - size - margin - thickness, right, bottom), fill="white")
    pen.rectangle((start, bar_top, start + length - 1, bar_top + thickness - 1), fill="black")
    pen.text(((left + right) / 2, bar_top - thickness), text, fill="black", font=font, anchor="md")
    return np.asarray(image)
