"""What uaf refuses to take on, checked before anything is decoded."""

import importlib
import math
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


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import a package of one of the optional extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f'{purpose} needs the {name} extra; in the uaf folder, run: pip install ".[{name}]"') from None
