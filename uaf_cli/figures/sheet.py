"""Lay a figure's panels out on one labelled sheet."""

import textwrap
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from uaf_cli.errors import InputError
from uaf_cli.figures.config import Figure, Panel
from uaf_cli.figures.experiment import Experiment, run_experiment
from uaf_cli.files.text import format_json
from uaf_cli.files.writing import drafting
from uaf_cli.outputs.results import is_same_file
from uaf_cli.render import glyphs, plots
from uaf_cli.render.view import View

FORMAT_VERSION = 1
#: The side of a panel and the room for its title, in inches.
_PANEL, _TITLE = 2.3, 0.25


def reproduce(figure: Figure, folder: Path) -> Path:
    """Write NAME.png and NAME.json, and return the picture's path."""
    target = folder / f"{figure.path.stem}.png"
    if any(is_same_file(place / str(figure.input.get("file")), target) for place in (figure.path.parent, Path())):
        raise InputError(f"the sheet would replace the input {target}; choose another folder with -o")
    experiment = run_experiment(figure)
    picture, maps = _draw(figure, experiment)
    record = {
        "format_version": FORMAT_VERSION,
        "figure": figure.path.stem,
        "title": figure.title,
        "input": figure.input,
        "runs": {name: experiment.numbers(name) for name in figure.runs},
        "maps": maps,
    }
    with drafting(folder, figure.path.stem) as drafts:
        drafts.write(target.name, picture)
        drafts.write(f"{figure.path.stem}.json", format_json(record) + "\n")
    return target


def _draw(figure: Figure, experiment: Experiment) -> tuple[bytes, dict[str, Any]]:
    view_of = cache(experiment.view)
    across = max(len(row) for row in figure.rows)
    side = _PANEL * max(1, 3 / across)
    cells = max(
        [
            len(view_of(panel.run).dictionary)
            for row in figure.rows
            for panel in row
            if panel and panel.style == "dictionary"
        ]
        or [1]
    )
    cells = min(cells, 10)

    def height(panel: Panel) -> float:
        view = view_of(panel.run)
        rows = glyphs.glyph_layout(len(view.dictionary), cells)[0] if panel.style == "dictionary" else 0
        shape = {"dictionary": rows / cells, "histogram": 0.6, "sphere": 1.0}
        aspect = shape.get(panel.style, min(view.labels.shape[0] / view.labels.shape[1], 1.6))
        return side * aspect + (_TITLE if panel.title else 0)

    heights = [max((height(panel) for panel in row if panel), default=0.1) for row in figure.rows]
    keyed = any(panel and panel.style in ("distance", "angle") for row in figure.rows for panel in row)
    width = across * (side + 0.1 + 0.6 * keyed)
    caption = textwrap.fill(figure.caption, int(width * 16))
    sheet = plots.new_figure(width, sum(heights) + 0.1 * len(heights) + 0.55 + 0.15 * caption.count("\n"))
    grid = sheet.subplots(len(heights), across, squeeze=False, height_ratios=heights)
    maps: dict[str, Any] = {}
    for row, row_axes in zip(figure.rows, grid, strict=True):
        for panel, axes in zip([*row, *[None] * (across - len(row))], row_axes, strict=True):
            if panel is None:
                axes.set_axis_off()
                continue
            view = view_of(panel.run)
            plots.title(axes, panel.title.replace("{labels}", str(len(view.dictionary))))
            if panel.style in ("distance", "angle"):
                values = _draw_map(axes, panel, view)
                maps[f"{panel.style}: {panel.title}"] = experiment.map_numbers(values, panel.style == "angle")
            else:
                _draw_panel(axes, panel, view, cells, keyed=panel is row[-1])
    sheet.suptitle(figure.title, fontsize=11, fontweight="bold")
    sheet.supxlabel(caption, fontsize=8, x=0.01, ha="left")
    return plots.figure_bytes(sheet), maps


def _draw_panel(axes: Any, panel: Panel, view: View, cells: int, keyed: bool) -> None:
    dictionary = view.dictionary
    if panel.style == "input":
        plots.picture(axes, view.backdrop)
    elif panel.style == "color":
        plots.picture(axes, view.false_colors())
    elif panel.style in ("features", "prototype"):
        colors = view.features() if panel.style == "features" else view.prototypes()
        plots.keyed_picture(axes, colors, dictionary.kind.legend if keyed else None)
    elif panel.style == "histogram":
        colors = view.prototype_colors if panel.colors == "prototype" else dictionary.colors / 255
        plots.histogram(axes, dictionary.ids, dictionary.shares, colors)
    elif panel.style == "dictionary":
        glyphs.draw_dictionary(axes, dictionary, cells, captions=False, framed=panel.colors == "color")
    elif panel.style == "lines":
        _draw_lines(axes, view, of_labels=panel.colors == "prototype")
    else:
        _draw_sphere(axes, view, with_labels=panel.colors == "prototype")


def _draw_map(axes: Any, panel: Panel, view: View) -> np.ndarray:
    pixel = panel.at and (int(panel.at[0] * view.raster.grid[1]), int(panel.at[1] * view.raster.grid[2]))
    reference, _ = view.reference(panel.label, pixel)
    if panel.style == "distance":
        values = view.distances(reference)
        plots.scalar_map(axes, values, "divergence", top=panel.range)
    else:
        values, period = view.angles(reference)
        period = period and (panel.range or period)
        values = values % period if period else values
        plots.scalar_map(axes, values, "degrees", period)
    if pixel:
        axes.plot(pixel[1] / view.step, pixel[0] / view.step, "+", color="white", markersize=8)
    return values


def _draw_lines(axes: Any, view: View, of_labels: bool) -> None:
    """Short lines along the orientations of the data, or of the labels, over the image."""
    dictionary = view.dictionary
    if dictionary.recipe.manifold != "orientation":
        raise InputError("the panel 'lines' draws orientations; set manifold: orientation, or remove it")
    plots.picture(axes, 0.7 * view.backdrop)
    gap = max(max(view.labels.shape) // 28, 1)
    y, x = np.mgrid[gap // 2 : view.labels.shape[0] : gap, gap // 2 : view.labels.shape[1] : gap]
    y, x = y[view.labels[y, x] > 0], x[view.labels[y, x] > 0]
    angles = (
        dictionary.values[np.searchsorted(dictionary.ids, view.labels[y, x])] if of_labels else view.points[0, y, x]
    )
    half, centres = 0.42 * gap * np.column_stack([np.cos(angles), -np.sin(angles)]), np.column_stack([x, y])
    colors = dictionary.kind.colors(angles[None], angles[None])
    axes.add_collection(
        LineCollection(list(np.stack([centres - half, centres + half], axis=1)), colors=colors, linewidths=1),
        autolim=False,
    )


def _draw_sphere(axes: Any, view: View, with_labels: bool) -> None:
    """The half of the sphere that faces the reader."""
    dictionary = view.dictionary
    if dictionary.recipe.manifold != "sphere" or len(dictionary.points) != 3:
        raise InputError(
            "the panel 'sphere' draws unit vectors in three dimensions; set manifold: sphere, or remove it"
        )
    facing = (view.points[2] > 0) & (view.labels > 0)
    colors = view.false_colors()[facing] if with_labels else "#22366b"
    axes.scatter(*view.points[:2, facing], s=5 if with_labels else 3, c=colors, linewidths=0)
    if with_labels:
        axes.scatter(*dictionary.points[:2, dictionary.points[2] > 0], s=12, c="black", linewidths=0)
    axes.set(xlim=(-1.03, 1.03), ylim=(-1.03, 1.03), aspect="equal")
    axes.set_axis_off()
