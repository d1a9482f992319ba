"""The styles that need axes, legends or colour bars."""

from typing import Any

from uaf_cli.features.looks.shapes import Legend
from uaf_cli.grid.arrays import Array
from uaf_cli.render import glyphs, plots
from uaf_cli.render.view import View


def _for_picture(shape: tuple[int, ...]) -> Any:
    width = 5 * min(shape[1] / shape[0], 1)
    return plots.new_figure(max(width, 2) + 1.6, max(width * shape[0] / shape[1], 1.5) + 0.4).subplots()


def keyed_sheet(colors: Array, legend: Legend) -> bytes:
    axes = _for_picture(colors.shape)
    plots.keyed_picture(axes, colors, legend)
    return plots.figure_bytes(axes.figure)


def sheet(view: View, style: str, name: str, label: int | None, pixel: tuple[int, int] | None) -> bytes:
    dictionary = view.dictionary
    if style == "summary":
        return _summary(view, name + view.place)
    if style == "histogram":
        axes = plots.new_figure(4.5, 3).subplots()
        plots.histogram(axes, dictionary.ids, dictionary.shares, dictionary.colors / 255)
    elif style == "dictionary":
        rows, across = glyphs.glyph_layout(len(dictionary))
        axes = plots.new_figure(max(0.8 * across, 2), 1.04 * rows + 0.4).subplots()
        glyphs.draw_dictionary(axes, dictionary)
        name += _shown(len(dictionary))
    else:
        axes = _for_picture(view.labels.shape)
        name += view.place
        reference, target = view.reference(label, pixel)
        if style == "distance":
            plots.scalar_map(axes, view.distances(reference), f"divergence from {target}")
        else:
            angles, period = view.angles(reference)
            plots.scalar_map(axes, angles, f"angle to {target} (degrees)", period)
        if pixel is not None:
            axes.plot(pixel[1] / view.step, pixel[0] / view.step, "+", color="white", markersize=9)
    plots.title(axes, name)
    return plots.figure_bytes(axes.figure)


def _shown(count: int) -> str:
    return f" (the first {glyphs.MOST_GLYPHS} of {count} labels)" if count > glyphs.MOST_GLYPHS else ""


def _summary(view: View, name: str) -> bytes:
    height = min(max(4.3 * view.labels.shape[0] / view.labels.shape[1], 1.5), 5)
    figure = plots.new_figure(9, height + 3.4)
    (given, labelled), (prototypes, curve) = figure.subplots(2, 2, height_ratios=(height, 2.6))
    plots.picture(given, view.backdrop)
    plots.picture(labelled, view.false_colors())
    count = len(view.dictionary)
    glyphs.draw_dictionary(prototypes, view.dictionary, across=min(max(count, 4), 6) if count <= 18 else None)
    plots.convergence(curve, view)
    labels = "1 label" if count == 1 else f"{count} labels"
    texts = (
        name,
        f"{labels} in all" if view.place else labels,
        "dictionary" + _shown(count),
        "convergence",
    )
    for axes, text in zip((given, labelled, prototypes, curve), texts, strict=True):
        plots.title(axes, text)
    return plots.figure_bytes(figure)
