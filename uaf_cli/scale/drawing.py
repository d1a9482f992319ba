"""Draw finished runs and features, from their files."""

import glob
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from uaf_cli.arrays import Array
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import Recipe
from uaf_cli.io.faults import naming
from uaf_cli.io.pictures import png_bytes
from uaf_cli.io.prototypes import read_dictionary
from uaf_cli.io.readers import open_image
from uaf_cli.io.results import is_same_file, read_run
from uaf_cli.io.writing import write_file
from uaf_cli.raster import Raster
from uaf_cli.render.colors import as_bytes
from uaf_cli.render.view import View
from uaf_cli.settings import FLOW_METHODS, Settings


def picture_in_own_colors(colors: Array, recipe: Recipe) -> bytes:
    """Pixel for pixel, unless the colours need a legend."""
    if recipe.manifold != "orientation" and not recipe.symmetry:
        return png_bytes(as_bytes(colors))
    from uaf_cli.render.sheets import keyed_sheet

    return keyed_sheet(colors, recipe)


def run_stem(path: Path) -> str:
    return path.name.removesuffix(".json").removesuffix(".run")


def find_runs(arguments: Sequence[str]) -> list[Path]:
    """The run records that files, folders and patterns name. An argument that names none stands for itself."""
    runs: list[Path] = []
    for argument in arguments:
        pattern = str(Path(glob.escape(argument), "*.run.json")) if Path(argument).is_dir() else argument
        matches = [] if Path(argument).is_file() else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
        runs += map(Path, [match for match in matches if match.endswith(".run.json")] or [argument])
    owners: dict[str, Path] = {}
    for run in runs:
        if owners.setdefault(run_stem(run), run).resolve() != run.resolve():
            raise SettingsError(f"{run} and {owners[run_stem(run)]} would draw to the same name; render them apart")
    return list(owners.values())


def draw_run(
    path: Path,
    styles: Sequence[str],
    folder: Path,
    label: int | None,
    pixel: tuple[int, int] | None,
    z: int | None,
    time: int,
) -> list[Path]:
    with naming(path):
        view, source = _view_of(path, z, time)
        pictures = {}
        for style in styles:
            if style == "prototype":
                picture = picture_in_own_colors(view.prototypes(), view.dictionary.recipe)
            elif style in ("color", "overlay", "boundaries"):
                picture = png_bytes(as_bytes(getattr(view, "false_colors" if style == "color" else style)()))
            else:
                from uaf_cli.render.sheets import sheet

                picture = sheet(view, style, source.name, label, pixel)
            pictures[folder / f"{run_stem(path)}.{style}.png"] = picture
        for target, picture in pictures.items():
            if is_same_file(source, target):
                raise InputError(f"the picture would replace the input {target}; choose another folder with -o")
            write_file(target, picture)
    return list(pictures)


def _view_of(path: Path, z: int | None, time: int) -> tuple[View, Path]:
    record = read_run(path)
    try:
        settings = Settings().updated(record["settings"], source="settings")
    except SettingsError as error:
        raise InputError(str(error)) from error
    dictionary = read_dictionary(path.parent / record["outputs"]["prototypes"])
    if len(record["labels"].get("pixels", ())) == len(dictionary):
        dictionary = dictionary.counted(np.array(record["labels"]["pixels"]))
    label_map = open_image(path.parent / record["outputs"]["labels"], Settings(axes=record["axes"])).raster
    z = label_map.middle_slice[0].start if z is None else z
    if z >= label_map.length("z") or time >= label_map.length("t"):
        extent = f"{label_map.length('z')} slices and {label_map.length('t')} time points"
        raise InputError(f"the run has {extent}; count --slice and --time from 0")
    # The folders may have moved together since the run.
    nearby = path.parent / (record.get("input_from_here") or record["input"])
    source = nearby if nearby.exists() else Path(record["input"])

    def open_input() -> Raster:
        if not source.exists():
            raise InputError(
                f"its input {source} is gone; put it back, or use the style color, histogram or dictionary"
            )
        mask = settings.mask if settings.mask and Path(settings.mask).exists() else None
        raster = open_image(source, replace(settings, mask=mask)).raster
        if raster.grid != label_map.grid:
            raise InputError(f"its input {source} has changed its size since; label it again")
        return replace(raster, time=time)

    values, every = record["history"].get("values", []), record["history"].get("every", 1)
    watched = "mean entropy" if settings.method in FLOW_METHODS else "objective"
    steps = range(1, every * len(values) + 1, every)
    return View(replace(label_map, time=time), dictionary, open_input, z, steps, values, watched), source
