"""Finite differences. Where a neighbour is outside the image or holds no data, the pixel itself stands in for it."""

import itertools

import numpy as np

from uaf_cli.grid.arrays import Array


class Differences:
    """For planes (channels, z, y, x) on a grid with this validity mask."""

    def __init__(self, valid: Array, volume: bool) -> None:
        self.axes = (3, 2, 1) if volume else (3, 2)
        self._valid = None if valid.all() else valid[None]

    def derivatives(self, planes: Array, order: int) -> list[Array]:
        """ux, uy, (uz), then for order 2 uxx, √2 uxy, (√2 uxz), uyy, (√2 uyz, uzz)."""
        both = {axis: self._first_and_second(planes, axis) for axis in self.axes}
        result = [both[axis][0] for axis in self.axes]
        if order == 2:
            for a, b in itertools.combinations_with_replacement(self.axes, 2):
                result.append(both[a][1] if a == b else np.sqrt(2) * self._first_and_second(both[a][0], b)[0])
        return result

    def _first_and_second(self, planes: Array, axis: int) -> tuple[Array, Array]:
        """[−½, 0, ½] and [1, −2, 1], from the steps to either side."""
        before = (slice(None),) * axis
        here, ahead = (*before, slice(None, -1)), (*before, slice(1, None))
        shape = list(planes.shape)
        shape[axis] += 1
        steps = np.zeros(shape)
        inner = steps[(*before, slice(1, -1))]
        np.subtract(planes[ahead], planes[here], out=inner)
        if self._valid is not None:
            inner *= self._valid[here] & self._valid[ahead]
        return 0.5 * (steps[ahead] + steps[here]), steps[ahead] - steps[here]
