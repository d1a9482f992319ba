"""What the report keeps of one run: two small pictures and a few numbers."""

import base64
import io
import math
import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PIL import Image

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.palette import paint
from uaf_cli.render.colors import as_bytes, mean_colors
from uaf_cli.render.objects import objects_picture
from uaf_cli.render.view import View

#: The pictures' longer side starts from this and shrinks, but no further than that, until they fit their budget.
_SIDE, _LEAST_SIDE, _SHRINKING = 440, 96, 0.8
_JPEG_QUALITY = 72
#: So many labels are listed.
MOST_LISTED = 24


@dataclass(frozen=True)
class Tally:
    """What `uaf count` found. The share and D50 are those of the first time point, which is shown."""

    counts: list[int]
    area_fraction: float
    d50: float
    #: Of all time points.
    diameters: Array
    unit: str
    counted: str

    @property
    def traits(self) -> list[float]:
        """From about 0 to 1, like a card's."""
        return [
            math.log1p(self.counts[0]) / 5,
            math.log(self.d50 or 1) / 5,
            self.area_fraction**0.5,
            self.counted == "dark",
        ]


@dataclass(frozen=True)
class Card:
    name: str
    #: Data URLs. The input's is empty if it is gone.
    given: str
    labelled: str
    #: The width over the height.
    aspect: float
    place: str
    count: int
    ids: list[int]
    #: Each label's id with its name.
    captions: list[str]
    shares: list[float]
    #: Each label's false colour, and that of its prototype, as #rrggbb.
    colors: list[str]
    own_colors: list[str]
    #: The same for runs of one dictionary.
    dictionary: int
    #: What an odd image differs in, besides its shares: its no data, its borders, and its colour's mean and spread.
    traits: list[float]
    warnings: list[str]
    tally: Tally | None = None


def card_of(view: View, name: str, warnings: list[str], budget: int, object_map: Raster | None = None) -> Card:
    """`budget` is in bytes of the page. With a map of objects, it shows their outlines in place of the labels."""
    view, listed = replace(view, largest_side=3 * _SIDE // 2), slice(MOST_LISTED)
    dictionary, labels = view.dictionary, view.labels
    try:
        backdrop = view.backdrop_in_bytes()
        own_colors = _own_colors(view, backdrop)[listed]
    except InputError as error:
        backdrop, own_colors, warnings = None, dictionary.colors[listed], [*warnings, str(error)]
    pictures, side = partial(_pictures, view, backdrop), min(_SIDE, max(labels.shape))
    if object_map is not None and backdrop is not None:
        pictures, side = partial(_outlined, view, object_map), _SIDE
    while len("".join(urls := pictures(side))) > budget and side > _LEAST_SIDE:
        side = int(side * _SHRINKING)
    borders = np.count_nonzero(labels[1:] != labels[:-1]) + np.count_nonzero(labels[:, 1:] != labels[:, :-1])
    tones = np.zeros(1) if backdrop is None else backdrop[::4, ::4] / 255
    return Card(
        name,
        *urls,
        aspect=labels.shape[1] / labels.shape[0] / (view.scale.aspect if view.scale else 1),
        place=view.place,
        count=len(dictionary),
        ids=dictionary.ids[listed].tolist(),
        captions=[str(each) for each in dictionary.legend[listed]],
        shares=dictionary.shares[listed].tolist(),
        colors=_codes(dictionary.colors[listed]),
        own_colors=_codes(own_colors),
        dictionary=zlib.crc32(
            repr(dictionary.names).encode() + dictionary.ids.tobytes() + dictionary.points.astype(np.float32).tobytes()
        ),
        traits=[float(np.mean(labels == 0)), (borders / labels.size) ** 0.5, float(tones.mean()), float(tones.std())],
        warnings=warnings,
    )


def _own_colors(view: View, backdrop: Array) -> Array:
    if view.dictionary.kind.has_own_colors:
        return as_bytes(view.prototype_colors)
    return as_bytes(mean_colors(backdrop[::3, ::3] / 255, view.labels[::3, ::3], view.dictionary.ids))


def _pictures(view: View, backdrop: Array | None, side: int) -> tuple[str, str]:
    labels, dictionary = view.labels, view.dictionary
    rows, columns = (max(round(length * side / max(labels.shape)), 1) for length in labels.shape)
    down, across = (
        (2 * np.arange(new) + 1) * old // (2 * new) for new, old in zip((rows, columns), labels.shape, strict=True)
    )
    reduced = labels[down][:, across]
    is_used = np.bincount(reduced.ravel()) > 0
    ids, indices = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[reduced]
    colors = paint(ids, dictionary.ids, dictionary.colors)
    if len(ids) > 256:
        picture = Image.fromarray(colors[indices])
    else:
        picture = Image.fromarray(indices.astype(np.uint8))
        picture.putpalette(colors.tobytes())
    if backdrop is None:
        return "", _url(picture, "png")
    given = Image.fromarray(backdrop).resize((columns, rows), Image.Resampling.BILINEAR)
    # Single pixels show in a small one.
    return _url(given, "png" if side <= _LEAST_SIDE else "jpeg"), _url(picture, "png")


def _outlined(view: View, object_map: Raster, side: int) -> tuple[str, str]:
    """Outlines hide little, so the input needs no picture of its own."""
    return "", _url(Image.fromarray(objects_picture(view.raster, object_map, view.pixel_size, side)), "jpeg")


def _url(picture: Image.Image, kind: str) -> str:
    buffer = io.BytesIO()
    picture.save(buffer, kind, quality=_JPEG_QUALITY)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _codes(colors: Array) -> list[str]:
    return [f"#{bytes(color).hex()}" for color in colors.tolist()]
