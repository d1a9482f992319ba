"""What --nodata means where a file rescales its stored values."""

import numpy as np

from uaf_cli.grid.arrays import Array


def blank(values: Array, is_stored_so: Array, nodata: float) -> None:
    """Set NaN where the value is stored. If it is nowhere, it may be meant after rescaling, at an end of the range."""
    if is_stored_so.any():
        values[is_stored_so] = np.nan
    elif np.isfinite(values).any() and nodata in (np.nanmin(values), np.nanmax(values)):
        values[values == nodata] = np.nan
