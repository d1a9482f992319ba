"""JPEG 2000, through OpenJPEG, which keeps any depth and any number of bands."""

import struct
from pathlib import Path

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.settings.parts import ReadOptions

#: The start of the code stream, which its sizes follow.
_START = b"\xff\x4f\xff\x51"
#: What the boxes of GeoJP2 and GMLJP2 hold.
_GEOREFERENCING = (bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03"), b"gml.data")
_OPACITY, _PREMULTIPLIED_OPACITY = 1, 2


def read_jpeg2000(path: Path, options: ReadOptions) -> Image:
    data = path.read_bytes()
    boxes = b"" if data.startswith(_START) else data[: max(data.find(b"jp2c" + _START) + 4, 0)]
    if not data.startswith(_START, len(boxes)) and _START not in data:
        raise InputError("the JPEG 2000 file has no image data; copy or export it again")
    with decoding("JPEG 2000"):
        import imagecodecs

        start = data.index(_START, len(boxes))
        right, bottom, left, top, count, depth = struct.unpack_from(">4I16xHB", data, start + 8)
        # The decoder holds 32 bits for each sample.
        limits.require_room_for((bottom - top, right - left, count), "yxc", 4)
        samples = imagecodecs.jpeg2k_decode(data, planar=False)
        kinds = _channel_kinds(boxes)
    axes = axes_for(samples.shape, options, "yxc"[: samples.ndim])
    opacity = next((index for index, kind in kinds.items() if kind in (_OPACITY, _PREMULTIPLIED_OPACITY)), None)
    is_masked = opacity is not None and samples.ndim == 3 and opacity < samples.shape[2] and not options.axes
    encoding = Encoding(
        white=2.0 ** (depth + 1) - 1 if samples.dtype.kind == "u" and b"pclr" not in boxes else None,
        alpha=opacity - samples.shape[2] if opacity is not None and is_masked else None,
        premultiplied=is_masked and _PREMULTIPLIED_OPACITY in kinds.values(),
    )
    is_placed = any(mark in data for mark in _GEOREFERENCING)
    return Image(Raster(samples, axes, encoding), "tiff", needs_gdal="its georeferencing" if is_placed else "")


def _channel_kinds(boxes: bytes) -> dict[int, int]:
    if (at := boxes.find(b"cdef")) < 0:
        return {}
    (count,) = struct.unpack_from(">H", boxes, at + 4)
    return dict(struct.unpack_from(">2H", boxes, at + 6 + 6 * entry) for entry in range(count))
