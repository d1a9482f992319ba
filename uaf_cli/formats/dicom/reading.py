"""Values are rescaled to their units, and no window is applied."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding, naming
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry
from uaf_cli.formats.axes import axes_for
from uaf_cli.formats.dicom.arranging import Arrangement, affine_of, arranged
from uaf_cli.formats.dicom.frames import Frame, frames_in, pydicom, stack_of
from uaf_cli.formats.rescaling import blank
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.placement import Placement
from uaf_cli.settings.parts import ReadOptions


def list_dicom(path: Path, options: ReadOptions) -> list[Entry]:
    frames = frames_in(path)
    with decoding("DICOM"):
        is_slice = len(frames) == 1 and frames[0].depth is not None
        return [Entry(key=stack_of(frames[0]) if is_slice else None)] if frames else []


def read_dicom(path: Path, options: ReadOptions) -> Image:
    return read_series([path], options)


def read_series(paths: Sequence[Path], options: ReadOptions) -> Image:
    frames = [frame for path in paths for frame in frames_in(path)]
    if not frames:
        raise InputError("the DICOM file holds no image; name one of the series' slices, or their folder")
    with decoding("DICOM"):
        if len({stack_of(frame) for frame in frames}) > 1:
            raise InputError("its frames are not parallel slices of one series; export each stack on its own")
        header = frames[0].header
        is_tiled = "TotalPixelMatrixColumns" in header and len(frames) > 1
        arrangement = Arrangement([frames], 0.0, []) if is_tiled else arranged(frames)
        is_color = header.SamplesPerPixel > 1 or header.PhotometricInterpretation == "PALETTE COLOR"
        rows, warnings = arrangement.rows, arrangement.warnings
        shape = (len(rows), len(rows[0]), header.Rows, header.Columns, 3 if is_color else 1)
        limits.require_room_for(shape, "tzyxc", 8)
        layout = _layout_of_tiles(header, len(frames)) if is_tiled else None
        samples = _samples(rows, shape, None if is_color else options.nodata)
        if layout is not None:
            mosaic = (
                samples.reshape(*layout, *shape[2:]).swapaxes(1, 2).reshape(1, 1, layout[0] * shape[2], -1, shape[4])
            )
            samples = mosaic[:, :, : header.TotalPixelMatrixRows, : header.TotalPixelMatrixColumns]
        kept = [length > 1 or axis in "yx" for length, axis in zip(samples.shape, "tzyxc", strict=True)]
        samples = samples.reshape(np.compress(kept, samples.shape))
        axes = axes_for(samples.shape, options, "".join(np.compress(kept, list("tzyxc"))))
        raster = Raster(samples, axes, Encoding(2.0 ** _color_bits(header) - 1 if is_color else 1.0))
        image = Image(raster.without(options.nodata) if is_color else raster, "tiff", Placement(affine_of(arrangement)))
        image.warnings, image.slice_files = warnings, tuple(frame.path for frame in rows[0]) * (len(paths) > 1)
        if "MOSAIC" in (frames[0].get("ImageType") or ()):
            image.warnings.append("it is a mosaic of slices, and is labelled as one picture; convert it with dcm2niix")
    return image


def _layout_of_tiles(header: Any, count: int) -> tuple[int, int]:
    """The rows and columns of a slide's tiles, which come in reading order."""
    down, across = -(-header.TotalPixelMatrixRows // header.Rows), -(-header.TotalPixelMatrixColumns // header.Columns)
    if header.get("DimensionOrganizationType") != "TILED_FULL" or down * across != count:
        raise InputError(
            "it is a slide whose tiles are sparse, or in several planes, light paths or files; "
            "convert it to a tiled TIFF, as bfconvert does"
        )
    return down, across


def _color_bits(header: Any) -> int:
    return int(header.RedPaletteColorLookupTableDescriptor[2] if header.SamplesPerPixel == 1 else header.BitsStored)


def _samples(rows: list[list[Frame]], shape: tuple[int, ...], nodata: float | None) -> Array:
    """With NaN for padding, and for `nodata`. Each file is decoded once."""
    samples, is_stored_so = np.empty(shape, np.float32), np.zeros(shape if nodata is not None else 0, bool)
    places: dict[Path, dict[int, tuple[int, ...]]] = defaultdict(dict)
    for time, depth in np.ndindex(shape[:2]):
        places[rows[time][depth].path][rows[time][depth].number] = time, depth
    for path, own in places.items():
        with naming(path), decoding("DICOM"):
            for number, stored in zip(range(len(own)), _decoded(path), strict=False):
                time, depth = own.pop(number)
                samples[time, depth] = np.atleast_3d(_values(rows[time][depth], stored))[..., :3]
                if nodata is not None:
                    is_stored_so[time, depth, ..., 0] = stored == nodata
            if own:
                raise InputError("it has fewer frames than its header says; copy or export it again")
    if nodata is not None:
        blank(samples, is_stored_so, nodata)
    return samples


def _decoded(path: Path) -> Iterator[Array]:
    whole = pydicom().dcmread(path, force=True)
    syntax = whole.file_meta.get("TransferSyntaxUID") or pydicom().uid.ImplicitVRLittleEndian
    whole.file_meta.TransferSyntaxUID = syntax
    try:
        yield from pydicom().pixels.iter_pixels(whole)
    except RuntimeError:
        if not syntax.is_compressed:
            raise
        raise InputError(
            f"no installed decoder reads its {syntax.name}; run pip install 'pylibjpeg[all]', or copy it again"
        ) from None


def _values(frame: Frame, stored: Array) -> Array:
    header, pixels = frame.header, pydicom().pixels
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return pixels.apply_color_lut(stored, header)
    slope, intercept = (
        frame.get(name, "PixelValueTransformationSequence") for name in ("RescaleSlope", "RescaleIntercept")
    )
    values = stored * float(slope or frame.get("DoseGridScaling") or 1) + float(intercept or 0)
    if header.get("ModalityLUTSequence"):
        values = pixels.apply_modality_lut(stored, header).astype(float)
    for prefix in ("", "Float", "DoubleFloat"):
        if (padding := frame.get(f"{prefix}PixelPaddingValue")) is not None:
            limit = frame.get(f"{prefix}PixelPaddingRangeLimit")
            # Its type is often stated as unsigned where the samples are signed.
            lowest, highest = np.sort(np.array([padding, padding if limit is None else limit]).astype(stored.dtype))
            values[(stored >= lowest) & (stored <= highest)] = np.nan
    return values
