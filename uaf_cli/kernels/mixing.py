"""A few weighted sums of many channels, taken from the samples as they lie in memory."""

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, full, load, scratch, store
from uaf_cli.kernels.threads import in_pieces

#: The sample types that get a kernel: those that sensors and NumPy usually give.
_USUAL_TYPES = tuple(map(np.dtype, ("u1", "u2", "i2", "f4", "f8")))
#: Others are converted in parts of this many numbers, and mixed while they are still in the cache.
_NUMBERS_IN_CACHE = 2**17


def mixed(mixing: Array, planes: Array) -> Array:
    """mixing (outputs, channels) times planes (channels, z, y, x) of any type."""
    order = [0, *sorted((1, 2, 3), key=lambda axis: -abs(planes.strides[axis]))]
    lined = planes.transpose(order)
    pixels, out = lined.reshape(len(planes), -1), np.empty((len(mixing), planes[0].size))
    if pixels.T.flags.c_contiguous and pixels.dtype in _USUAL_TYPES:
        weights = np.zeros((len(planes), -(-len(mixing) // WIDTH) * WIDTH))
        weights[:, : len(mixing)] = mixing.T
        in_pieces(_mix, out.shape[1], len(planes), pixels.T, weights, out)
    else:
        width = -(-_NUMBERS_IN_CACHE // len(planes))
        # Pixels without data may hold anything.
        with np.errstate(all="ignore"):
            for part in (slice(start, start + width) for start in range(0, out.shape[1], width)):
                np.matmul(mixing, pixels[:, part].astype(np.float64, copy=False), out=out[:, part])
    return np.ascontiguousarray(out.reshape(-1, *lined.shape[1:]).transpose(np.argsort(order)))


@kernel
def _mix(spectra: Array, weights: Array, out: Array, start: int, stop: int) -> None:
    """out[j, i] = Σ_c spectra[i, c] weights[c, j]. The lanes are outputs here, and two pixels share each load."""
    sums = scratch(out, (2, WIDTH))
    for i in range(start, stop, 2):
        k = min(i + 1, stop - 1)
        for first in range(0, len(out), WIDTH):
            of_i = of_k = full(out, 0.0)
            for channel in range(len(weights)):
                weight = load(weights, (channel, first))
                of_i, of_k = of_i + weight * spectra[i, channel], of_k + weight * spectra[k, channel]
            store(sums, (0,), of_i)
            store(sums, (1,), of_k)
            for j in range(first, min(first + WIDTH, len(out))):
                out[j, i], out[j, k] = sums[0, j - first], sums[1, j - first]
