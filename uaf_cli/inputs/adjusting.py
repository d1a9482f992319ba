"""What the user says of an input beyond its file: which channels and which part to label, and its pixel size."""

from dataclasses import replace

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.grid.data_bar import cropped, data_bar_rows
from uaf_cli.grid.raster import Raster
from uaf_cli.placement import Placement
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.settings.value_types import sizes_in, spans_in

_COLORS = ("red", "green", "blue")
#: A message lists this many of a file's channel names.
_MOST_NAMED = 12
#: What a file states of its pixel size alone. Where it lies in the world stays as stated.
_STATED_SIZES = ("ome", "imagej", "resolution", "dpi")


def adjusted(image: Image, options: ReadOptions) -> Image:
    raster, placement = image.raster, image.placement
    if options.channel is not None:
        raster = replace(raster, channels=tuple(dict.fromkeys(_channel(raster, word) for word in options.channel)))
    if options.crop is not None:
        raster = _cropped(raster, options.crop)
    if options.pixel_size is not None:
        placement = _sized(placement, raster, options.pixel_size)
    return replace(image, raster=raster, placement=placement)


def above_data_bar(image: Image) -> Image:
    if not (rows := data_bar_rows(image.raster)):
        return image
    note = f"its last {rows} rows are a data bar, and are left out; to keep them, add --crop :"
    return replace(image, raster=cropped(image.raster, slice(-rows), slice(None)), warnings=[*image.warnings, note])


def _channel(raster: Raster, word: str) -> int:
    """The file's own names come first, since a channel may be called 405 or Red."""
    if len(raster.value_shape) > 1 or raster.is_complex:
        raise InputError("its pixels are matrices or complex, and have no channels to pick; leave out --channel")
    count, names = raster.value_shape[0], raster.names
    if word in names:
        return names.index(word)
    if word.casefold() in (folded := [name.casefold() for name in names]):
        return folded.index(word.casefold())
    if word.isdecimal() and 1 <= int(word[:9]) <= count:
        return int(word) - 1
    if word.lower() in _COLORS and count == len(_COLORS):
        return _COLORS.index(word.lower())
    shown = [*names[:_MOST_NAMED], *["..."] * (len(names) > _MOST_NAMED)] or (_COLORS if count == len(_COLORS) else ())
    numbers = "only channel 1" if count == 1 else f"the channels 1 to {count}"
    listed = f" ({', '.join(shown)})" if shown else ""
    raise InputError(f"it has no channel {word}, but {numbers}{listed}; change --channel")


def _cropped(raster: Raster, crop: str) -> Raster:
    rows, columns = spans_in(crop)
    _, height, width = raster.grid
    if not (range(height)[rows] and range(width)[columns]):
        raise InputError(
            f"--crop {crop} leaves nothing of its {height} rows and {width} columns; give rows, then columns"
        )
    return cropped(raster, rows, columns)


def _sized(placement: Placement, raster: Raster, text: str) -> Placement:
    given, unit = sizes_in(text)
    axes = "zyx"[-raster.dimensions :] if len(given) == 1 else "zyx"[-len(given) :]
    sizes = dict(zip(axes, given * len(axes), strict=False))
    if raster.is_volume and "z" not in sizes:
        sizes["z"] = placement.affine.sizes.get("z", 0) * factor_between(placement.affine.unit, unit)
        if not sizes["z"] > 0:
            raise InputError(f"it is a volume, but --pixel-size {text} gives no size along z; give z,y,x")
    stated = {key: value for key, value in placement.stated.items() if key not in _STATED_SIZES}
    return replace(placement, resized=Affine.of_sizes(sizes, unit), stated=stated)
