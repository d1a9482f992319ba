"""Finite differences. Where a neighbour is outside the image or holds no data, the pixel itself stands in for it."""

import itertools
import math

import numpy as np

from uaf_cli.flow.neighborhood import successor_slices
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, put


class Differences:
    """For planes (channels, z, y, x) on a grid with this validity mask."""

    def __init__(self, valid: Array, volume: bool) -> None:
        self.axes = (3, 2, 1) if volume else (3, 2)
        #: For each axis: 1 where a pixel and its successor both hold data.
        self._links = {axis: np.zeros(valid.shape, np.float32) for axis in self.axes}
        for axis, links in self._links.items():
            here, ahead = successor_slices(axis - 1)
            links[here] = valid[here] & valid[ahead]

    def count(self, order: int) -> int:
        """Of the derivatives up to this order."""
        return math.comb(len(self.axes) + order, order) - 1

    def derivatives(self, planes: Array, order: int, out: Array | None = None, gain: float = 1.0) -> Array:
        """(count, channels, z, y, x): ux, uy, (uz), then for order 2 uxx, √2 uxy, (√2 uxz), uyy, (√2 uyz, uzz).

        Each is multiplied by the `gain` to the power of its order.
        """
        out = np.empty((self.count(order), *planes.shape)) if out is None else out
        planes, firsts = np.ascontiguousarray(planes, np.float64), dict(zip(self.axes, out, strict=False))
        for axis, first in firsts.items():
            self._combine(planes, axis, 0.5 * gain, 0.5 * gain, first)
        for (a, b), second in zip(
            itertools.combinations_with_replacement(self.axes, 2), out[len(firsts) :], strict=False
        ):
            if a == b:
                self._combine(planes, a, -(gain**2), gain**2, second)
            else:
                self._combine(firsts[a], b, gain / math.sqrt(2), gain / math.sqrt(2), second)
        return out

    def _combine(self, planes: Array, axis: int, of_last: float, of_next: float, out: Array) -> None:
        stride, links = math.prod(planes.shape[axis + 1 :]), self._links[axis].ravel()
        for plane, target in zip(planes, out, strict=True):
            _steps(plane.ravel(), links, stride, of_last, of_next, target.reshape(-1))


@kernel
def _steps(values: Array, links: Array, stride: int, of_last: float, of_next: float, out: Array) -> None:
    """out = of_last × the step from the last pixel + of_next × the step to the next, which lies `stride` on."""
    for i in range(0, len(values), WIDTH):
        step = fetch(links, (i,)) * (fetch(values, (i + stride,)) - fetch(values, (i,)))
        put(out, (i,), of_next * step)
    for i in range(stride, len(values), WIDTH):
        step = fetch(links, (i - stride,)) * (fetch(values, (i,)) - fetch(values, (i - stride,)))
        put(out, (i,), fetch(out, (i,)) + of_last * step)
