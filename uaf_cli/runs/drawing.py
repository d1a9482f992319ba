"""Draw finished runs and features, from their files."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import DataKind
from uaf_cli.files.members import split_member
from uaf_cli.files.source import digest_of, is_same_file
from uaf_cli.files.writing import write_file
from uaf_cli.formats.pictures.common import png_bytes
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.images import open_image
from uaf_cli.learners import watched_by
from uaf_cli.outputs.region_table import read_region_sizes
from uaf_cli.placement.units import unit_symbol
from uaf_cli.render.colors import as_bytes
from uaf_cli.render.scale_bar import Scale, enlarged, with_scale_bar
from uaf_cli.render.view import View
from uaf_cli.settings import parsed
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.settings.value_types import sizes_in
from uaf_cli.stored.prototypes import read_dictionary
from uaf_cli.stored.runs import input_of, read_run


def picture_in_own_colors(colors: Array, kind: DataKind, scale: Scale | None = None) -> bytes:
    """Pixel for pixel, unless the colours need a legend."""
    if kind.legend is None:
        return png_bytes(as_bytes(colors))
    from uaf_cli.render.sheets import keyed_sheet

    return keyed_sheet(colors, kind.legend, scale)


def run_stem(path: Path) -> str:
    return path.name.removesuffix(".json").removesuffix(".run")


def find_runs(arguments: Sequence[str], output: Path) -> dict[Path, Path]:
    """The run records that files, folders and patterns name, each with the folder for its pictures.

    An argument that names none stands for itself. Runs of one name keep their subfolders apart.
    """
    runs: dict[Path, Path] = {}
    for argument in arguments:
        pattern = str(Path(glob.escape(argument), "**", "*.run.json")) if Path(argument).is_dir() else argument
        matches = [] if Path(argument).is_file() else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
        for name in [match for match in matches if match.endswith(".run.json")] or [argument]:
            runs.setdefault(Path(name).resolve(), Path(name))
    if len({run_stem(run) for run in runs.values()}) == len(runs):
        return dict.fromkeys(runs.values(), output)
    root = os.path.commonpath([place.parent for place in runs])
    return {run: output / place.parent.relative_to(root) for place, run in runs.items()}


@dataclass(frozen=True)
class Selection:
    """The reference of distances and angles, and the slice and time point; None for the usual ones."""

    label: int | None = None
    pixel: tuple[int, int] | None = None
    z: int | None = None
    time: int | None = None
    #: Whether to leave out scale bars, and keep the input's pixels.
    is_plain: bool = False
    #: In place of the run's own.
    pixel_size: str | None = None


def draw_run(path: Path, style: str, folder: Path, selection: Selection) -> Path:
    view, source = view_of(path, selection.z, selection.time or 0)
    if selection.pixel_size is not None:
        sizes, unit = sizes_in(selection.pixel_size)
        view = replace(view, pixel_size=Scale((sizes * 2)[-2], sizes[-1], unit))
        if style == "sizes" and view.read_sizes:
            raise InputError("its table of regions has other sizes; give --pixel-size when you label it")
    if selection.is_plain:
        view = replace(view, pixel_size=None)
    if style == "color":
        picture = png_bytes(as_bytes(view.false_colors()), is_flat=True)
    elif style == "prototype" and view.dictionary.kind.legend and not selection.is_plain:
        picture = picture_in_own_colors(view.prototypes(), view.dictionary.kind, view.scale)
    elif style in ("prototype", "overlay", "boundaries"):
        picture = png_bytes(_on_the_pixels(view, style, selection.is_plain))
    else:
        from uaf_cli.render.sheets import sheet

        picture = sheet(view, style, source.name, selection.label, selection.pixel)
    part = "".join(f".{axis}{at}" for axis, at in (("z", selection.z), ("t", selection.time)) if at is not None)
    target = folder / f"{run_stem(path)}.{style}{part}.png"
    if is_same_file(source, target):
        raise InputError(f"the picture would replace the input {target}; choose another folder with -o")
    write_file(target, picture)
    return target


def _on_the_pixels(view: View, style: str, is_plain: bool) -> Array:
    """Pixel for pixel, unless it is a small map that is measured or has a scale."""
    is_map = not is_plain and (view.scale or view.read_sizes)
    enlarge = partial(enlarged, scale=view.scale) if is_map else np.asarray
    if style == "boundaries":
        picture = as_bytes(view.boundaries(enlarge))
    else:
        picture = as_bytes(enlarge(view.overlay() if style == "overlay" else view.prototypes()))
    return with_scale_bar(picture, view.scale, view.labels.shape[1]) if view.scale else picture


def _scale_in(record: dict[str, Any]) -> Scale | None:
    """Records before 1.8.0 have only the sides that the file states."""
    stated = record.get("true_size", record.get("pixel_size"))
    if not isinstance(stated, dict) or not stated.get("unit"):
        return None
    if "true_size" in record:
        sizes, unit = dict(zip("yx", stated.get("sides") or (), strict=False)), stated["unit"]
    else:
        sizes = dict(zip(record["axes"].replace("t", ""), stated.get("sizes", ()), strict=False))
        unit = record.get("length_unit") or stated["unit"]
    is_usable = all(isinstance(sizes.get(axis), int | float) and 1e-30 < sizes[axis] < 1e30 for axis in "yx")
    return Scale(sizes["y"], sizes["x"], unit_symbol(str(unit))) if is_usable else None


def view_of(path: Path, z: int | None, time: int) -> tuple[View, Path]:
    if path.exists() and path.suffix.lower() != ".json":
        raise InputError("it is no run record; give the STEM.run.json that uaf label wrote")
    record = read_run(path)
    try:
        settings = parsed(record["settings"], "settings")
    except SettingsError as error:
        raise InputError(str(error)) from error
    dictionary = read_dictionary(path.parent / record["outputs"]["prototypes"])
    if len(record["labels"].get("pixels", ())) == len(dictionary):
        dictionary = dictionary.counted(np.array(record["labels"]["pixels"]))
    label_map = open_image(path.parent / record["outputs"]["labels"], ReadOptions(axes=record["axes"])).raster
    z = label_map.middle_slice[0].start if z is None else z
    if z >= label_map.length("z") or time >= label_map.length("t"):
        raise InputError(
            f"--slice goes from 0 to {label_map.length('z') - 1} here, and --time to {label_map.length('t') - 1}"
        )
    source, files = input_of(path, record)

    def open_input() -> Raster:
        if not split_member(source)[0].exists():
            raise InputError(
                f"its input {source} is gone; put it back, or use the style color, histogram or dictionary"
            )
        options = ReadOptions.among(settings)
        mask = options.mask if options.mask and split_member(Path(options.mask))[0].exists() else None
        raster = open_image(source, replace(options, mask=mask), files).raster
        if raster.grid != label_map.grid or digest_of(source, files) != record.get("input_digest"):
            raise InputError(f"its input {source} has changed since; label it again")
        return replace(raster, time=time)

    values, every = record["history"].get("values", []), record["history"].get("every", 1)
    watched = watched_by(settings.get("method"))
    steps = range(1, every * len(values) + 1, every)
    view = View(replace(label_map, time=time), dictionary, open_input, z, steps, values, watched, _scale_in(record))
    match record.get("channels"):
        case {"names": list(names), "white": int(white) | float(white)}:
            view.channels, view.white = list(map(str, names)), white
    if table := record["outputs"].get("region_table"):
        view.read_sizes = partial(read_region_sizes, path.parent / str(table), time)
    return view, source
