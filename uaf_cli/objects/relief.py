"""A box of the signal as a smooth landscape, in which objects are the hills."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import beside_gaps
from uaf_cli.grid.ranks import quantiles
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, put, scratch
from uaf_cli.kernels.sets import strides_of

#: This share of the slopes is taken to be the ground's, even where objects are packed.
_QUIET_SHARE = 0.3
#: Where the ground has no noise, it counts as this share of the steepest slopes.
_LEAST_QUIET = 0.002
#: So many slopes give both to a few percent.
_SLOPES = 20_000
#: From a voxel to each of its neighbours.
_MOVES = np.delete(np.argwhere(np.ones((3, 3, 3))), 13, axis=0) - 1


@dataclass(frozen=True)
class Relief:
    """Arrays are (z, y, x). Lengths are in units of the pixel's shortest side."""

    height: Array
    slope: Array
    valid: Array
    spacing: tuple[float, ...]
    #: The deviation of the blur that has smoothed it.
    blur: float

    @cached_property
    def axes(self) -> list[int]:
        return [0, 1, 2] if len(self.valid) > 1 else [1, 2]

    @cached_property
    def voxel(self) -> float:
        """A pixel's area, or a voxel's volume."""
        return float(np.prod([self.spacing[axis] for axis in self.axes]))

    @cached_property
    def quiet(self) -> float:
        """The slope that noise alone makes."""
        slopes = self.slope[self.valid]
        usual, steepest = quantiles(slopes[:: len(slopes) // _SLOPES | 1], _QUIET_SHARE, 0.999)
        return float(usual + _LEAST_QUIET * steepest) + 1e-6

    @cached_property
    def at_edge(self) -> Array:
        """The pixels beside the box's edge or a gap."""
        return beside_gaps(self.valid)

    def inverted(self) -> "Relief":
        return replace(self, height=-self.height)

    def smoothed(self, values: Array, blur: float) -> Array:
        return _blurred(values, self.spacing, blur)

    def laplacian(self, at: Array) -> Array:
        """Of the height, at these flat indices. It is positive in a crease and at the foot of a slope."""
        height, total = self.height, np.zeros(at.shape)
        flat, here = height.ravel(), height.take(at)
        for axis in self.axes:
            stride, length = strides_of(height.shape)[axis], height.shape[axis]
            places = at // stride % length
            for moved in (at - stride * (places > 0), at + stride * (places < length - 1)):
                total += (flat[moved] - here) / self.spacing[axis] ** 2
        return total

    def framed(self, values: Array) -> Array:
        """With a margin of zeros, so that a kernel may look at every pixel's neighbours."""
        framed = np.zeros(self._framed_shape, values.dtype)
        self.unframed(framed)[...] = values
        return framed

    def unframed(self, values: Array) -> Array:
        inside = tuple(slice(1, -1) if axis in self.axes else slice(None) for axis in range(3))
        return values.reshape(self._framed_shape)[inside]

    @cached_property
    def _framed_shape(self) -> list[int]:
        return [length + 2 * (axis in self.axes) for axis, length in enumerate(self.valid.shape)]

    def steps(self, diagonal: bool) -> tuple[Array, Array]:
        """To each neighbour: the offset in a flat framed array, and the distance."""
        moves = _MOVES if 0 in self.axes else _MOVES[_MOVES[:, 0] == 0]
        moves = moves if diagonal else moves[np.abs(moves).sum(axis=1) == 1]
        _, rows, columns = np.add(self.valid.shape, 2)
        return moves @ [rows * columns, columns, 1], np.linalg.norm(moves * self.spacing, axis=1)


def relief_of(signal: Array, valid: Array, spacing: tuple[float, ...], blur: float) -> Relief:
    """The signal's scale and offset do not matter. Some of it must be valid."""
    known = signal if valid.all() else signal[valid]
    low, high = known.min(), known.max()
    scaled = ((signal - low) / ((high - low) or 1)).astype(np.float32)
    height = _blurred(_without_lone_pixels(scaled * valid) * valid, spacing, blur)
    if known is not signal:
        # As the mean of the data around it, a gap has no edge.
        height /= _blurred(valid.astype(np.float32), spacing, blur).clip(1e-6)
    squares = np.zeros_like(height)
    for axis in np.flatnonzero(np.array(height.shape) > 1):
        squares += np.gradient(height, np.float32(spacing[axis]), axis=axis) ** 2
    return Relief(height, np.sqrt(squares), valid, spacing, blur)


def _blurred(values: Array, spacing: tuple[float, ...], blur: float) -> Array:
    """By a Gaussian, with the edge's pixels repeated."""
    for axis in np.flatnonzero(np.array(values.shape) > 1):
        deviation, length = blur / spacing[axis], values.shape[axis]
        reach = round(3 * deviation)
        weights = np.exp(-((np.arange(reach + 1) / deviation) ** 2) / 2)
        weights = (weights / (2 * weights.sum() - 1)).astype(np.float32)
        lines = np.ascontiguousarray(values, np.float32).reshape(int(np.prod(values.shape[:axis])), length, -1)
        padded = np.hstack([lines[:, :1].repeat(reach, 1), lines, lines[:, -1:].repeat(reach, 1)])
        values = np.empty(values.shape, np.float32)
        _convolve(padded.reshape(len(lines), -1), weights, lines.shape[2], values.reshape(len(lines), -1))
    return values


@kernel
def _convolve(padded: Array, weights: Array, stride: int, out: Array) -> None:
    """Each line, with the weights for 0, ±1, ±2 and more strides."""
    for line in range(len(out)):
        for i in range(0, out.shape[1], WIDTH):
            at = i + (len(weights) - 1) * stride
            sums = fetch(padded, (line, at)) * weights[0]
            for n in range(1, len(weights)):
                sums += (fetch(padded, (line, at - n * stride)) + fetch(padded, (line, at + n * stride))) * weights[n]
            put(out, (line, i), sums)


def _without_lone_pixels(values: Array) -> Array:
    """Each pixel within the range of its four neighbours in the slice. Hot and dead pixels are no objects."""
    padded = np.pad(values, [(0, 0), (1, 1), (1, 1)], "reflect")
    up, down, left, right = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    lowest = np.minimum(np.minimum(up, down), np.minimum(left, right))
    return np.minimum(np.maximum(values, lowest), np.maximum(np.maximum(up, down), np.maximum(left, right)))


def falling_order(values: Array, among: Array) -> Array:
    """These flat indices from the highest value down. Sixteen bits of it sort in linear time."""
    own, order = values.take(among), np.empty_like(among)
    if len(own):
        _sort(((own.max() - own) * (65535 / (np.ptp(own) or 1))).astype(np.uint16), among, order)
    return order


@kernel
def _sort(keys: Array, among: Array, out: Array) -> None:
    places = scratch(among, (2**16 + 1,))
    for key in keys:
        places[key + 1] += 1
    for key in range(2**16):
        places[key + 1] += places[key]
    for n in range(len(keys)):
        out[places[keys[n]]] = among[n]
        places[keys[n]] += 1
