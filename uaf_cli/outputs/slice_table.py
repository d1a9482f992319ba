"""STEM.slices.csv: each label's share of each slice of a volume."""

from collections.abc import Iterable

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Raster


def slice_table(raster: Raster, dictionary: Dictionary, parts: Iterable[tuple[int, Box, Array]]) -> dict[str, Array]:
    """From the ids in each time point's boxes. A slice without data has no shares."""
    counts = np.zeros((raster.length("t"), raster.length("z"), int(dictionary.ids.max()) + 1), np.int64)
    for time, box, ids in parts:
        counts[time, box[0]] += [np.bincount(page.ravel(), minlength=counts.shape[2]) for page in ids]
    counts = counts[..., dictionary.ids]
    times, slices, rows = np.indices(counts.shape).reshape(3, -1)
    totals = counts.sum(axis=2, keepdims=True)
    return {
        "slice": slices,
        "label": dictionary.ids[rows],
        "pixels": counts.ravel(),
        "share": (counts / np.where(totals, totals, np.nan)).ravel(),
        **({"time": times} if "t" in raster.axes else {}),
        **dictionary.captions_of(dictionary.ids[rows]),
    }
