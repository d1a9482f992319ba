"""Prototypes of many channels, as curves over wavelength or band."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from uaf_cli.grid.arrays import Array
from uaf_cli.render import plots
from uaf_cli.render.view import View

#: As GDAL describes an ENVI band, and as people name one.
_WAVELENGTH = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?) ?(nm|nanometer|[uµμ]m|micro)", re.IGNORECASE)
#: With more bands, their names and markers would run together.
_FEW_BANDS = 16
#: A step this many times the usual one skips bands, where a curve would invent values.
_GAP = 3


def has_spectra(view: View) -> bool:
    dictionary = view.dictionary
    return (dictionary.kind.has_spectra or dictionary.mean_colors is not None) and dictionary.values.shape[1] > 3


def draw_spectra(axes: Any, view: View, with_legend: bool = True) -> None:
    dictionary = view.dictionary
    is_scaled = dictionary.kind.follows_intensity or dictionary.mean_colors is not None
    values = dictionary.values * (view.white if is_scaled else 1)
    names = view.channels if len(view.channels) == values.shape[1] else []
    places, heading = _wavelengths(names) or (np.arange(1.0, values.shape[1] + 1), "band")
    order, is_few = np.argsort(places), len(places) <= _FEW_BANDS
    steps = np.diff(places[order])
    gaps = 1 + np.flatnonzero((steps > _GAP * np.median(steps)) & (not is_few))
    for row in plots.listed_rows(dictionary):
        x, y = (np.insert(each[order], gaps, np.nan) for each in (places, values[row]))
        axes.plot(x, y, color=dictionary.colors[row] / 255, marker="o" * is_few, markersize=3, linewidth=1.3)
    if heading == "band" and names and is_few:
        axes.set_xticks(places, names, rotation=45 * (sum(map(len, names)) > 40))
    elif heading == "band":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    plots.plain_frame(axes, heading, "value" if is_scaled else "value, scaled to length 1")
    if with_legend:
        plots.label_legend(axes, dictionary)


def _wavelengths(names: Sequence[str]) -> tuple[Array, str] | None:
    found = [match for name in names if (match := _WAVELENGTH.search(name))]
    if len(found) < len(names) or len({match[2][0].lower() == "n" for match in found}) != 1:
        return None
    return np.array([float(match[1]) for match in found]), f"wavelength ({'nm' if found[0][2][0] in 'nN' else 'µm'})"
