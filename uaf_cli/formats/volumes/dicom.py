"""DICOM files and series, through pydicom. Values are rescaled to their units, and no window is applied."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding, naming
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.settings.parts import ReadOptions

#: Slices nearer than this many millimetres lie at one place, and gaps within that share of each other are even.
_SAME_PLACE, _EVEN = 1e-3, 0.05
#: What tells apart the slices at one place, in the order of its weight.
_OF_TIME = (
    "TemporalPositionIndex",
    "TemporalPositionIdentifier",
    "EchoNumbers",
    "TriggerTime",
    "AcquisitionNumber",
    "InstanceNumber",
)
_LPS_TO_RAS = (-1, -1, 1)
_CENTIMETRES = 3
_OF_MOVIES = ("FrameTime", "FrameTimeVector", "CineRate")


@dataclass(frozen=True)
class _Frame:
    path: Path
    header: Any
    number: int = 0

    def get(self, name: str, group: str = "") -> Any:
        """An enhanced file keeps it in this group, for each frame or for all."""
        each, shared = (
            self.header.get("PerFrameFunctionalGroupsSequence"),
            self.header.get("SharedFunctionalGroupsSequence"),
        )
        for owner in (each[self.number] if each else {}, shared[0] if shared else {}):
            if group and (items := owner.get(group)) and name in items[0]:
                return items[0].get(name)
        value = self.header.get(name)
        return None if value == "" else value

    @property
    def orientation(self) -> Array:
        stated = self.get("ImageOrientationPatient", "PlaneOrientationSequence")
        return np.array(stated or (1, 0, 0, 0, 1, 0), float).reshape(2, 3)

    @property
    def spacing(self) -> Sequence[float] | None:
        """Between rows and between columns, in millimetres. Ultrasound states it for regions, which may differ."""
        in_regions = {
            (10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX))
            for region in self.get("SequenceOfUltrasoundRegions") or ()
            if region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == _CENTIMETRES
        }
        stated = self.get("PixelSpacing", "PixelMeasuresSequence") or self.get("ImagerPixelSpacing")
        return stated or (in_regions.pop() if len(in_regions) == 1 else None)

    @property
    def depth(self) -> float | None:
        """Its place along the normal of its plane."""
        if position := self.get("ImagePositionPatient", "PlanePositionSequence"):
            offsets = self.get("GridFrameOffsetVector")
            return float(np.cross(*self.orientation) @ np.array(position, float)) + (
                offsets[self.number] if offsets else 0
            )
        return None if self.get("SliceLocation") is None else float(self.get("SliceLocation"))


def _pydicom() -> Any:
    return limits.extra("pydicom", "dicom", "reading DICOM")


def _frames_in(path: Path) -> list[_Frame]:
    """None in a report or a directory."""
    with naming(path), decoding("DICOM"):
        header = _pydicom().dcmread(path, stop_before_pixels=True, force=True)
        if "SOPClassUID" not in header and "MediaStorageSOPClassUID" not in header.file_meta and "Rows" not in header:
            raise InputError("not a readable DICOM file; copy or export it again")
        count = int(header.get("NumberOfFrames") or 1) if "Rows" in header else 0
        if count:
            limits.require_room((count, header.Rows, header.Columns)[count == 1 :], 8)
        return [_Frame(path, header, number) for number in range(count)]


@dataclass(frozen=True)
class _Stack:
    """Equal for the slices of one volume. A series may also hold a localiser."""

    series: tuple[Any, ...]
    orientation: Array
    spacing: Array

    def __hash__(self) -> int:
        return hash(self.series)

    def __eq__(self, other: object) -> bool:
        # Scanners round each slice's numbers on their own.
        return (
            isinstance(other, _Stack)
            and self.series == other.series
            and np.allclose(self.orientation, other.orientation, atol=5e-3)
            and np.allclose(self.spacing, other.spacing, rtol=1e-3)
        )


def _stack_of(frame: _Frame) -> _Stack:
    header = frame.header
    # Copies of a series, such as a denoised one, keep its UID.
    series = frame.path.absolute().parent, header.get("SeriesInstanceUID"), header.Rows, header.Columns
    return _Stack(series, frame.orientation, np.array(frame.spacing or (0, 0), float))


def list_dicom(path: Path, options: ReadOptions) -> list[Entry]:
    frames = _frames_in(path)
    with decoding("DICOM"):
        is_slice = len(frames) == 1 and frames[0].depth is not None
        return [Entry(key=_stack_of(frames[0]) if is_slice else None)] if frames else []


def read_dicom(path: Path, options: ReadOptions) -> Image:
    return read_series([path], options)


def read_series(paths: Sequence[Path], options: ReadOptions) -> Image:
    frames = [frame for path in paths for frame in _frames_in(path)]
    if not frames:
        raise InputError("the DICOM file holds no image; name one of the series' slices, or their folder")
    with decoding("DICOM"):
        if len({_stack_of(frame) for frame in frames}) > 1:
            raise InputError("its frames are not parallel slices of one series; export each stack on its own")
        first = frames[0]
        rows, gap, warnings = _arranged(frames)
        is_color = first.header.SamplesPerPixel > 1 or first.header.PhotometricInterpretation == "PALETTE COLOR"
        shape = (len(rows), len(rows[0]), first.header.Rows, first.header.Columns, 3 if is_color else 1)
        limits.require_room_for(shape, "tzyxc", 8)
        samples = _samples(rows, shape, options.nodata)
        kept = [length > 1 or axis in "yx" for length, axis in zip(shape, "tzyxc", strict=True)]
        samples = samples.reshape(np.compress(kept, shape))
        axes = axes_for(samples.shape, options, "".join(np.compress(kept, list("tzyxc"))))
        white = 2.0 ** _color_bits(first.header) - 1 if is_color else 1.0
        image = Image(Raster(samples, axes, Encoding(white)), "tiff", warnings=warnings)
        if spacing := first.spacing:
            image.placement.set_pixel_size({"z": gap, "y": float(spacing[0]), "x": float(spacing[1])}, "mm")
            if position := rows[0][0].get("ImagePositionPatient", "PlanePositionSequence"):
                across, down = first.orientation
                steps = [across * float(spacing[1]), down * float(spacing[0]), np.cross(across, down) * gap]
                image.placement.set_affine(np.array([*steps, list(map(float, position))]) * _LPS_TO_RAS)
        if "MOSAIC" in (first.get("ImageType") or ()):
            image.warnings.append("it is a mosaic of slices, and is labelled as one picture; convert it with dcm2niix")
    return image


def _arranged(frames: list[_Frame]) -> tuple[list[list[_Frame]], float, list[str]]:
    """[time][slice], the gap between the slices, and any doubts."""
    first, depths = frames[0], [frame.depth for frame in frames]
    stated = (first.get(name, "PixelMeasuresSequence") for name in ("SpacingBetweenSlices", "SliceThickness"))
    gap = abs(float(next(filter(None, stated), 0)))
    is_one_file = len({frame.path for frame in frames}) == 1
    if None in depths or (is_one_file and len(set(depths)) == 1):
        times = {frame.get("TemporalPositionIndex", "FrameContentSequence") for frame in frames}
        is_volume = gap and len(times) == 1 and not any(name in first.header for name in _OF_MOVIES)
        return [frames] if is_volume else [[frame] for frame in frames], gap, []
    order = np.argsort(np.array(depths, float), kind="stable")
    rising = np.array(depths, float)[order]
    places = [
        sorted(
            (frames[index] for index in indices),
            key=lambda frame: [float(frame.get(name, "FrameContentSequence") or 0) for name in _OF_TIME],
        )
        for indices in np.split(order, 1 + np.flatnonzero(np.diff(rising) > _SAME_PLACE))
    ]
    if len({len(place) for place in places}) > 1:
        raise InputError("some slices of its series are there more often than others; remove copies, or add the rest")
    gaps, warnings = np.diff(rising[:: len(places[0])]), []
    if len(gaps) and np.ptp(gaps) > _EVEN * gaps.min():
        warnings.append(f"its slices lie {gaps.min():g} to {gaps.max():g} mm apart; check that none is missing")
    return (
        [list(row) for row in zip(*places, strict=True)],
        float(f"{np.median(gaps):.7g}") if len(gaps) else gap,
        warnings,
    )


def _color_bits(header: Any) -> int:
    return int(header.RedPaletteColorLookupTableDescriptor[2] if header.SamplesPerPixel == 1 else header.BitsStored)


def _samples(rows: list[list[_Frame]], shape: tuple[int, ...], nodata: float | None) -> Array:
    """With NaN for padding, and for the stored value `nodata`."""
    pixels, samples = _pydicom().pixels, np.empty(shape, np.float32)
    for time, depth in np.ndindex(shape[:2]):
        frame = rows[time][depth]
        with naming(frame.path), decoding("DICOM"):
            samples[time, depth] = np.atleast_3d(_values(frame, _decoded(frame), pixels, nodata))[..., :3]
    return samples


def _decoded(frame: _Frame) -> Array:
    pydicom, syntax = _pydicom(), frame.header.file_meta.get("TransferSyntaxUID")
    if syntax and not syntax.is_deflated:
        with suppress(Exception):
            return pydicom.pixels.pixel_array(frame.path, index=frame.number)
    # Old and odd files, and deflated ones, cannot be read in part.
    whole = pydicom.dcmread(frame.path, force=True)
    whole.file_meta.TransferSyntaxUID = syntax or pydicom.uid.ImplicitVRLittleEndian
    try:
        return pydicom.pixels.pixel_array(whole, index=frame.number)
    except RuntimeError:
        if not (syntax and syntax.is_compressed):
            raise
        raise InputError(
            f"no installed decoder reads its {syntax.name}; run pip install 'pylibjpeg[all]', or copy it again"
        ) from None


def _values(frame: _Frame, stored: Array, pixels: Any, nodata: float | None) -> Array:
    header = frame.header
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return pixels.apply_color_lut(stored, header)
    slope, intercept = (
        frame.get(name, "PixelValueTransformationSequence") for name in ("RescaleSlope", "RescaleIntercept")
    )
    values = stored * float(slope or frame.get("DoseGridScaling") or 1) + float(intercept or 0)
    if header.get("ModalityLUTSequence"):
        values = pixels.apply_modality_lut(stored, header).astype(float)
    if nodata is not None and stored.ndim == 2:
        values[stored == nodata] = np.nan
    for prefix in ("", "Float", "DoubleFloat"):
        if (padding := frame.get(f"{prefix}PixelPaddingValue")) is not None:
            limit = frame.get(f"{prefix}PixelPaddingRangeLimit")
            # Its type is often stated as unsigned where the samples are signed.
            lowest, highest = np.sort(np.array([padding, padding if limit is None else limit]).astype(stored.dtype))
            values[(stored >= lowest) & (stored <= highest)] = np.nan
    return values
