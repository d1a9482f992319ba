"""PNG, JPEG, WebP, BMP and GIF."""

import struct
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.limits import require_room
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between
from uaf_cli.settings.parts import ReadOptions

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_FILTER_UP = 2
_END_OF_HEADER = 33
_PALETTE = 3
ORIENTATION_TAG = 274
_MICROMETRES_PER_INCH = 25400
#: Up to this, a resolution may be a setting for printing, and says nothing of what the picture shows.
_FINEST_PRINT_DPI = 1250


def read_png(path: Path, options: ReadOptions) -> Image:
    """Through libpng, which keeps 16-bit colour, and after checking every checksum."""
    data = path.read_bytes()
    chunks = _checked_chunks(data)
    width, height, depth, color_type = struct.unpack(">IIBB", chunks[b"IHDR"][:10])
    count = int.from_bytes(chunks[b"acTL"][:4]) if b"acTL" in chunks else 1
    require_room((count, height, width)[count == 1 :], (1 if color_type == 0 else 4) * max(depth // 8, 1))
    with decoding("PNG"):
        import imagecodecs

        animated = b"acTL" in chunks
        samples = imagecodecs.apng_decode(data) if animated else imagecodecs.png_decode(data)
    channels = color_type != 0 or b"tRNS" in chunks
    frames = samples.reshape(-1, height, width, samples.shape[-1] if channels else 1)
    dpi = None
    if len(chunks.get(b"pHYs", b"")) == 9 and chunks[b"pHYs"][8] == 1:
        dpi = tuple(count * 0.0254 for count in struct.unpack(">II", chunks[b"pHYs"][:8]))
    image = image_of_frames(frames, bytes(chunks.get(b"eXIf", b"")), dpi, options)
    if color_type == _PALETTE and count == 1:
        image.indices = partial(_indices_in, path, image.orientation)
    return image


def _checked_chunks(data: bytes) -> dict[bytes, memoryview]:
    """The last chunk of each type."""
    chunks, at, view = {}, len(PNG_SIGNATURE), memoryview(data)
    while b"IEND" not in chunks:
        length, kind = int.from_bytes(data[at : at + 4]), data[at + 4 : at + 8]
        end = at + 8 + length
        if end + 4 > len(data):
            raise InputError("the PNG is cut short; copy or export it again")
        if zlib.crc32(view[at + 4 : end]) != int.from_bytes(data[end : end + 4]):
            name = kind.decode() if kind.isalpha() else "last"
            raise InputError(f"the PNG is damaged (bad checksum in its {name} chunk); copy or export it again")
        chunks[kind], at = view[at + 8 : end], end + 4
    if len(chunks.get(b"IHDR", b"")) != 13 or b"IDAT" not in chunks:
        raise InputError("the PNG is damaged (its header or its image data is missing); copy or export it again")
    return chunks


def read_picture(path: Path, options: ReadOptions) -> Image:
    """The frames of an animation are time points."""
    from PIL import Image as Pillow

    # `require_room` is the guard here, and it names the way out.
    Pillow.MAX_IMAGE_PIXELS = None
    with decoding("image"), Pillow.open(path, formats=["JPEG", "WEBP", "BMP", "GIF"]) as picture:
        # A camera's multi-picture JPEG holds previews, not frames.
        count = getattr(picture, "n_frames", 1) if picture.format in ("GIF", "WEBP") else 1
        require_room((count, picture.height, picture.width)[count == 1 :], 4)
        transparent, indexed = picture.has_transparency_data, picture.mode == "P"
        mode = "RGBA" if transparent else "L" if picture.mode in ("1", "L") and count == 1 else "RGB"
        is_lossy, frames = picture.format in ("JPEG", "MPO"), []
        for number in range(count):
            picture.seek(number)
            frames.append(np.atleast_3d(np.asarray(picture if picture.mode == mode else picture.convert(mode))))
        exif, dpi = picture.info.get("exif", b""), picture.info.get("dpi")
    samples = np.stack(frames) if count > 1 else frames[0][None]
    if indexed and not transparent and (samples == samples[..., :1]).all():
        samples = samples[..., :1]
    image = image_of_frames(samples, exif, dpi, options)
    indices = partial(_indices_in, path, image.orientation) if indexed and count == 1 else None
    return replace(image, indices=indices, is_lossy=is_lossy)


def _indices_in(path: Path, orientation: int) -> Array:
    from PIL import Image as Pillow

    Pillow.MAX_IMAGE_PIXELS = None
    with decoding("image"), Pillow.open(path) as picture:
        return upright(np.asarray(picture), orientation, y=0, x=1)


def image_of_frames(frames: Array, exif: bytes, dpi: Any, options: ReadOptions) -> Image:
    """From (frames, y, x, channels), where a second or fourth channel is opacity."""
    orientation = _orientation_in(exif)
    samples = upright(frames, orientation, y=1, x=2)
    axes = "tyxc"
    if len(samples) == 1:
        samples, axes = samples[0], axes[1:]
    if samples.shape[-1] == 1:
        samples, axes = samples[..., 0], axes[:-1]
    encoding = Encoding(alpha=-1 if frames.shape[-1] in (2, 4) else None)
    image = Image(Raster(samples, axes_for(samples.shape, options, axes), encoding), orientation=orientation)
    if dpi is not None and all(0 < float(count) < 1e8 for count in dpi):
        across, down = map(float, dpi[::-1] if orientation > 4 else dpi)
        image.placement.stated["dpi"] = (across, down)
        image.placement.affine = Affine.of_sizes(size_from_dpi(across, down), "µm")
    return image


def size_from_dpi(across: float, down: float) -> dict[str, float]:
    if min(across, down) <= _FINEST_PRINT_DPI:
        return {}
    return {"y": _MICROMETRES_PER_INCH / down, "x": _MICROMETRES_PER_INCH / across}


def _orientation_in(exif: bytes) -> int:
    """The EXIF orientation, and 1 where it is missing or makes no sense."""
    if not exif:
        return 1
    from PIL import Image as Pillow

    try:
        with decoding("EXIF"):
            tags = Pillow.Exif()
            tags.load(exif)
            orientation = tags.get(ORIENTATION_TAG, 1)
    except InputError:
        return 1
    return int(orientation) if orientation in range(1, 9) else 1


def upright(samples: Array, orientation: int, y: int, x: int) -> Array:
    """Undo an EXIF or TIFF orientation, given which axes are rows and columns."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(y, x)
    flips = {2: (x,), 3: (y, x), 4: (y,), 6: (x,), 7: (y, x), 8: (y,)}
    return np.flip(samples, flips[orientation]) if orientation in flips else samples


def as_stored(raster: Raster, orientation: int) -> Raster:
    """A picture that `upright` has turned, and its masks, as they lie in their file."""
    back = {6: 8, 8: 6}.get(orientation, orientation)
    data = upright(np.asarray(raster.data), back, raster.axes.index("y"), raster.axes.index("x"))
    return replace(raster, data=data, masks=tuple(as_stored(mask, orientation) for mask in raster.masks))


def png_bytes(samples: Array, image: Image | None = None, is_flat: bool = False) -> bytes:
    """An 8- or 16-bit grey picture or an 8-bit RGB one, with the pixel size of `image`.

    One that `is_flat`, with areas of one colour, needs no search for each row's best filter.
    """
    import imagecodecs

    dpi = image.placement.stated.get("dpi") if image else None
    measured = image.placement.measured if image else Affine()
    if dpi is None and {"y", "x"} <= measured.sizes.keys():
        per_inch = _MICROMETRES_PER_INCH * factor_between("µm", measured.unit)
        dpi = tuple(per_inch / measured.sizes[axis] for axis in "xy")
    data = _flat_png(samples) if is_flat else bytes(imagecodecs.png_encode(np.ascontiguousarray(samples), level=3))
    # PNG counts pixels per metre in 31 bits. Without a unit of length, the count is NaN.
    if not (dpi and max(dpi) < 5e7):
        return data
    size = _chunk(b"pHYs", struct.pack(">IIB", *(int(count / 0.0254 + 0.5) for count in dpi), 1))
    return data[:_END_OF_HEADER] + size + data[_END_OF_HEADER:]


def _flat_png(samples: Array) -> bytes:
    """Each row less the one above, through zlib-ng, which is several times as fast as libpng's zlib."""
    import imagecodecs

    height, width = samples.shape[:2]
    lines = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">")).view(np.uint8).reshape(height, -1)
    rows = np.empty((height, 1 + lines.shape[1]), np.uint8)
    rows[:, 0], rows[0, 1:] = _FILTER_UP, lines[0]
    np.subtract(lines[1:], lines[:-1], out=rows[1:, 1:])
    header = struct.pack(">IIBBBBB", width, height, 8 * samples.itemsize, 2 * (samples.ndim == 3), 0, 0, 0)
    parts = {b"IHDR": header, b"IDAT": bytes(imagecodecs.zlibng_encode(rows.tobytes(), level=2)), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(*part) for part in parts.items())


def _chunk(name: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + name + content + zlib.crc32(content, zlib.crc32(name)).to_bytes(4)


def write_png(path: Path, values: Array, image: Image) -> None:
    path.write_bytes(png_bytes(values, image, is_flat=True))
