"""Hot pixels, specks and fill values: what a clean gap parts from the bulk of the data."""

from dataclasses import replace

import numpy as np

from uaf_cli.clustering.scaling import landmarks_among
from uaf_cli.clustering.statistics import FAR
from uaf_cli.features import Field
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.grid.ranks import distinct
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.base import Manifold

#: This share of the distinct values, the most central, is the bulk. A fill value counts once, however common it is.
_BULK = 0.7


def beyond_a_gap(away: Array, least: float = 0.0, gap: float = FAR) -> Array:
    """From the divergences to a central point. Those below `least` count as that.

    A gap is a jump by this factor beyond the bulk. No tail of noise or of a blurred edge has one.
    """
    rising = distinct(away[np.isfinite(away)])
    outer = rising[int(_BULK * (len(rising) - 1)) :].clip(least)
    before_gaps = outer[:-1][(outer[1:] > gap * outer[:-1]) & (outer[:-1] > 0)]
    return (away > before_gaps.min(initial=np.inf)) & np.isfinite(away)


def extremes_in(manifold: Manifold, *fields: Field) -> list[Array]:
    """For each field, where it holds any. The first shows the bulk."""
    inside = np.flatnonzero(fields[0].valid)
    centre = landmarks_among(manifold, columns(fields[0].points, inside[:: len(inside) // 100 | 1]), 1)
    away = [np.where(each.valid.ravel(), manifold.divergences(each.points, centre)[0], np.inf) for each in fields]
    marks = np.split(beyond_a_gap(np.concatenate(away)), np.cumsum([len(own) for own in away]))
    return [own.reshape(each.valid.shape) for own, each in zip(marks, fields, strict=False)]


def without_hot_pixels(sample: Field, extremes: Array) -> Field:
    """They would drag any mean along. Three or more together are a line or an object."""
    if not extremes.any():
        return sample
    around = BoxWindow(sample.valid, (1, 1, 1))
    hot = extremes & (around.mean(extremes[None].astype(np.float32))[0] < 2.5 * around.weight)
    points = np.where(hot.ravel(), columns(sample.points, [np.argmax(sample.valid & ~extremes)]), sample.points)
    return replace(sample, points=points, valid=sample.valid & ~hot)
