"""The intensities of some rasters, from parts all over them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.grid.ranks import quantile
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes

#: The share of the intensities at either end that may be hot or dead pixels.
OUTLIERS = 0.001
#: Intensities are read from this many pixels, and thinned out to about that many.
_PIXELS_READ, _PIXELS_KEPT = 2**18, 2**15
_LEVEL_MEAN, _LEVEL_DEVIATION = 0.5, 0.12


def levelled(frame: Raster) -> Raster:
    """With the same brightness and contrast as every other levelled image."""
    try:
        values = intensities([frame])
    except InputError:
        return frame
    values = values.clip(*np.quantile(values, [OUTLIERS, 1 - OUTLIERS]))
    factor = _LEVEL_DEVIATION / float(values.std()) if np.ptp(values) else 1.0
    return replace(frame, light=frame.light._replace(level=(factor, _LEVEL_MEAN - factor * float(values.mean()))))


def bright_level(values: Array) -> float:
    """What all but one in a hundred stay below. Never so small that dividing by it could overflow."""
    level = float(quantile(np.abs(values), 0.99))
    return level if level > 1e-200 else 1.0


def intensities(rasters: Sequence[Raster], rows: int = 1) -> Array:
    """Each pixel's mean over the channels, on a part of the pixels. Taking only every few `rows` saves time."""
    parts, count = [], 0
    for raster, box in scattered_boxes(rasters, 32 if rasters[0].is_volume else 128):
        samples, valid = raster.read(box, (1, rows, 1))
        parts.append(samples.mean(axis=0)[valid])
        count += rows * len(parts[-1])
        if count >= _PIXELS_READ:
            break
    if count == 0:
        if rows > 1:
            return intensities(rasters)
        raise no_data_in(rasters[0])
    # An odd stride does not keep to the same columns.
    return np.concatenate(parts)[:: count // _PIXELS_KEPT | 1]
