"""What uaf refuses to take on, checked before anything is decoded."""

import importlib
import math
from collections.abc import Callable
from types import ModuleType

from uaf_cli.errors import InputError
from uaf_cli.grid.memory import available_memory, has_room_for

#: For formats that must be decoded at once, and for those read piece by piece.
MOST_PIXELS_AT_ONCE = 10**9
MOST_PIXELS = 10**13
MOST_CHANNELS = 4096
#: Larger images are labelled tile by tile where the format allows it.
MOST_PIXELS_IN_MEMORY = 2**26
#: Besides the samples: labels, their picture and the encoded files.
BYTES_PER_PIXEL = 16
#: No codec packs even one value so tightly.
_MOST_PIXELS_PER_BYTE = 100_000

_WAY_OUT = "save it as tiled TIFF, Zarr or .npy, which are read piece by piece"


def fits_in_memory(pixels: int, bytes_per_pixel: float) -> bool:
    return has_room_for(pixels * (bytes_per_pixel + BYTES_PER_PIXEL))


def require_room(shape: tuple[int, ...], bytes_per_pixel: float, way_out: str = _WAY_OUT) -> None:
    """Refuse to decode a grid of this shape at once if it is past the limit or the memory."""
    pixels, size = math.prod(shape), "×".join(map(str, shape))
    if pixels > MOST_PIXELS_AT_ONCE:
        raise InputError(f"{size} pixels are past the limit of {MOST_PIXELS_AT_ONCE:,} to decode at once; {way_out}")
    # Decoders hold a second copy for a moment.
    if not fits_in_memory(pixels, 2 * bytes_per_pixel):
        raise InputError(f"{size} pixels do not fit in the {available_memory() / 1e9:.1f} GB of free memory; {way_out}")


def grid_and_channels(shape: tuple[int, ...], axes: str) -> tuple[tuple[int, ...], int]:
    """The lengths of an array's axes of space and time, and its channels. Refuses what is too much in any format."""
    grid = tuple(length for length, axis in zip(shape, axes, strict=True) if axis != "c")
    channels = math.prod(length for length, axis in zip(shape, axes, strict=True) if axis == "c")
    if channels > MOST_CHANNELS:
        raise InputError(f"{channels} channels are past the limit of {MOST_CHANNELS}; check --axes, or keep fewer")
    if math.prod(grid) > MOST_PIXELS:
        raise InputError(f"its shape {grid} is past the limit of {MOST_PIXELS:.0e} pixels; label a part")
    return grid, channels


def require_stored(pixels: int, stored_bytes: Callable[[], int]) -> None:
    """Formats with chunks leave out those that were never written, so a tiny file can state any shape."""
    if pixels > MOST_PIXELS_IN_MEMORY and pixels > _MOST_PIXELS_PER_BYTE * (size := stored_bytes()):
        raise InputError(
            f"it holds no data, or next to none: {size:,} bytes for {pixels:,} pixels; "
            "finish writing it, or save the part that has data"
        )


def require_room_for(shape: tuple[int, ...], axes: str, itemsize: int) -> None:
    """The same for an array with all its frames and channels."""
    grid, channels = grid_and_channels(shape, axes)
    require_room(grid, channels * itemsize)


def how_to_install(name: str) -> str:
    return f'in the uaf folder, run: pip install ".[{name}]"'


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import a package of one of the optional extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs the {name} extra; {how_to_install(name)}") from None
