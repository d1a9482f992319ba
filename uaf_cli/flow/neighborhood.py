"""The weights w_ik with which assignments are averaged around each pixel."""

import numpy as np

from uaf_cli.grid.arrays import Array, Triple
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, load, put, scratch, store
from uaf_cli.kernels.threads import each

#: An edge this many times the mean strength lets 1/e of the smoothing through.
EDGE_WIDTH = 3.0


class Neighborhood(BoxWindow):
    """Uniform weights, as in the paper."""

    def as_box_mean(self, planes: Array) -> tuple[Array, Array, Triple]:
        """(planes, weight, radii) whose weighted box sum is `mean(planes)`; the assignment step fuses that sum."""
        return planes, self.weight, self.radii


class EdgeAwareNeighborhood(Neighborhood):
    """Weights that fall with every edge on the way from i to k, along x, then y, then z.

    `conductances[axis]` holds, in (0, 1], how much passes between each pixel and its successor on that axis.
    """

    def __init__(self, valid: Array, radii: Triple, conductances: Array, dtype: type = np.float32) -> None:
        super().__init__(valid, (0, 0, 0), dtype)
        self._reach = radii
        self._links: Array = np.zeros((3, *valid.shape), dtype)
        for axis in range(3):
            here, ahead = successor_slices(axis)
            self._links[axis][here] = conductances[axis][here] * (valid[here] & valid[ahead])
        self._inverse_totals = self.weight / np.maximum(self._sums(self.weight[None])[0], 1)

    def mean(self, planes: Array) -> Array:
        sums = self._sums(planes)
        sums *= self._inverse_totals
        return sums

    def as_box_mean(self, planes: Array) -> tuple[Array, Array, Triple]:
        return self._sums(planes), self._inverse_totals, self.radii

    def _sums(self, planes: Array) -> Array:
        _, height, width = self.valid.shape
        out = planes.copy()

        def spread_plane(plane: Array) -> None:
            for axis, stride in ((2, 1), (1, width), (0, width * height)):
                if self._reach[axis] and self.valid.shape[axis] > 1:
                    _spread(plane.reshape(-1), self._links[axis].reshape(-1), stride, self._reach[axis])

        list(each(spread_plane, list(out)))
        return out


def neighborhood_on(valid: Array, radii: Triple, strengths: Array | None, dtype: type) -> Neighborhood:
    """Edge-aware if there are edge strengths, in units of their mean."""
    if strengths is None:
        return Neighborhood(valid, radii, dtype)
    # The floor keeps products of many conductances clear of subnormal numbers.
    return EdgeAwareNeighborhood(valid, radii, np.exp(-np.minimum(strengths / EDGE_WIDTH, 6.0)), dtype)


def successor_slices(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Indices of the pixels that have a successor on a grid axis, and of those successors."""
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))


@helper
def _copy_with_margin(values: Array, margin: int, padded: Array) -> None:
    for i in range(0, len(values), WIDTH):
        store(padded, (margin + i,), fetch(values, (i,)))


@kernel
def _spread(values: Array, links: Array, stride: int, radius: int) -> None:
    """values[i] += Σ over 0 < |n| <= radius of values[i + n stride] times the product of the links on the way."""
    margin = radius * stride
    padded = scratch(values, (len(values) + 2 * margin + WIDTH,))
    gates = scratch(values, padded.shape)
    _copy_with_margin(values, margin, padded)
    _copy_with_margin(links, margin, gates)
    for i in range(0, len(values), WIDTH):
        at = margin + i
        ahead = behind = 0.0 * load(padded, (at,))
        for n in range(radius, 0, -1):
            ahead = load(gates, (at + (n - 1) * stride,)) * (ahead + load(padded, (at + n * stride,)))
            behind = load(gates, (at - n * stride,)) * (behind + load(padded, (at - n * stride,)))
        put(values, (i,), load(padded, (at,)) + ahead + behind)
