"""NIfTI volumes, through nibabel."""

from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.checksums import checked_stream
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.formats.axes import axes_for, needs_channels, takes_matrices
from uaf_cli.formats.rescaling import blank
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.placement import Placement
from uaf_cli.placement.affine import BODY, Affine
from uaf_cli.settings.parts import ReadOptions

#: The standard stores such a matrix's lower triangle row by row, on the fifth axis.
_SYMMETRIC_MATRIX_INTENT = 1005


def read_nifti(path: Path, options: ReadOptions) -> Image:
    nibabel = limits.extra("nibabel", "nifti", "reading NIfTI")
    with decoding("NIfTI"):
        volume = nibabel.load(path, mmap=False)
        if not isinstance(volume, nibabel.Nifti1Image):
            raise InputError("it is a CIFTI file, which has no grid; export a volume with wb_command")
        limits.require_room_for(volume.shape, "xyztccc"[: len(volume.shape)], 8)
        with checked_stream(path) as stream:
            volume = volume.from_stream(stream)
            samples, header, scaling = np.array(volume.dataobj), volume.header, volume.dataobj
        is_rescaled = (scaling.slope, scaling.inter) != (1, 0)
        if is_rescaled and options.nodata is not None:
            blank(samples, samples == options.nodata * float(scaling.slope) + float(scaling.inter), options.nodata)
    implied, alpha = {}, None
    if header["intent_code"] == _SYMMETRIC_MATRIX_INTENT:
        implied = {"manifold": "spd", "raw": True, "components": "lower"}
    if not 2 <= samples.ndim <= 5:
        raise InputError(f"it has {samples.ndim} axes; save a volume with at most a time and a component axis")
    # Values are physical whether or not the header scales them; only colours have a full intensity.
    axes, white = "xyztc"[: samples.ndim], None if samples.dtype.names else 1.0
    if samples.ndim > 2 and samples.shape[2] > 1 and 1 in samples.shape[:2]:
        # A single slice is a 2-D image, whichever way it stands.
        axes = ("zxy" if samples.shape[0] == 1 else "xzy") + axes[3:]
    if samples.dtype.names:
        alpha = -1 if len(samples.dtype.names) == 4 else None
        samples, axes = np.stack([samples[name] for name in samples.dtype.names], axis=-1), axes + "c"
    elif samples.ndim == 4 and (options.raw or implied or needs_channels(options)):
        axes = axes[:3] + "c"
    elif samples.ndim == 5 and samples.shape[3] == 1 and len(options.axes or "") != 5:
        samples, axes = samples[:, :, :, 0], axes[:3] + "c"
    if axes[3:] == "t" and samples.shape[3] == 6 and takes_matrices(options) and options.axes is None:
        raise InputError("its six volumes may be tensors or time points; add --raw and --components, or --axes xyzt")
    raster = Raster(samples, axes_for(samples.shape, options, axes), Encoding(white, alpha))
    unit = {1: "m", 3: "µm"}.get(int(header["xyzt_units"]) % 8, "mm")
    affine = Affine.of_sizes(
        {a: float(size) for a, size in zip(raster.axes[:3], header.get_zooms(), strict=False) if a in "zyx"}, unit
    )
    if header["sform_code"] or header["qform_code"]:
        placed = Affine.of_vectors(raster.axes[:3], volume.affine[:3, :3].T, volume.affine[:3, 3], unit, BODY)
        affine = placed if placed.world else affine
    placement = Placement(affine, {"header": header.binaryblock.hex()})
    return Image(raster if is_rescaled else raster.without(options.nodata), "nifti", placement, implied)


def write_nifti(path: Path, values: Array, image: Image) -> None:
    nibabel = limits.extra("nibabel", "nifti", "writing NIfTI")
    if "header" in image.placement.stated:
        volume = _with_header(nibabel, values, bytes.fromhex(image.placement.stated["header"]))
    else:
        volume = _with_affine(nibabel, values, image.raster.map_axes, image.placement.affine)
    header = volume.header
    if values.dtype.kind == "u":
        header.set_intent("label")
    volume.to_filename(path)


def _with_header(nibabel: Any, values: Array, block: bytes) -> Any:
    kind = nibabel.Nifti2Image if len(block) == 540 else nibabel.Nifti1Image
    source, volume = kind.header_class(block), kind(values, None)
    for name in source:
        if name.startswith(("pixdim", "xyzt_units", "qform", "sform", "quatern", "qoffset", "srow")):
            volume.header[name] = source[name]
    return volume


def _with_affine(nibabel: Any, values: Array, axes: str, affine: Affine) -> Any:
    """For an input in another format. A single slice counts as one unit thick, unless it says."""
    frames = np.stack([frame.stored(frame.whole)[0] for frame in Raster(values, axes).frames()])
    normal = np.cross(affine.steps["x"], affine.steps["y"])
    steps = [affine.steps["x"], affine.steps["y"], affine.steps.get("z", normal / np.linalg.norm(normal))]
    matrix = np.vstack([np.array([*steps, affine.origin]).T, np.eye(4)[3]])
    volume = nibabel.Nifti1Image((frames if "t" in axes else frames[0]).T, matrix)
    volume.set_qform(matrix, "scanner")
    volume.set_sform(matrix, "scanner")
    volume.header.set_xyzt_units("mm")
    return volume
