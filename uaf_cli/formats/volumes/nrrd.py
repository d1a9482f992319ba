"""NRRD, through pynrrd. Arrays have the header's axes, the fastest first."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.palette import as_printable
from uaf_cli.placement.affine import BODY, SAMPLE, Affine
from uaf_cli.settings.parts import ReadOptions

_OF_THE_SPACE = ("space", "space dimension", "space origin", "space units")
_OF_EACH_AXIS = (
    "space directions",
    "spacings",
    "thicknesses",
    "axis mins",
    "axis maxs",
    "centerings",
    "units",
    "kinds",
)
_SPATIAL_KINDS = ("domain", "space", "none", "???", "")
_TO_RAS = {"RAS": (1, 1, 1), "LAS": (-1, 1, 1), "LPS": (-1, -1, 1)}
#: Teem's tensors. A symmetric one holds its upper triangle, and a masked one a confidence before it.
_TENSOR = re.compile(r"([23])d-(masked-)?(symmetric-)?matrix")


def _header_of(path: Path) -> dict[str, Any]:
    return limits.extra("nrrd", "nrrd", "reading NRRD").read_header(str(path))


def list_nrrd(path: Path, options: ReadOptions) -> list[Entry]:
    with decoding("NRRD"):
        header = _header_of(path)
    detached = header.get("data file", header.get("datafile"))
    return [Entry(files=(path, path.parent / detached) if detached else ())]


def read_nrrd(path: Path, options: ReadOptions) -> Image:
    with decoding("NRRD"):
        header = _header_of(path)
        shape = tuple(map(int, header["sizes"]))
        kinds = [kind.lower() for kind in header.get("kinds", [""] * len(shape))]
        steps = _steps(header, len(shape))
        axes = axes_for(shape, options, _named_axes(kinds, steps))
        limits.require_room_for(shape, axes, 8)
        samples = limits.extra("nrrd", "nrrd", "reading NRRD").read(str(path))[0]
        # As in NIfTI, values are physical; only colours have a full intensity.
        is_color = any(re.fullmatch(r"(rgba?|3|4)-color", kind) for kind in kinds)
        raster = Raster(samples, axes, Encoding(None if is_color else 1.0, -1 if "rgba-color" in kinds else None))
        tensor = next(filter(None, map(_TENSOR.fullmatch, kinds)), None) if "c" in axes else None
        image = Image(_tensors(samples, axes, tensor) if tensor else raster, "nrrd")
        _read_placement(image, header, axes, steps)
    if tensor:
        image.implied = {"manifold": "spd", "raw": True} | ({"components": "upper"} if tensor[3] else {})
    return image


def _tensors(samples: Array, axes: str, kind: re.Match[str]) -> Raster:
    at, (size, is_masked, is_triangle) = axes.index("c"), kind.groups()
    confidence, entries = np.split(samples, [1 if is_masked else 0], axis=at)
    if not is_triangle:
        entries = entries.reshape(*samples.shape[:at], int(size), int(size), *samples.shape[at + 1 :])
    raster = Raster(entries, axes if is_triangle else axes.replace("c", "cc"), Encoding(white=1.0))
    return raster.masked_by(confidence.squeeze(at) >= 0.5) if is_masked else raster


def _steps(header: dict[str, Any], count: int) -> Array:
    """The length of a step along each axis, and NaN where none is stated."""
    if "space directions" in header:
        return np.array([np.nan if way is None else np.linalg.norm(way) for way in header["space directions"]])
    unknown = np.full(count, np.nan)
    # Samples at nodes span one step less than those in cells.
    at_nodes = np.array(header.get("centerings", header.get("centers", [""] * count))) == "node"
    spans = header.get("axis maxs", unknown) - header.get("axis mins", unknown)
    spacings = header.get("spacings", unknown)
    return np.abs(np.where(np.isnan(spacings), spans / np.maximum(header["sizes"] - at_nodes, 1), spacings))


def _named_axes(kinds: list[str], steps: Array) -> str | None:
    is_spatial = np.array([kind in _SPATIAL_KINDS for kind in kinds])
    if np.isfinite(steps).sum() >= 2:
        is_spatial &= np.isfinite(steps)
    if is_spatial.sum() not in (2, 3, 4) or (is_spatial.sum() == 4 and not np.isfinite(steps[is_spatial]).all()):
        return None
    # ITK writes time as a fourth axis of the space.
    space = iter("xyzt")
    return "".join(
        next(space) if spatial else "t" if kind == "time" else "c"
        for kind, spatial in zip(kinds, is_spatial, strict=True)
    )


def _read_placement(image: Image, header: dict[str, Any], axes: str, steps: Array) -> None:
    kept = {name: header[name] for name in _OF_THE_SPACE if name in header}
    for name in (name for name in _OF_EACH_AXIS if name in header):
        kept[name] = [value for value, axis in zip(header[name], axes, strict=True) if axis != "c"]
    # As plain lists, they can go into a features file.
    image.placement.stated["nrrd"] = {name: np.asarray(value).tolist() for name, value in kept.items()}
    stated = [unit for unit in header.get("space units", ()) if unit]
    usual = stated[0] if stated else "mm" if "space" in header else "unit"
    units = {axis: unit or usual for axis, unit in zip(axes, header.get("units", [""] * len(axes)), strict=True)}
    sizes = {axis: float(step) for axis, step in zip(axes, steps, strict=True) if axis in "zyx"}
    image.placement.affine = Affine.of_sizes(sizes, units)
    if "space directions" in header:
        words = header.get("space", "").upper().removesuffix("-TIME").split("-")
        signs = _TO_RAS.get("".join(word[0] for word in words) if len(words) > 1 else words[0][:3])
        # ITK names no space for a plane or a series, but means its own.
        signs = signs or (None if words[0] else _TO_RAS["LPS"])
        ways = [(0,) if way is None else way for way in header["space directions"]]
        *ways, origin = (np.append(way, (0, 0))[:3] * (signs or 1) for way in (*ways, header.get("space origin", (0,))))
        is_placed = "space origin" in header or "space" in header
        image.placement.affine = Affine.of_vectors(axes, ways, origin, usual, (BODY if signs else SAMPLE) * is_placed)


def write_nrrd(path: Path, values: Array, image: Image) -> None:
    nrrd = limits.extra("nrrd", "nrrd", "writing NRRD")
    header = {
        name: value if isinstance(np.ravel(value)[0], str) or np.ndim(value) == 0 else np.array(value, float)
        for name, value in image.placement.stated["nrrd"].items()
    }
    for number, caption in enumerate(image.legend):
        # As 3D Slicer describes a segmentation. A header is ASCII.
        name = as_printable(caption.name or str(caption.id)).encode("ascii", "backslashreplace").decode()
        color = " ".join(f"{part / 255:.4f}" for part in caption.color)
        fields = {"ID": f"Segment_{caption.id}", "Name": name, "Color": color, "LabelValue": caption.id, "Layer": 0}
        header |= {f"Segment{number}_{key}": str(value) for key, value in fields.items()}
    nrrd.write(str(path), values, header, compression_level=1)
