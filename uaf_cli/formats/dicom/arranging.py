"""Which frames are the slices of a volume, which are time points, and where they lie."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.formats.dicom.frames import Frame
from uaf_cli.placement.affine import BODY, Affine

#: Slices nearer than this many millimetres lie at one place, and gaps within that share of each other are even.
_SAME_PLACE, _EVEN = 1e-3, 0.05
#: What tells apart the slices at one place, in the order of its weight, and the group in which an enhanced file has it.
_OF_TIME = (
    ("TemporalPositionIndex", "FrameContentSequence"),
    ("TemporalPositionIdentifier", ""),
    ("EchoNumbers", ""),
    ("TriggerTime", ""),
    ("NominalCardiacTriggerDelayTime", "CardiacSynchronizationSequence"),
    ("NominalRespiratoryTriggerDelayTime", "RespiratorySynchronizationSequence"),
    ("AcquisitionNumber", ""),
    ("InstanceNumber", ""),
)
#: Nuclear medicine numbers each frame along these, the slowest first, and last along its SliceVector.
_VECTORS = ("EnergyWindow", "Detector", "Phase", "Rotation", "RRInterval", "TimeSlot", "AngularView", "TimeSlice")
_OF_MOVIES = ("FrameTime", "FrameTimeVector", "CineRate")
_LPS_TO_RAS = (-1, -1, 1)


class Arrangement(NamedTuple):
    #: [time][slice]
    rows: list[list[Frame]]
    #: From one slice to the next, along their normal.
    gap: float
    warnings: list[str]


def arranged(frames: list[Frame]) -> Arrangement:
    first, depths = frames[0], [frame.depth for frame in frames]
    stated = (first.get(name, "PixelMeasuresSequence") for name in ("SpacingBetweenSlices", "SliceThickness"))
    gap = float(next(filter(None, stated), 0))
    is_one_file = len({frame.path for frame in frames}) == 1
    if is_one_file and any(f"{name}Vector" in first.header for name in (*_VECTORS, "Slice")):
        return Arrangement(_by_vectors(frames), gap, [])
    gap = abs(gap)
    if None in depths or (is_one_file and len(set(depths)) == 1):
        times = {_time_of(frame)[:-2] for frame in frames}
        is_volume = gap and len(times) == 1 and not any(name in first.header for name in _OF_MOVIES)
        return Arrangement([frames] if is_volume else [[frame] for frame in frames], gap, [])
    order = np.argsort(np.array(depths, float), kind="stable")
    rising = np.array(depths, float)[order]
    places = [
        sorted((frames[index] for index in indices), key=_time_of)
        for indices in np.split(order, 1 + np.flatnonzero(np.diff(rising) > _SAME_PLACE))
    ]
    if len({len(place) for place in places}) > 1:
        raise InputError("some slices of its series are there more often than others; remove copies, or add the rest")
    gaps, warnings = np.diff(rising[:: len(places[0])]), []
    if len(gaps) and np.ptp(gaps) > _EVEN * gaps.min():
        warnings.append(f"its slices lie {gaps.min():g} to {gaps.max():g} mm apart; check that none is missing")
    gap = float(f"{(np.median if warnings else np.mean)(gaps):.7g}") if len(gaps) else gap
    return Arrangement([list(row) for row in zip(*places, strict=True)], gap, warnings)


def _time_of(frame: Frame) -> tuple[float, ...]:
    return tuple(float(np.ravel(frame.get(name, group) or 0)[0]) for name, group in _OF_TIME)


def _by_vectors(frames: list[Frame]) -> list[list[Frame]]:
    """Each time slot of a gated series is a time point, and so is each view, window and detector."""

    def place(frame: Frame) -> tuple[int, ...]:
        return tuple(int(frame.entry_of(frame.get(f"{name}Vector") or 0)) for name in (*_VECTORS, "Slice"))

    rows = [list(row) for _, row in itertools.groupby(sorted(frames, key=place), lambda frame: place(frame)[:-1])]
    if len({len(row) for row in rows}) > 1 or len(set(map(place, frames))) < len(frames):
        raise InputError("its gated time slots or views differ in their slices; export each on its own")
    return rows


def affine_of(arrangement: Arrangement) -> Affine:
    """The slices' own positions show a tilted gantry too."""
    (slices, *_), gap, warnings = arrangement
    first, last = slices[0], slices[-1]
    if not first.spacing:
        return Affine()
    (across, down), (height, width) = first.orientation, map(float, first.spacing)
    if first.position is None or last.position is None:
        return Affine.of_sizes({"z": abs(gap), "y": height, "x": width}, "mm")
    way, normal = last.position - first.position, np.cross(across, down)
    onward = way / (way @ normal) if abs(way @ normal) > _SAME_PLACE else normal
    *steps, origin = np.array([onward * gap, down * height, across * width, first.position]) * _LPS_TO_RAS
    affine = Affine.of_vectors("zyx", steps, origin, "mm", BODY)
    # No affine places slices that lie unevenly.
    return replace(affine, world="") if warnings else affine
