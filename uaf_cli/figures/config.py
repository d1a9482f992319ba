"""A figure's YAML file: its input, its runs and its panels."""

import inspect
import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.figures.scenes import SCENES
from uaf_cli.files.faults import naming
from uaf_cli.files.text import parse_yaml, read_text
from uaf_cli.settings import Settings
from uaf_cli.settings.value_types import suggestion
from uaf_cli.stored.config import MOST_CONFIG_BYTES, figure_configs, load_settings

PANEL_STYLES = (
    "input",
    "features",
    "color",
    "prototype",
    "lines",
    "histogram",
    "dictionary",
    "distance",
    "angle",
    "sphere",
)
#: Stands in for a run's name in a panel that shows the scene's truth.
TRUTH = "truth"
_MOST_RUNS = 200


@dataclass(frozen=True)
class Run:
    settings: Settings
    #: An earlier run whose prototypes this one starts from, or applies unchanged.
    init_from: str | None = None
    dictionary_from: str | None = None


@dataclass(frozen=True)
class Panel:
    style: str
    run: str
    title: str = ""
    label: int | None = None
    #: The reference of a distance or an angle, as shares of the image's height and width.
    at: tuple[float, float] | None = None
    #: The top of a distance's colour bar, or the period of an angle.
    range: float | None = None
    #: What the panel's bars or cells are coloured by: "color" or "prototype".
    colors: str = "color"


@dataclass(frozen=True)
class Figure:
    path: Path
    title: str
    caption: str
    input: dict[str, Any]
    runs: dict[str, Run]
    rows: list[list[Panel | None]]


def load_figures(names: Sequence[str]) -> list[Figure]:
    known = figure_configs()
    by_name = {name.lower(): path for name, path in known.items()}
    paths: list[Path] = []
    for name in names:
        if name != "all" and name.lower() not in by_name and not Path(name).is_file():
            raise SettingsError(f"{name} is neither a figure nor a file; {suggestion(name, [*known, 'all'])}")
        paths += known.values() if name == "all" else [by_name.get(name.lower(), Path(name))]
    figures = []
    for path in dict.fromkeys(paths):
        try:
            with naming(path):
                figures.append(_figure_from(path, parse_yaml(read_text(path, MOST_CONFIG_BYTES))))
        except InputError as error:
            raise SettingsError(str(error)) from error
    return figures


def _mapping(value: Any, what: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a list of 'name: value'; 'uaf presets S1' shows an example")
    for key in value.keys() - set(value if keys is None else keys):
        raise InputError(f"{what} has no key {key!r}; {suggestion(key, keys or ())}")
    return dict(value)


def _listed(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise InputError(f"{what} must be a list, such as [a, b]")
    return value


def _figure_from(path: Path, content: Any) -> Figure:
    content = _mapping(
        content, "a figure", ("title", "caption", "input", "config", "settings", "runs", "grid", "panels")
    )
    base = load_settings(content.get("config", "paper"), {})
    base = base.updated(_mapping(content.get("settings", {}), "settings"), str(path), given=False)
    runs: dict[str, Run] = {}

    def add(name: str, options: dict[str, Any]) -> None:
        sources = [options.pop(key, None) for key in ("init_from", "dictionary_from")]
        for source in sources:
            if source is not None and str(source) not in runs:
                raise InputError(
                    f"the run {name} builds on {source}, which is no earlier run; {suggestion(source, runs)}"
                )
        runs[name] = Run(base.updated(options, str(path)), *(source and str(source) for source in sources))

    for name, options in _mapping(content.get("runs", {}), "runs").items():
        add(name, _mapping(options or {}, f"the run {name}"))
    grid = {
        name: _listed(values, f"grid: {name}") for name, values in _mapping(content.get("grid", {}), "grid").items()
    }
    grid_names = []
    for values in itertools.islice(itertools.product(*grid.values()), _MOST_RUNS + 1) if grid else []:
        options = dict(zip(grid, values, strict=True))
        grid_names.append(", ".join(f"{name} = {value}" for name, value in options.items()))
        add(grid_names[-1], options)
    if not 1 <= len(runs) <= _MOST_RUNS:
        raise InputError(f"a figure needs 1 to {_MOST_RUNS} runs; list them under runs or grid")

    rows: list[list[Panel | None]] = []
    for row in _listed(content.get("panels"), "panels"):
        if isinstance(row, dict):
            rows += _grid_rows(_mapping(row, "a row", ("grid",)), grid, grid_names, runs)
        else:
            rows.append([None if cell is None else _panel_from(cell, runs) for cell in _listed(row, "a row of panels")])
    texts = (" ".join(str(content.get(key) or "").split()) for key in ("title", "caption"))
    return Figure(path, next(texts) or path.stem, next(texts), _input_from(content.get("input")), runs, rows)


def _grid_rows(
    row: dict[str, Any], grid: dict[str, Any], names: list[str], runs: dict[str, Run]
) -> list[list[Panel | None]]:
    """A column for each value of the grid's last option, and a row for each style and each of the other values."""
    if not grid:
        raise InputError("a row asks for the grid, but there is none; add 'grid:' with lists of values")
    across = len(list(grid.values())[-1])
    styles = [
        {"show": style} if isinstance(style, str) else _mapping(style, "a style")
        for style in _listed(row.get("grid"), "grid")
    ]
    return [
        [
            _panel_from({"title": "" if index else name, **style, "run": name}, runs)
            for name in names[start : start + across]
        ]
        for start in range(0, len(names), across)
        for index, style in enumerate(styles)
    ]


def _panel_from(cell: Any, runs: dict[str, Run]) -> Panel:
    entry = _mapping(cell, "a panel", ("show", "run", "title", "label", "at", "range", "colors"))
    style, run = entry.pop("show", None), str(entry.pop("run", next(iter(runs))))
    if style not in PANEL_STYLES:
        raise InputError(f"a panel cannot show {style}; {suggestion(style, PANEL_STYLES)}")
    if run not in runs and run != TRUTH:
        raise InputError(f"a panel names the run {run}, which is not there; {suggestion(run, runs)}")
    entry["title"] = str(entry.get("title", "input" if style == "input" else run) or "")
    if "at" in entry:
        entry["at"] = tuple(_listed(entry["at"], "at"))
        if len(entry["at"]) != 2 or not all(isinstance(share, int | float) and 0 <= share < 1 for share in entry["at"]):
            raise InputError("'at' is [down, across], each a share of the image from 0 to below 1")
    if not all(isinstance(entry.get(key, 1), int | float) and entry.get(key, 1) > 0 for key in ("range", "label")):
        raise InputError("a panel's range and label are positive numbers")
    return Panel(style, run, **entry)


def _input_from(value: Any) -> dict[str, Any]:
    entry = _mapping({"file": value} if isinstance(value, str) else value, "input")
    if "scene" not in entry:
        entry = _mapping(entry, "input", ("file", "size", "grey", "truth", "scene"))
        if "file" not in entry:
            raise InputError("the input needs a file or a scene; write 'input: picture.png'")
    elif not isinstance(entry["scene"], str) or entry["scene"] not in SCENES:
        raise InputError(f"there is no scene {entry['scene']}; {suggestion(entry['scene'], SCENES)}")
    else:
        _mapping(entry, "the scene", ("scene", *inspect.signature(SCENES[entry["scene"]]).parameters))
    for key in entry.keys() & {"size", "seed", "noise", "period"}:
        if not isinstance(entry[key], int if key in ("size", "seed") else int | float) or entry[key] < (key == "size"):
            raise InputError(f"the input's {key} is {entry[key]!r}; give a positive number")
    return entry
