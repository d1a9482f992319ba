"""The size of a texture's grain, from how fast pixels become unlike with their distance."""

import itertools
from collections.abc import Sequence

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, absolute, fetch, full, if_less, total

#: It is measured on so many patches of this side, which mostly lie within one texture.
_PATCHES, _PATCH_SIDE = 100, 72
_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
#: A patch's grain is the distance at which pixels differ by this share of what they do at the longest.
_UNLIKE = 0.75


def grain_size(rasters: Sequence[Raster]) -> float | None:
    """In pixels, of the typical texture of 2-D images. None if they are too small or too flat to tell."""
    grains = []
    for raster, box in itertools.islice(scattered_boxes(rasters, _PATCH_SIDE), _PATCHES):
        samples, valid = raster.read(box)
        if min(valid.shape[1:]) <= _LAGS[-1] or not valid.all():
            continue
        patch = samples[:, 0].mean(axis=0)
        patch = (1 + (patch - patch.min()) / (np.ptp(patch) or 1)).astype(np.float32, order="C")
        _mean_gaps(patch, _LAGS, unlike := np.empty(len(_LAGS)))
        if unlike[-1] > 0:
            grains.append(np.interp(_UNLIKE * unlike[-1], np.maximum.accumulate(unlike), _LAGS))
    return float(np.median(grains)) if grains else None


@kernel
def _mean_gaps(patch: Array, lags: Array, out: Array) -> None:
    """out[n] = the mean |difference| of pixels lags[n] apart down the columns, plus that along the rows."""
    height, width = patch.shape
    for n in range(len(lags)):
        down = across = full(patch, 0.0)
        for y in range(height):
            for x in range(0, width, WIDTH):
                here, beside = fetch(patch, (y, x)), fetch(patch, (y, x + lags[n]))
                # Past the end, it reads as 0, which no pixel is.
                across += if_less(0.0, beside, absolute(beside - here), 0.0)
                if y >= lags[n]:
                    down += absolute(here - fetch(patch, (y - lags[n], x)))
        out[n] = total(down) / ((height - lags[n]) * width) + total(across) / (height * (width - lags[n]))
