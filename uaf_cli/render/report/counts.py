"""The report's charts of counted objects: how many each image holds, and how large they are."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.render.report.cards import Tally

_BINS = 40
#: The chart of sizes ends at this quantile, so that one huge object does not squeeze all others into a bar.
_SHOWN_SHARE = 0.995


def charts_of(tallies: Sequence[tuple[str, Tally]]) -> str:
    """Of the images with these names. Sizes in different units get a chart each."""
    if not tallies:
        return ""
    sizes = defaultdict[str, list[Array]](list)
    for _, tally in tallies:
        if len(tally.diameters):
            sizes[tally.unit].append(tally.diameters)
    charts = [_counts(tallies), *(_sizes(np.concatenate(parts), unit) for unit, parts in sizes.items())]
    return f'<div id="objects">{"".join(charts)}</div>'


def caption_of(tally: Tally) -> str:
    count = f"{tally.counts[0]:,} object{'s' * (tally.counts[0] != 1)}"
    facts = [f"<b>{count}</b>", f"{tally.area_fraction:.1%} of the area"]
    if tally.counts[0]:
        facts += [f"D50 {tally.d50:.3g} {escape(tally.unit)}", escape(tally.counted)]
    if len(tally.counts) > 1:
        facts.append(f"{min(tally.counts):,} to {max(tally.counts):,} over {len(tally.counts)} time points")
    return " · ".join(facts)


def _counts(tallies: Sequence[tuple[str, Tally]]) -> str:
    bars = [
        (count, f"{name}{f', time point {time}' * (len(tally.counts) > 1)}: {count:,}")
        for name, tally in tallies
        for time, count in enumerate(tally.counts)
    ]
    counts = [count for count, _ in bars]
    note = f"{sum(counts):,} objects in all; from {min(counts):,} to {max(counts):,}, median {np.median(counts):,g}"
    return _chart("Objects in each image", bars, tallies[0][0], tallies[-1][0] * (len(tallies) > 1), note)


def _sizes(diameters: Array, unit: str) -> str:
    end = 1.1 * float(np.quantile(diameters, _SHOWN_SHARE))
    counts, edges = np.histogram(diameters.clip(0, end), _BINS, (0, end))
    bars = [
        (int(count), f"{edges[at]:.3g} to {edges[at + 1]:.3g} {unit}: {count:,}") for at, count in enumerate(counts)
    ]
    note = "D10 {:.3g}, D50 {:.3g}, D90 {:.3g} ".format(*np.percentile(diameters, [10, 50, 90])) + unit
    return _chart("Equivalent diameters", bars, "0", f"{end:.3g} {unit} or more", note)


def _chart(heading: str, bars: Sequence[tuple[int, str]], left: str, right: str, note: str) -> str:
    most = max(count for count, _ in bars)
    columns = "".join(
        f'<i title="{escape(text)}" style="height:{count / (most or 1):.1%}"></i>' for count, text in bars
    )
    return (
        f'<section><h2>{heading}</h2><div class="chart" data-most="{most:,}">{columns}</div>'
        f'<p class="ends"><bdi>{escape(left)}</bdi><bdi>{escape(right)}</bdi></p><p>{escape(note)}</p></section>'
    )
