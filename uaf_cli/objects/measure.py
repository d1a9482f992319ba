"""Each connected region's shape, and its own mean."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary, as_points
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.grid.raster import Raster
from uaf_cli.objects.connecting import connect
from uaf_cli.objects.means import means_of
from uaf_cli.objects.shapes import Part, shapes_of
from uaf_cli.objects.table import Regions
from uaf_cli.placement.gauge import Gauge


def measure(
    frames: Sequence[Raster],
    dictionary: Dictionary,
    labels_of_parts: Iterable[Array],
    parts: Sequence[Part],
    region_map: Any,
    gauge: Gauge,
) -> Regions:
    """Fills `region_map`, which is (t, z, y, x), part by part."""
    labels = connect(labels_of_parts, parts, region_map)
    kind, frames = dictionary.kind.for_measuring(frames)
    order = np.argsort(dictionary.ids)
    # Pooled features, views and single channels say nothing of a colour, but its mean is one step from anywhere.
    blank = np.zeros((len(dictionary), *kind.manifold.point_shape))
    known = (
        kind.manifold.pack(blank)
        if dictionary.recipe.pool
        or dictionary.recipe.is_view
        or kind.recipe.value_shape != dictionary.recipe.value_shape
        else as_points(dictionary, kind.manifold)
    )
    start = columns(known, order[np.searchsorted(dictionary.ids[order], labels)])
    means, scatters = means_of(kind, frames, region_map, parts, start)
    return Regions(
        labels,
        shapes_of(region_map, parts, len(labels), lambda time, box: region_map[(time, *box)] > 0, gauge),
        kind.described(means, scatters),
    )
