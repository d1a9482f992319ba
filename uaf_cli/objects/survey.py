"""A first look at a scene: whether its objects are bright or dark, and how much its noise asks to blur them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.ranks import quantiles
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.objects.outlines import Outlines, outlines_in
from uaf_cli.objects.relief import Relief, relief_of

#: By dimensions: a scene is taken whole up to the first side, and else in blocks of the second.
_SIDES = {2: (1536, 1024), 3: (160, 128)}
#: So many blocks tell what the objects are like, and are picked from up to that many.
_SURVEYED_BLOCKS, _SEARCHED_BLOCKS = 4, 256
#: The blurs that are tried, as long as a block stays this many of them wide.
_BLURS, _LEAST_BLURS_ACROSS = (1, 2, 4, 8), 24
#: Outlines of this clearness need no more blur. See `Outlines`.
_CLEAR_ENOUGH = 1.3
#: With this many times the other's merit and clear outlines, bright or dark has won.
_DECISIVE = 3
#: A ground is dark if the median lies within this share of the range, and objects are round with that share of the
#: merit that discs would have.
_DARK_GROUND, _PLAINLY_ROUND = 0.2, 0.3
#: More blur always makes outlines clearer, but joins objects. The least with this share of the best merit is taken.
_ENOUGH_MERIT = 0.4


@dataclass
class Scene:
    """One time point, as counting sees it."""

    frame: Raster
    #: From a box to one number for each pixel, and where there is data.
    signal: Callable[[Box], tuple[Array, Array]]
    #: Along z, y and x, in units of the pixel's shortest side.
    spacing: tuple[float, ...]
    #: Where labels say what the objects are: from a box to their pixels.
    foreground: Callable[[Box], Array] | None = None
    _outlined: dict[tuple[int, int], tuple[Relief, Outlines]] = field(default_factory=dict, init=False)

    @property
    def block_side(self) -> int:
        """It does not depend on the tiles that were labelled, so those change no object."""
        whole, block = _SIDES[self.frame.dimensions]
        side = max(self.frame.grid)
        return side if self.frame.pixels <= whole**self.frame.dimensions else block

    @cached_property
    def surveyed_boxes(self) -> list[Box]:
        """The blocks that vary most, since objects may lie in a few of them. Each holds data."""
        if self.block_side >= max(self.frame.grid):
            return [self.frame.whole] if self.frame.has_data(self.frame.whole).any() else []
        spreads: list[tuple[float, Box]] = []
        for _, box in scattered_boxes([self.frame], self.block_side):
            values, valid = self.signal(box)
            spreads += [(-float(values[valid].std()), box)] if valid.any() else []
            if len(spreads) == _SEARCHED_BLOCKS:
                break
        return [box for _, box in sorted(spreads, key=lambda spread: spread[0])[:_SURVEYED_BLOCKS]]

    def outlined(self, box: Box, sign: int, blur: int) -> tuple[Relief, Outlines]:
        """The box must hold data. What is found on the whole scene is kept, since the survey has needed it too."""
        if box == self.frame.whole and (sign, blur) in self._outlined:
            return self._outlined[sign, blur]
        if box == self.frame.whole and (-sign, blur) in self._outlined:
            relief = self._outlined[-sign, blur][0].inverted()
        else:
            values, valid = self.signal(box)
            relief = relief_of(sign * values, valid, self.spacing, blur)
        found = relief, outlines_in(relief)
        if box == self.frame.whole:
            self._outlined[sign, blur] = found
        return found

    def forget(self) -> None:
        self._outlined.clear()


class _Sighting(NamedTuple):
    merit: float
    clearness: float


def sign_of(scenes: Sequence[Scene]) -> int:
    """1 if the objects are higher in the signal than the ground, and else −1."""
    if len(scenes) == 1 and _is_plainly_bright(scenes[0]):
        return 1
    merits = np.zeros(2)
    for blur in _blurs(scenes[0])[:3]:
        found = np.array([[_sighting(scene, sign, blur) for sign in (1, -1)] for scene in scenes])
        merits += found[..., 0].sum(axis=0)
        if merits.max() > _DECISIVE * merits.min() and found[:, merits.argmax(), 1].max() > _CLEAR_ENOUGH:
            break
    return 1 if merits[0] >= merits[1] else -1


def _is_plainly_bright(scene: Scene) -> bool:
    """Round, clear objects on a dark ground, as in fluorescence, need no contest, which takes a sixth of the time."""
    if scene.surveyed_boxes != [box := scene.frame.whole]:
        return False
    values, valid = scene.signal(box)
    low, middle, high = quantiles(values[valid][::7], 0.01, 0.5, 0.995)
    if middle - low > _DARK_GROUND * (high - low):
        return False
    foreground, merit, clearness = scene.outlined(box, 1, 1)[1]
    return clearness > _CLEAR_ENOUGH and merit > _PLAINLY_ROUND * clearness * int(foreground.sum())


def merit_of(scenes: Sequence[Scene], sign: int) -> float:
    """How much their outlines look like objects, to compare with those of another signal."""
    return sum(_sighting(scene, sign, blur).merit for scene in scenes for blur in _blurs(scene)[:3])


def is_blank(scene: Scene) -> bool:
    """Whether it has no outlines but those of chance."""
    blurs = {sign: blur_for(scene, sign) for sign in (1, -1)}
    return all(scene.outlined(box, *look)[1].are_chance for box in scene.surveyed_boxes for look in blurs.items())


def blur_for(scene: Scene, sign: int) -> int:
    merits = {}
    for blur in _blurs(scene):
        merits[blur], clearness = _sighting(scene, sign, blur)
        if clearness > _CLEAR_ENOUGH:
            break
    return next(blur for blur, merit in merits.items() if merit >= _ENOUGH_MERIT * max(merits.values()))


def _blurs(scene: Scene) -> list[int]:
    return [blur for blur in _BLURS if blur == 1 or blur * _LEAST_BLURS_ACROSS <= min(scene.frame.grid[1:])]


def _sighting(scene: Scene, sign: int, blur: int) -> _Sighting:
    boxes = scene.surveyed_boxes
    found = [scene.outlined(box, sign, 1)[1] if blur == 1 else _binned(scene, box, sign, blur) for box in boxes]
    merit = sum(each.merit for each in found)
    clearness = sum(each.merit * each.clearness for each in found) / (merit or 1)
    return _Sighting(merit * blur**scene.frame.dimensions, clearness)


def _binned(scene: Scene, box: Box, sign: int, blur: int) -> Outlines:
    """Fewer, larger pixels stand in for a wider blur."""
    values, valid = scene.signal(box)
    widest = per_axis(blur, scene.frame.is_volume, flat=1)
    bins = [
        max(min(round(most / side), length // 2), 1)
        for most, side, length in zip(widest, scene.spacing, valid.shape, strict=True)
    ]
    sums = np.array([values * valid, valid])
    for axis, size in enumerate(bins, start=1):
        lined = np.moveaxis(sums, axis, 0)
        sums = np.moveaxis(
            reduce(np.add, (lined[start : len(lined) // size * size : size] for start in range(size))), 0, axis
        )
    if not sums[1].any():
        return Outlines(sums[1] > 0, 0.0, 0.0)
    spacing = tuple(size * side / blur for size, side in zip(bins, scene.spacing, strict=True))
    return outlines_in(relief_of(sign * sums[0] / sums[1].clip(1), sums[1] > 0, spacing, 1))
