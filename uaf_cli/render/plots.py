"""Panels that draw on a Matplotlib axes. Figures are made without pyplot, so no screen is needed."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter
from matplotlib.transforms import ScaledTranslation, offset_copy

from uaf_cli.dictionary import Dictionary
from uaf_cli.features.looks.colors import cyclic_colors
from uaf_cli.features.looks.pole_figure import color_key
from uaf_cli.features.looks.shapes import Channels, Legend, PoleFigures, Wheel
from uaf_cli.grid.arrays import Array
from uaf_cli.render.scale_bar import Scale
from uaf_cli.render.view import View

CYCLIC = ListedColormap(cyclic_colors(np.linspace(0, 1, 256)), "cyclic")
FONT_SIZE = 9
_MOST_IN_A_LEGEND = 32
_LONGEST_NAME = 40


def new_figure(width: float, height: float) -> Any:
    return Figure(figsize=(width, height), dpi=200, layout="constrained")


def figure_bytes(figure: Any) -> bytes:
    """All text is plain: a dollar sign in a name or a unit starts no formula. Ticks get theirs as they are drawn."""
    for text in figure.findobj(lambda part: isinstance(part, Text) and part.get_text()):
        text.set(text=text.get_text().encode(errors="replace").decode(), parse_math=False)
    buffer = io.BytesIO()
    # A file name may hold letters that the font lacks.
    with warnings.catch_warnings(action="ignore"):
        figure.savefig(buffer, format="png", metadata={"Software": None}, bbox_inches="tight", pad_inches=0.08)
    return buffer.getvalue()


def title(axes: Any, text: str) -> None:
    axes.set_title(text, fontsize=FONT_SIZE, y=1)


def picture(axes: Any, colors: Array, **options: Any) -> Any:
    axes.set_axis_off()
    return axes.imshow(colors, interpolation="nearest" if max(colors.shape) < 700 else "antialiased", **options)


def scale_bar(axes: Any, scale: Scale | None) -> None:
    """Below the picture on these axes, whose pixels also get their true proportions."""
    if scale is None:
        return
    axes.set_aspect(scale.aspect)
    pixels, text = scale.bar(round(np.ptp(axes.get_xlim())))
    start = 1 - pixels / np.ptp(axes.get_xlim())
    below = offset_copy(axes.transAxes, axes.figure, y=-8, units="points")
    axes.plot([start, 1], [0, 0], color="black", linewidth=3, solid_capstyle="butt", transform=below, clip_on=False)
    place = {"xycoords": "axes fraction", "xytext": (-4, -8), "textcoords": "offset points"}
    axes.annotate(text, (start, 0), ha="right", va="center", fontsize=FONT_SIZE - 1, **place)


def scalar_map(axes: Any, values: Array, label: str, period: float | None = None, top: float | None = None) -> None:
    """With a colour bar: cyclic over `period`, or from 0 to `top`, by default nearly the largest value."""
    known = values[np.isfinite(values)]
    top = period or top or (float(np.quantile(known, 0.99)) if known.size else 0) or 1.0
    shown = picture(axes, values, cmap=CYCLIC if period else "viridis", vmin=0, vmax=top)
    beyond = not period and known.size and known.max() > top
    bar = axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.045, 1)), extend="max" if beyond else "neither")
    bar.set_label(label, fontsize=FONT_SIZE - 1)
    bar.ax.tick_params(labelsize=FONT_SIZE - 2)
    if period:
        bar.set_ticks(np.linspace(0, period, 5))


def keyed_picture(axes: Any, colors: Array, legend: Legend | None, **options: Any) -> None:
    """A picture in its kind's own colours, with their legend beside it if they have one."""
    picture(axes, colors, **options)
    match legend:
        case Channels(names):
            _channels(axes, names)
        case Wheel(period):
            _wheel(axes, period)
        case PoleFigures(classes):
            _pole_figures(axes, classes)


def listed_rows(dictionary: Dictionary) -> list[int]:
    """Those that a legend has room for: the largest."""
    return sorted(np.argsort(-dictionary.shares, kind="stable")[:_MOST_IN_A_LEGEND].tolist())


def percent(share: float) -> str:
    return f"{share:.{0 if share > 0.095 else 1}%}"


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def label_legend(axes: Any, dictionary: Dictionary) -> None:
    rows, legend = listed_rows(dictionary), dictionary.legend
    patches = [Patch(facecolor=legend[row].code, edgecolor="0.3", linewidth=0.4) for row in rows]
    texts = [f"{shortened(str(legend[row]), _LONGEST_NAME)} ({percent(dictionary.shares[row])})" for row in rows]
    heading = f"the largest {len(rows)} of {len(legend):,}" if len(rows) < len(legend) else None
    size = FONT_SIZE - 1 - (len(rows) > _MOST_IN_A_LEGEND // 2)
    style = {"frameon": False, "fontsize": size, "title_fontsize": size, "handlelength": 1.2, "handleheight": 1.1}
    columns = 1 + (len(rows) > _MOST_IN_A_LEGEND // 2)
    axes.legend(patches, texts, title=heading, ncols=columns, loc="upper left", bbox_to_anchor=(1, 1), **style)


def _channels(axes: Any, names: tuple[str, ...]) -> None:
    patches = [Patch(color=color, label=name) for color, name in zip(("red", "lime", "blue"), names, strict=True)]
    axes.legend(handles=patches, loc="lower left", bbox_to_anchor=(1, 0), frameon=False, fontsize=FONT_SIZE - 1)


def _wheel(axes: Any, period: int) -> None:
    """A ring, or its upper half, with each angle's colour where that angle points."""
    whole = period == 360
    bottom, rows = (-1.04, 290) if whole else (-0.04, 150)
    y, x = np.meshgrid(np.linspace(1.04, bottom, rows), np.linspace(-1.04, 1.04, 290), indexing="ij")
    ring = (np.hypot(x, y) < 1) & (np.hypot(x, y) > 0.45) & ((y >= 0) | whole)
    key = axes.inset_axes((1.14, 0.3, 0.22, 0.4) if whole else (1.08, 0.3, 0.3, 0.4))
    colors = cyclic_colors(np.arctan2(y, x) / np.radians(period))
    picture(key, np.dstack([colors, ring]), extent=(-1.04, 1.04, bottom, 1.04))
    places = {0: (0.75, -0.25), 90: (0, 1.1), 180: (-0.75, -0.25)}
    if whole:
        places = {0: (1.3, -0.07), 90: (0, 1.12), 180: (-1.48, -0.07), 270: (0, -1.32)}
    for degrees, place in places.items():
        key.text(*place, f"{degrees}°", ha="center", fontsize=FONT_SIZE - 2)


def _pole_figures(axes: Any, classes: tuple[str, ...]) -> None:
    for number, laue_class in enumerate(classes):
        # In inches from the middle of the map's right edge, two to a column, whatever the map's shape.
        column, row = divmod(number, 2)
        bottom = -0.4 if len(classes) == 1 else 0.2 - 1.35 * row
        inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0.5, axes.transAxes)
        key = axes.inset_axes((0.35 + 1.25 * column, bottom, 0.85, 0.75), transform=inches)
        picture(key, color_key(laue_class))
        key.set_title(f"IPF-Z, {laue_class}", fontsize=FONT_SIZE - 1, pad=12)
        corners = {"m-3m": ("001", "101", "111"), "6/mmm": ("0001", "x", "x + 30°")}.get(laue_class, ())
        for text, (x_at, y_at) in zip(corners, ((0, 0), (1, 0), (0.9, 1)), strict=False):
            place = {"xycoords": "axes fraction", "xytext": (0, 2 if y_at else -9), "textcoords": "offset points"}
            key.annotate(text, (x_at, y_at), ha="center", fontsize=FONT_SIZE - 2, **place)


def plain_frame(axes: Any, x_label: str, y_label: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=FONT_SIZE - 2)
    axes.set_xlabel(x_label, fontsize=FONT_SIZE - 1)
    axes.set_ylabel(y_label, fontsize=FONT_SIZE - 1)


def histogram(axes: Any, ids: Array, shares: Array, colors: Array) -> None:
    axes.bar(ids, shares, color=colors, edgecolor="0.2", linewidth=0.5 if len(ids) < 40 else 0)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0 if shares.max() > 0.08 else 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    axes.set_xlim(ids.min() - 0.7, ids.max() + 0.7)
    plain_frame(axes, "label", "share of pixels")


def size_histogram(axes: Any, diameters: list[float], areas: list[float], unit: str, name: str, extent: str) -> None:
    """By number and by area, since many small ones may cover next to nothing."""
    edges = np.geomspace(0.95 * min(diameters), 1.05 * max(diameters), int(np.clip(len(areas) ** 0.5, 8, 40)) + 1)
    for weights, label, style in (
        (np.ones(len(areas)), "by number", {"fill": True, "color": "#b9cde3"}),
        (np.array(areas), f"by {extent}", {"color": "#22366b", "linewidth": 1.4}),
    ):
        mean = np.average(diameters, weights=weights)
        shares = np.histogram(diameters, edges, weights=weights / weights.sum())[0]
        axes.stairs(shares, edges, label=f"{label}: mean {float(f'{mean:.3g}'):g} {unit}", **style)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5)) if edges[-1] > 10 * edges[0] else MaxNLocator(8, steps=[1, 2, 5, 10])
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize=FONT_SIZE - 2, loc="upper center", ncols=2)
    plain_frame(axes, f"equivalent diameter ({unit})", f"share of the {len(areas):,} {name}")


def convergence(axes: Any, view: View) -> None:
    if not view.history:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "nothing was iterated", ha="center", fontsize=FONT_SIZE, color="0.4")
        return
    axes.plot(view.steps, view.history, color="#22366b", marker="." if len(view.history) < 40 else "")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if view.watched == "mean entropy" and 0 < 100 * min(view.history) < max(view.history):
        axes.set_yscale("log")
    plain_frame(axes, "step", view.watched)
