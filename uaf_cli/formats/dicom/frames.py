"""What a DICOM header says of each of its frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding, naming
from uaf_cli.grid.arrays import Array

_CENTIMETRES = 3


@dataclass(frozen=True)
class Frame:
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
        # Nuclear medicine places a volume with its detector.
        value = self.header.get(name) if name in self.header else _of_detector(self.header, name)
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
    def position(self) -> Array | None:
        """Of its first pixel. The planes of a dose lie at offsets from the first."""
        if not (stated := self.get("ImagePositionPatient", "PlanePositionSequence")):
            return None
        offsets = self.get("GridFrameOffsetVector")
        offset = (
            0.0 if offsets is None else float(self.entry_of(offsets)) - float(replace(self, number=0).entry_of(offsets))
        )
        return np.array(stated, float) + offset * np.cross(*self.orientation)

    @property
    def depth(self) -> float | None:
        """Its place along the normal of its plane."""
        if (position := self.position) is not None:
            return float(np.cross(*self.orientation) @ position)
        return None if self.get("SliceLocation") is None else float(self.get("SliceLocation"))

    def entry_of(self, vector: Any) -> Any:
        """pydicom gives a vector of one entry as that entry."""
        return vector[self.number] if isinstance(vector, Sequence) else vector


def _of_detector(header: Any, name: str) -> Any:
    detectors = header.get("DetectorInformationSequence")
    is_placing = name in ("ImagePositionPatient", "ImageOrientationPatient") and "SliceVector" in header
    return detectors[0].get(name) if is_placing and detectors else None


def pydicom() -> Any:
    return limits.extra("pydicom", "dicom", "reading DICOM")


def frames_in(path: Path) -> list[Frame]:
    """None in a report or a directory."""
    with naming(path), decoding("DICOM"):
        header = pydicom().dcmread(path, stop_before_pixels=True, force=True)
        if "SOPClassUID" not in header and "MediaStorageSOPClassUID" not in header.file_meta and "Rows" not in header:
            raise InputError("not a readable DICOM file; copy or export it again")
        count = int(header.get("NumberOfFrames") or 1) if "Rows" in header else 0
        if count:
            limits.require_room((count, header.Rows, header.Columns)[count == 1 :], 8)
        return [Frame(path, header, number) for number in range(count)]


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


def stack_of(frame: Frame) -> _Stack:
    header = frame.header
    # Copies of a series, such as a denoised one, keep its UID.
    series = frame.path.absolute().parent, header.get("SeriesInstanceUID"), header.Rows, header.Columns
    return _Stack(series, frame.orientation, np.array(frame.spacing or (0, 0), float))
