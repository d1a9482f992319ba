"""The files of a finished run: label map, prototypes, false colours and the run record."""

import math
import os
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli import __version__
from uaf_cli.dictionary import Dictionary
from uaf_cli.files.image import Image
from uaf_cli.files.source import Source, is_same_file
from uaf_cli.files.text import format_json
from uaf_cli.files.writing import Drafts
from uaf_cli.formats import MAP_ENDINGS, MAP_FORMATS, read, write_map
from uaf_cli.formats.pictures.common import png_bytes
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.kernels.code_cache import installed_version
from uaf_cli.kernels.sets import connected_runs
from uaf_cli.outputs.slice_table import slice_table
from uaf_cli.outputs.tables import write_table
from uaf_cli.palette import paint
from uaf_cli.pipeline.result import Summary
from uaf_cli.placement.affine import BODY
from uaf_cli.placement.earth import is_in_metres
from uaf_cli.placement.units import unit_symbol
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.stored.prototypes import LARGEST_ID, prototypes_pieces
from uaf_cli.stored.runs import RUN_FORMAT_VERSION, finished_run

MAP_KINDS = ("labels", "probabilities", "regions")
COMPANION_ENDINGS = ("png.aux.xml", "tif.aux.xml", "ome.zarr")
#: The other outputs that only some runs have.
FURTHER_ENDINGS = ("classes.tif", "slices.csv", "geojson")
#: A longer history is thinned out to this many values.
_HISTORY_VALUES = 2000
#: Goes through a label map: each time point's boxes, with their ids.
Parts = Callable[[], Iterable[tuple[int, Box, Array]]]


@dataclass
class Report:
    """What became of one input."""

    source: Source
    #: "done", "skipped" or "failed".
    status: str
    record: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    warnings: list[str] = field(default_factory=list)


def map_names(stem: str, kind: str, image: Image, dtype: np.dtype, large: bool = False) -> list[str]:
    """`kind` is one of `MAP_KINDS`, or "objects". PNG holds no 32 bits, volumes or tiles."""
    needs_tiff = dtype.itemsize > 2 or image.raster.map_axes != "yx" or large
    families = ["tiff" if image.family == "png" and needs_tiff else image.family]
    if kind in ("regions", "objects"):
        # A TIFF has no affine.
        families = ["tiff", image.family] if image.family in ("nifti", "nrrd") else ["tiff"]
    return [f"{stem}.{kind}.{MAP_FORMATS[family].ending}" for family in families]


def for_map(kind: str, image: Image, dictionary: Dictionary) -> Image:
    """The image that a map of this kind is written after."""
    return replace(image, legend=dictionary.legend) if kind == "labels" and dictionary.is_styled else image


def finish_outputs(
    drafts: Drafts,
    source: Source,
    image: Image,
    summary: Summary,
    preview: Array,
    regions: Array | None,
    parts: Parts,
    origin: dict[str, Any],
    objects: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Draft what goes beside the maps that are already drafted, the run record last, and return that record.

    `origin` is what the record says of the files read.
    """
    dictionary, settings = summary.dictionary, replace(summary.settings, strokes=source.strokes and str(source.strokes))
    if image.raster.is_volume and not dictionary.assignment.is_of_grains:
        write_table(drafts.path(f"{source.stem}.slices.csv"), slice_table(image.raster, dictionary, parts()))
    areas = _areas_of(image, parts, int(dictionary.ids.max()))
    outputs = {_role_of(name, source.stem): name for name in drafts.names}
    outputs |= _draft_twin(drafts, outputs["labels"], image, dictionary)
    for name in [outputs[role] for role in ("labels", "placed_labels") if role in outputs]:
        outputs |= _draft_aux_xml(drafts, name, image, dictionary)
    outputs |= {"color": f"{source.stem}.color.png", "prototypes": f"{source.stem}.prototypes.json"}
    drafts.write(outputs["color"], png_bytes(paint(preview, dictionary.ids, dictionary.colors), is_flat=True))
    # Applying a dictionary to the image that it came from must leave that file alone.
    if source.earlier or not is_same_file(settings.dictionary, source.output("prototypes.json")):
        drafts.write(outputs["prototypes"], prototypes_pieces(dictionary))
    stride = math.ceil(summary.steps / _HISTORY_VALUES) or 1
    grid_axes = image.raster.map_axes.replace("t", "")
    measured, gauge = image.placement.measured, image.gauge
    sizes = [measured.sizes[axis] for axis in grid_axes if axis in measured.sizes]
    true_size = {"unit": gauge.unit, "area": gauge.area, "sides": gauge.scale, "hectares": gauge.hectares}
    raster, names = image.raster, image.raster.names
    record: dict[str, Any] = {
        "format_version": RUN_FORMAT_VERSION,
        "input": str(source.path.absolute()),
        "input_from_here": _relative(source.path, source.folder),
        **origin,
        "input_files": [_relative(file, source.path.absolute().parent) for file in source.files],
        "axes": image.raster.map_axes,
        "shape": image.raster.shape,
        "pixel_size": {"sizes": sizes, "unit": measured.unit} if len(sizes) == len(grid_axes) else None,
        "length_unit": "m" if is_in_metres(measured.crs) else unit_symbol(measured.unit),
        "true_size": None if gauge.unit is None else true_size,
        "channels": {"names": [names[at] for at in raster.channels or range(len(names))], "white": raster.full_scale},
        "outputs": outputs,
        "settings": settings.as_record(),
        "choice": settings.choice,
        "stopped": summary.stopped,
        "steps": summary.steps,
        "covering_radius": summary.covering_radius,
        "labels": {
            "id": dictionary.ids.tolist(),
            "pixels": summary.pixels.tolist(),
            "regions": None if regions is None else regions.tolist(),
            **({} if areas is None else {"areas": areas[:, dictionary.ids].tolist()}),
            **{name: column.tolist() for name, column in dictionary.captions_of(dictionary.ids).items()},
        },
        **({"objects": objects} if objects else {}),
        "warnings": image.warnings + summary.warnings,
        "timings": summary.timings,
        "versions": {
            "uaf": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            # Released programs read the field `numba`. It is empty where that is not installed.
            **{name: installed_version(name) for name in ("llvmlite", "numba")},
        },
        "history": {"every": stride, "values": [float(f"{value:.10g}") for value in summary.history[::stride]]},
    }
    earlier = finished_run(source.output("run.json")) or {}
    drafts.outdated = [name for name in _listed_maps(source, earlier) if name not in outputs.values()]
    other = Path(earlier.get("input", source.path))
    if other.suffix == source.path.suffix and other.exists() and not is_same_file(other, source.path):
        record["warnings"].append(f"its outputs replace those of {other}; use another -o to keep both")
    drafts.write(f"{source.stem}.run.json", format_json(record) + "\n")
    return record


def _role_of(name: str, stem: str) -> str:
    kind, _, ending = name.removeprefix(f"{stem}.").partition(".")
    if kind not in ("regions", "objects"):
        return {"geojson": "polygons", "slices": "slice_table"}.get(kind, kind)
    return {"tif": kind, "csv": f"{kind[:-1]}_table", "png": f"{kind[:-1]}_picture"}.get(ending, f"placed_{kind}")


def _draft_aux_xml(drafts: Drafts, name: str, image: Image, dictionary: Dictionary) -> dict[str, str]:
    """What GDAL needs beside a label map of this name: its legend, and the placement of a PNG."""
    stated = image.placement.stated
    where = stated.get("aux_xml") if name.endswith(".png") else None
    if name.endswith((".png", ".tif")) and (where or stated.get("tags") or dictionary.is_styled):
        from uaf_cli.formats.geo.legend import aux_xml_with

        has_room = dictionary.ids.max() <= LARGEST_ID
        if text := aux_xml_with(dictionary.legend, where) if has_room else where:
            drafts.write(f"{name}.aux.xml", text)
            return {"placement" if where else "legend": drafts.names[-1]}
    return {}


def _draft_twin(drafts: Drafts, name: str, image: Image, dictionary: Dictionary) -> dict[str, str]:
    """The label map of this name once more, for programs that find no placement in its format."""
    if name.endswith(".zarr") and "ngff" in image.placement.stated:
        from uaf_cli.formats.arrays.ngff import write_label_image

        target = drafts.path(name.removesuffix("zarr") + "ome.zarr")
        write_label_image(target, target.with_name(name), image, dictionary)
        return {"ngff": target.name}
    stem, _, ending = name.rpartition(".")
    if ending == "zarr" and image.placement.stated.get("tags"):
        placed = drafts.path(f"{stem}.tif")
    elif ending == "tif" and image.placement.affine.world == BODY and image.family == "tiff" and find_spec("nibabel"):
        placed = drafts.path(f"{stem}.nii.gz")
    else:
        return {}
    write_map(placed, read(placed.with_name(name), ReadOptions(axes=image.raster.map_axes)).raster.data, image)
    return {"placed_labels": placed.name}


def _areas_of(image: Image, parts: Parts, largest_id: int) -> Array | None:
    """(time points, ids). None where all pixels are equally large."""
    if image.gauge.is_even:
        return None
    areas = np.zeros((image.raster.length("t"), largest_id + 1))
    for time, box, ids in parts():
        areas[time] += image.gauge.areas_by_id(ids, box, largest_id + 1)
    return areas


def _relative(path: Path, folder: Path) -> str | None:
    try:
        return os.path.relpath(path.resolve(), folder.resolve())
    except ValueError:  # On another drive.
        return None


def _listed_maps(source: Source, earlier: dict[str, Any]) -> list[str]:
    """The maps that an earlier run of this stem wrote, whatever else its record may say."""
    endings = (*MAP_ENDINGS, *COMPANION_ENDINGS, "csv")
    possible = {f"{source.stem}.{kind}.{suffix}" for kind in (*MAP_KINDS, "objects") for suffix in endings}
    possible |= {f"{source.stem}.{ending}" for ending in FURTHER_ENDINGS}
    return [name for name in earlier.get("outputs", {}).values() if name in possible]


def count_regions(labels: Array, ids: Array) -> Array:
    """How many connected regions each id has in an image or volume."""
    labels = labels.reshape(-1, *labels.shape[-2:])
    starts, pieces = connected_runs(labels, labels > 0)
    owners = np.zeros(pieces.max() + 2, labels.dtype)
    owners[pieces + 1] = labels.take(starts[:-1])
    return np.bincount(owners[1:], minlength=int(ids.max()) + 1)[ids]
