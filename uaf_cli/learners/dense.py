"""The sample of the methods that look at every pixel, as the paper's do."""

import math
from collections.abc import Sequence
from dataclasses import replace

from uaf_cli.errors import InputError
from uaf_cli.features import DataKind, Field
from uaf_cli.grid.gaps import no_data_in
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.steps.sample import Sample, sample_of
from uaf_cli.learners.steps.windows import gather_windows, window_of

#: The published flow runs long and so looks far. `--config paper` relies on these three.
_PIXELS, _WINDOW_NEIGHBORHOODS, _LEAST_WINDOW = 200_000, 8, 128


def dense_sample(rasters: Sequence[Raster], kind: DataKind, neighborhood: int, count: int, at_once: bool) -> Sample:
    """Of the whole input if it may be taken `at_once`, and else of some wide windows."""
    radius = neighborhood // 2
    if at_once:
        field = _whole_field(rasters[0], kind, count)
        return replace(sample_of(field, kind, neighborhood, radius, count), whole=field)
    side = max(_WINDOW_NEIGHBORHOODS * neighborhood, _LEAST_WINDOW) // (rasters[0].dimensions - 1) ** 2
    return sample_of(gather_windows(rasters, kind, 1, _PIXELS, side, radius), kind, neighborhood, radius, count)


def _whole_field(raster: Raster, kind: DataKind, labels: int) -> Field:
    """All features, for a method that holds several numbers for each of them and each label."""
    if not has_room_for(raster.pixels * (12 * math.prod(kind.manifold.point_shape) + 64 * labels)):
        raise InputError("one run over all its pixels does not fit in the free memory; add --tile 1024")
    whole = window_of(kind, raster, raster.whole)
    if not whole.valid.any():
        raise no_data_in(raster)
    return whole
