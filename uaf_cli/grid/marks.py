"""The pixels that a user has marked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from uaf_cli.grid.arrays import Array, Box

#: Colours that differ by no more than this in any channel are one class.
SAME_COLOR = 40


@dataclass(frozen=True, eq=False)
class Marks:
    #: (4, count): t, z, y and x, in reading order.
    places: Array
    #: Each one's class id, or else its colour as 0xRRGGBB.
    keys: Array
    are_colors: bool = False
    #: Where shapes give any: the name of each key's class, and its colour.
    names: Mapping[int, str] = field(default_factory=dict)
    colors: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    #: Whether the keys mean nothing beyond their file, so that the names tell the classes.
    are_names: bool = False
    warnings: tuple[str, ...] = ()

    def within(self, time: int, box: Box) -> "Marks":
        """Those in a box, with their places in it."""
        starts = np.array([time, *(span.start for span in box)])[:, None]
        stops = np.array([time + 1, *(span.stop for span in box)])[:, None]
        inside = ((self.places >= starts) & (self.places < stops)).all(axis=0)
        return replace(self, places=self.places[:, inside] - starts, keys=self.keys[inside])


def packed(colors: Array) -> Array:
    return np.asarray(colors, np.int64) @ [2**16, 2**8, 1]


def unpacked(keys: Array) -> Array:
    return np.asarray(keys)[..., None] >> [16, 8, 0] & 255
