"""What there is to learn from: a frame without the things that would take a label which nobody meant for them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uaf_cli.clustering.budgets import MOST_SURVEYED, SMALLEST_SAMPLE
from uaf_cli.clustering.coding import partners_in, price_of, score
from uaf_cli.clustering.splitting import splits
from uaf_cli.clustering.statistics import FAR
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.data_bar import without_data_bar
from uaf_cli.grid.ranks import quantiles
from uaf_cli.grid.raster import CachingRaster, Light, Raster
from uaf_cli.grid.surround import without_surround
from uaf_cli.kernels.box import BoxWindow

#: The fainter objects take this many times as many pixels as the spots.
_LEAST_RATIO = 5
#: With a larger share of the pixels, they are a class.
_MOST_SHARE = 0.03
#: With partners this share of the side apart, two classes are clear if they gain so much before their price. Ground
#: that is cut in two gains less than 0.
_PARTNER_SHARE, _CLEAR_NATS = 0.1, 0.1


class Scene(NamedTuple):
    frame: Raster
    #: What the user should know of it.
    notes: tuple[str, ...] = ()


def scene_of(frame: Raster, labels: int | None) -> Scene:
    """Whoever asks for three labels or more may have counted these things in."""
    known = frame.made if isinstance(frame, CachingRaster) else {}
    if (key := (scene_of, labels)) not in known:
        shown, notes = without_data_bar(frame), []
        if labels in (None, 2) and (field := without_surround(shown)) is not shown:
            shown, notes = field, ["its black surround is labelled, but not learned from; --mask leaves it out"]
        if labels == 2 and (rest := without_spots(shown)) is not shown:
            shown, notes = rest, [*notes, "a few very bright or dark spots got no label of their own; -k 3 adds one"]
        # Kept with the frame itself, it would keep that from being freed.
        known[key] = shown.masks, tuple(notes)
    masks, said = known[key]
    return Scene(replace(frame, masks=masks) if len(masks) > len(frame.masks) else frame, said)


def without_spots(frame: Raster) -> Raster:
    """A scale bar, dust or a few blazing cells can hold more of the variance than all the fainter objects do."""
    if len(frame.value_shape) > 1 or frame.pixels > MOST_SURVEYED:
        return frame
    step, recorded = (
        math.ceil((frame.pixels / SMALLEST_SAMPLE) ** (1 / frame.dimensions)),
        replace(frame, light=Light()),
    )
    samples, valid = recorded.read(frame.whole, per_axis(step, frame.is_volume, flat=1))
    if np.count_nonzero(valid) * _MOST_SHARE < 1:
        return frame
    brightness, spots = samples.mean(axis=0), np.zeros(valid.shape, bool)
    is_upper = next(splits(brightness[valid][None], 2)).astype(bool)
    spots[valid] = is_upper == (is_upper.mean() < 0.5)
    if not 0 < (share := spots[valid].mean()) < _MOST_SHARE:
        return frame
    # Their fringes reach down to the rest, and go with them.
    low, high = map(float, quantiles(brightness[valid & ~spots], share / 2, 1 - share / 2))
    level, distance = brightness[spots].mean(), _PARTNER_SHARE * frame.typical_side / step
    low, high = (-np.inf, high) if level > high else (low, np.inf)
    # The halo around sparse objects is no class.
    near = BoxWindow(valid, per_axis(round(distance / 4), frame.is_volume)).mean(spots[None].astype(np.float32))[0]
    rest = valid & (near < 1e-4) & (brightness >= low) & (brightness <= high)
    if not rest.any() or not _hold_fainter_objects(brightness.take(partners_in(rest, distance)), share, level):
        return frame
    return frame.masked_by(Raster(_Within(recorded, low, high), "zyx"))


def _hold_fainter_objects(pairs: Array, spots_share: float, spots_level: float) -> bool:
    """They lie between the ground and the spots. A class on the ground's other side is just another ground."""
    classes = next(splits(pairs[None], 2))
    is_object = classes == (classes.mean() < 0.5)
    if is_object.mean() < _LEAST_RATIO * spots_share:
        return False
    ground = pairs[~is_object].mean()
    # Steps of rounding or compression in an empty ground are far fainter.
    is_between = (pairs[is_object].mean() - ground) / (spots_level - ground) > 1 / FAR
    return is_between and score(pairs[None], classes, own_spreads=False).total + price_of(2) > _CLEAR_NATS


@dataclass(frozen=True)
class _Within:
    """A mask that is made as it is read: where the frame's brightness lies in this range."""

    frame: Raster
    low: float
    high: float
    dtype = np.dtype(bool)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.frame.grid

    def __getitem__(self, spans: Box) -> Array:
        brightness = self.frame.read(spans, tuple(span.step for span in spans))[0].mean(axis=0)
        return (brightness >= self.low) & (brightness <= self.high)
