"""The styles that need axes, legends or colour bars."""

from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.features.looks.shapes import Legend
from uaf_cli.grid.arrays import Array
from uaf_cli.render import glyphs, plots
from uaf_cli.render.colors import outlined
from uaf_cli.render.scale_bar import Scale, enlarged
from uaf_cli.render.spectra import draw_spectra, has_spectra
from uaf_cli.render.view import View

_INK = (0.0, 0.0, 0.0)
#: Maps are enlarged to about this side before their borders are drawn, and then need that resolution.
_OUTLINED_SIDE, _GRAINS_DPI = 1500, 300


def _for_picture(shape: tuple[int, ...]) -> Any:
    width = 5 * min(shape[1] / shape[0], 1)
    return plots.new_figure(max(width, 2) + 1.6, max(width * shape[0] / shape[1], 1.5) + 0.4).subplots()


def keyed_sheet(colors: Array, legend: Legend, scale: Scale | None) -> bytes:
    axes = _for_picture(colors.shape)
    plots.keyed_picture(axes, colors, legend)
    plots.scale_bar(axes, scale)
    return plots.figure_bytes(axes.figure)


def map_sheet(view: View, name: str, dots_per_inch: int | None = None) -> bytes:
    axes = _for_picture(view.labels.shape)
    axes.figure.set_dpi(dots_per_inch or axes.figure.dpi)
    # The legend widens the picture, and does not narrow the map.
    axes.figure.set_layout_engine("none")
    plots.picture(axes, view.false_colors())
    plots.scale_bar(axes, view.scale)
    plots.label_legend(axes, view.dictionary)
    plots.title(axes, name + view.place)
    return plots.figure_bytes(axes.figure)


def sheet(view: View, style: str, name: str, label: int | None, pixel: tuple[int, int] | None) -> bytes:
    dictionary = view.dictionary
    if style == "summary":
        return (_summary_of_grains if view.has_grains else _summary)(view, name + view.place)
    if style == "map":
        return map_sheet(view, name)
    if style == "histogram":
        axes = plots.new_figure(4.5, 3).subplots()
        plots.histogram(axes, dictionary.ids, dictionary.shares, dictionary.colors / 255)
        if dictionary.names:
            axes.figure.set_figwidth(5.8)
            plots.label_legend(axes, dictionary)
    elif style == "sizes":
        axes = plots.new_figure(4.5, 3).subplots()
        _sizes(axes, view, label)
        name += ("" if view.read_sizes else view.place) + ("" if label is None else f", label {label}")
    elif style == "grains":
        axes = _for_picture(view.labels.shape)
        axes.figure.set_dpi(_GRAINS_DPI)
        _grains(axes, view, view.dictionary.kind.legend)
        name += view.place
    elif style == "dictionary" and has_spectra(view):
        axes = plots.new_figure(7, 3.6).subplots()
        draw_spectra(axes, view)
    elif style == "dictionary":
        rows, across = glyphs.glyph_layout(len(dictionary))
        axes = plots.new_figure(max(0.8 * across, 2), (1.2 if dictionary.names else 1.04) * rows + 0.4).subplots()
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
        plots.scale_bar(axes, view.scale)
        if pixel is not None:
            axes.plot(pixel[1] / view.step, pixel[0] / view.step, "+", color="white", markersize=9)
    plots.title(axes, name)
    return plots.figure_bytes(axes.figure)


def _grains(axes: Any, view: View, legend: Legend | None) -> None:
    rows, columns = view.labels.shape
    colors, labels = (enlarged(picture, None, _OUTLINED_SIDE) for picture in (view.prototypes(), view.labels))
    plots.keyed_picture(
        axes, outlined(colors, labels, _INK, around_no_data=False), legend, extent=(0, columns, rows, 0)
    )
    plots.scale_bar(axes, view.scale)


def _sizes(axes: Any, view: View, label: int | None = None) -> None:
    diameters, areas, unit = view.region_sizes(label)
    if not areas:
        raise InputError("it has no such region; choose another --label, --slice or --time")
    extent = "volume" if view.read_sizes and view.label_map.is_volume else "area"
    plots.size_histogram(axes, diameters, areas, unit, "grains" if view.has_grains else "regions", extent)


def _shown(count: int) -> str:
    return f" (the first {glyphs.MOST_GLYPHS} of {count} labels)" if count > glyphs.MOST_GLYPHS else ""


def _summary(view: View, name: str) -> bytes:
    height = min(max(4.3 * view.labels.shape[0] / view.labels.shape[1], 1.5), 5)
    figure = plots.new_figure(9, height + 3.4)
    (given, labelled), (prototypes, curve) = figure.subplots(2, 2, height_ratios=(height, 2.6))
    plots.picture(given, view.backdrop)
    count = len(view.dictionary)
    if has_spectra(view):
        draw_spectra(prototypes, view, with_legend=False)
        plots.label_legend(labelled, view.dictionary)
    else:
        glyphs.draw_dictionary(prototypes, view.dictionary, across=min(max(count, 4), 6) if count <= 18 else None)
    plots.picture(labelled, view.false_colors())
    plots.scale_bar(given, view.scale)
    plots.scale_bar(labelled, view.scale)
    plots.convergence(curve, view)
    labels = "1 label" if count == 1 else f"{count} labels"
    texts = (
        name,
        f"{labels} in all" if view.place else labels,
        "dictionary" + ("" if has_spectra(view) else _shown(count)),
        "convergence",
    )
    for axes, text in zip((given, labelled, prototypes, curve), texts, strict=True):
        plots.title(axes, text)
    return plots.figure_bytes(figure)


def _summary_of_grains(view: View, name: str) -> bytes:
    height = min(max(3.9 * view.labels.shape[0] / view.labels.shape[1], 1.5), 5)
    figure = plots.new_figure(9, height + 3.4)
    panels = figure.subplot_mosaic([["given", "grains"], ["sizes", "sizes"]], height_ratios=(height, 2.4))
    plots.picture(panels["given"], view.backdrop)
    plots.scale_bar(panels["given"], view.scale)
    _grains(panels["grains"], view, view.dictionary.kind.legend)
    _sizes(panels["sizes"], view)
    plots.title(panels["given"], name)
    plots.title(panels["grains"], f"grains at {view.dictionary.assignment.misorientation:g}°")
    return plots.figure_bytes(figure)
