"""MRC and CCP4 maps, through mrcfile."""

import math
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.checksums import require_checksum
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.npy import MappedArray
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.placement.affine import SAMPLE, Affine
from uaf_cli.settings.parts import ReadOptions

#: The fields of the header that place a map.
_PLACING = (
    "nxstart",
    "nystart",
    "nzstart",
    "mx",
    "my",
    "mz",
    "cella",
    "cellb",
    "mapc",
    "mapr",
    "maps",
    "ispg",
    "origin",
)
_HEADER_BYTES = 1024
#: IMOD marks its files with this number, and then a flag says whether bytes are signed.
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152


def read_mrc(path: Path, options: ReadOptions) -> Image:
    mrcfile = limits.extra("mrcfile", "mrc", "reading MRC")
    with decoding("MRC"):
        # Many programs leave out the header's stamps.
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header, sizes = file.header, file.voxel_size
        shape, dtype = mrcfile.utils.data_shape_from_header(header), mrcfile.utils.data_dtype_from_header(header)
        stamp, flags = np.frombuffer(header.tobytes(), header.dtype["mode"], 2, _IMOD_STAMP_AT)
        dtype = np.dtype(np.uint8) if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1 else dtype
        order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
        letters = "".join(" xyz"[axis] for axis in order) if sorted(order) == [1, 2, 3] else "zyx"
        is_stack = len(shape) == 3 and header.ispg == 0
        named = "tyx" if is_stack else {2: "yx", 3: letters, 4: f"t{letters}"}[len(shape)]
        axes = axes_for(shape, options, named)
        with path.open("rb") as file:
            is_compressed = file.read(3).startswith((b"\x1f\x8b\x08", b"BZh"))
        if is_compressed:
            limits.require_room_for(shape, axes, dtype.itemsize)
            require_checksum(path)
            with mrcfile.open(path, permissive=True) as file:
                samples = None if file.data is None else file.data.view(dtype)
        else:
            samples = MappedArray(path, _HEADER_BYTES + int(header.nsymbt), shape, dtype)
            is_whole = path.stat().st_size >= samples.offset + math.prod(shape) * dtype.itemsize and min(shape) > 0
            samples = samples if is_whole else None
        if samples is None:
            raise InputError("the MRC file is shorter than its header says; copy or export it again")
        image = Image(Raster(lazy.held(samples, axes, options), axes), "mrc")
    image.placement.affine = _affine_of(header, sizes, letters, axes)
    image.placement.stated["mrc"] = {name: header[name].tolist() for name in _PLACING}
    if is_stack and options.axes is None:
        image.warnings.append("its header says a stack of 2-D images; if it is a volume, add --axes zyx")
    if image.raster.shape != shape:
        image.family = "tiff"
    return image


def _affine_of(header: np.recarray, sizes: np.recarray, letters: str, axes: str) -> Affine:
    """`letters` are the cell's edges along the sections, rows and columns. The first edge lies along the world's x."""
    angles = np.radians(header.cellb.item())
    cos_a, cos_b, cos_c = np.cos(angles).round(12) if (angles > 0).all() else (0, 0, 0)
    sin_c = math.sqrt(1 - cos_c**2) or 1.0
    lean = (cos_a - cos_b * cos_c) / sin_c
    edges = {"x": (1, 0, 0), "y": (cos_c, sin_c, 0), "z": (cos_b, lean, math.sqrt(max(1 - cos_b**2 - lean**2, 0)))}
    steps = np.array([np.multiply(edges[letter], float(f"{sizes[letter]:.7g}")) for letter in letters])
    # Programs state either the origin, or the first voxel's index.
    origin = np.array(header.origin.item())
    origin = origin if origin.any() else np.array([header.nzstart, header.nystart, header.nxstart]) @ steps
    return Affine.of_vectors(axes[-3:], steps[-len(axes) :], origin, "Å", SAMPLE)


def write_mrc(path: Path, values: Array, image: Image) -> None:
    with limits.extra("mrcfile", "mrc", "writing MRC").new(path, values) as file:
        for name, value in image.placement.stated["mrc"].items():
            file.header[name] = tuple(value) if isinstance(value, list | tuple) else value
        # The usual first line holds the time, and equal runs should give equal files.
        file.header.label[0] = b"Made by uaf"
