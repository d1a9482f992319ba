"""PNM, and the other picture formats that imageio reads through Pillow."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.limits import require_room
from uaf_cli.formats.pictures.common import image_of_frames
from uaf_cli.settings.parts import ReadOptions

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PNM = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")
_POSTSCRIPT = (b"%!", b"\xc5\xd0\xd3\xc6")


def read_other(path: Path, options: ReadOptions) -> Image:
    with path.open("rb") as file:
        start = file.read(4096)
    # Pillow goes by the content, and would hand this to Ghostscript to run.
    if start.startswith(_POSTSCRIPT):
        raise InputError("it is PostScript, which uaf does not read; draw it as PNG")
    header = _PNM.match(start)
    if header and int(header[4]) != 255 and 0 < int(header[4]) < 65536:
        return replace(_pnm_of_another_depth(path, header, options), family="tiff")
    image = _through_imageio(path, options)
    return replace(image, family="tiff")


def _through_imageio(path: Path, options: ReadOptions) -> Image:
    import imageio.v3 as iio
    from PIL import Image as Pillow

    # `require_room` is the guard here, and it names the way out.
    Pillow.MAX_IMAGE_PIXELS = None
    with decoding("picture"), path.open("rb") as file, iio.imopen(file, "r", plugin="pillow") as picture:
        count, height, width = picture.properties(index=...).shape[:3]
        require_room((count, height, width)[count == 1 :], 4)
        frames = picture.read(index=...)
    return image_of_frames(frames.reshape(count, height, width, -1), b"", None, options)


def _pnm_of_another_depth(path: Path, header: re.Match[bytes], options: ReadOptions) -> Image:
    """Pillow would cut colours to 8 bits, and stretch grey values."""
    kind, width, height, white = map(int, header.groups())
    channels = 1 if kind in (2, 5) else 3
    require_room((height, width), 2 * channels)
    with decoding("PNM"):
        count = height * width * channels
        if kind >= 5:
            samples = np.fromfile(path, ">u2" if white > 255 else "u1", count, offset=header.end())
        else:
            samples = np.array(re.sub(rb"#.*", b"", path.read_bytes()[header.end() :]).split()[:count], np.uint16)
        image = image_of_frames(samples.reshape(1, height, width, channels), b"", None, options)
    return replace(image, raster=image.raster.encoded(white=float(white)))
