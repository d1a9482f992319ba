"""Sums over each region's pixels, from which its size, place and form follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import beside_gaps, grown, within
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import unrolled
from uaf_cli.placement.gauge import Gauge

#: A time point and a box. A map of regions is a (t, z, y, x) array, or anything that slices like one; 0 is no data.
Part = tuple[int, Box]


@dataclass(frozen=True)
class Shapes:
    """One row for each region, and one column for z, y and x."""

    times: Array
    pixels: Array
    #: The bounding box, with its ends excluded.
    starts: Array
    stops: Array
    centroids: Array
    #: (regions, 3, 3), of the pixels' places.
    covariances: Array
    #: Whether it shares a side with the image's edge or with a pixel that is not shown.
    is_cut: Array
    #: The true areas or volumes, and the gauge's R at each centroid.
    areas: Array
    metrics: Array

    @property
    def diameters(self) -> Array:
        """Of the disc or ball of each one's size."""
        return np.cbrt(6 * self.areas / np.pi) if self.metrics.shape[1] == 3 else np.sqrt(4 * self.areas / np.pi)


def shapes_of(
    region_map: Any, parts: Sequence[Part], count: int, shown: Callable[[int, Box], Array], gauge: Gauge
) -> Shapes:
    times, pixels = np.zeros(count, np.int64), np.zeros(count, np.int64)
    anchors, starts, stops, sums = (np.zeros((count, 3), np.int64) for _ in range(4))
    products, is_cut = np.zeros((count, 3, 3)), np.zeros(count + 1, bool)
    areas = np.zeros(count + 1)
    for time, box in parts:
        ids = np.ascontiguousarray(region_map[(time, *box)], np.int64)
        corner = np.array([span.start for span in box])
        _add_up(ids, time, corner, times, pixels, anchors, starts, stops, sums, products)
        if not gauge.is_even:
            areas += gauge.areas_by_id(ids, box, count + 1)
        around = grown(box, (1, 1, 1), region_map.shape[1:])
        is_cut[ids[beside_gaps(shown(time, around))[within(box, around)]]] = True
    means = sums / pixels[:, None]
    covariances = products / pixels[:, None, None] - means[:, :, None] * means[:, None]
    centroids, sizes = anchors + means, pixels * gauge.area if gauge.is_even else areas[1:]
    return Shapes(times, pixels, starts, stops, centroids, covariances, is_cut[1:], sizes, gauge.at(centroids))


@kernel
def _add_up(
    ids: Array,
    time: int,
    corner: Array,
    times: Array,
    pixels: Array,
    anchors: Array,
    starts: Array,
    stops: Array,
    sums: Array,
    products: Array,
) -> None:
    """Places count from each region's first pixel, so that a small region far out loses no digits."""
    for line in range(ids.shape[0] * ids.shape[1]):
        z, y = line // ids.shape[1], line % ids.shape[1]
        for x in range(ids.shape[2]):
            row, place = ids[z, y, x] - 1, (corner[0] + z, corner[1] + y, corner[2] + x)
            if row < 0:
                continue
            if pixels[row] == 0:
                times[row] = time
                for a in unrolled(3):
                    anchors[row, a] = starts[row, a] = place[a]
            pixels[row] += 1
            for a in unrolled(3):
                starts[row, a], stops[row, a] = min(starts[row, a], place[a]), max(stops[row, a], place[a] + 1)
                sums[row, a] += place[a] - anchors[row, a]
                for b in unrolled(3):
                    products[row, a, b] += (place[a] - anchors[row, a]) * (place[b] - anchors[row, b])
