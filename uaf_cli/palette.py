"""False colours, and what a legend says of a label."""

from functools import cache
from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.marks import SAME_COLOR

_FIRST = "3b75af ef8636 519e3e c53a32 8d69b8 f2d43d 58bbcc e58fc6 84584e b5d97a 22366b c7c7c7"
#: Beyond this many, colours are merely different from each other.
_SPREAD = 128


class Caption(NamedTuple):
    id: int
    #: May be empty.
    name: str
    #: Red, green and blue in 0..255.
    color: tuple[int, ...]

    @property
    def code(self) -> str:
        return f"#{bytes(self.color).hex()}"

    def __str__(self) -> str:
        return f"{self.id} {as_printable(self.name)}".strip()


def as_printable(name: str) -> str:
    """A name from a file may hold what XML, a header's line or a font cannot."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def false_colors(count: int) -> Array:
    """(count, 3) in 0..255. A longer palette starts with the shorter one, and none has black, which is no data."""
    first = np.array([list(bytes.fromhex(code)) for code in _FIRST.split()], np.uint8)
    if count <= len(first):
        return first[:count]
    spread = _farthest_colors(first.tobytes(), min(count, _SPREAD))
    # Multiples of a number prime to 215³ never come back to a colour.
    codes = np.arange(1, count - len(spread) + 1) * 6_142_283 % 215**3
    rest = 40 + np.column_stack(np.unravel_index(codes, (215,) * 3))
    return np.vstack([spread, rest.astype(np.uint8)])


def unused_colors(used: Array, count: int, first: int = 0) -> Array:
    """So many of the palette's that are unlike those, from that place on."""
    palette = np.roll(false_colors(first + 4 * (len(used) + count)), -first, axis=0)[: count + 4 * _SPREAD]
    is_taken = (np.abs(palette[:, None].astype(int) - used).max(axis=2) <= SAME_COLOR).any(axis=1)
    return palette[np.argsort(is_taken, kind="stable")][:count]


@cache
def _farthest_colors(first: bytes, count: int) -> Array:
    """Keep adding the colour that looks least like all so far."""
    levels = np.linspace(15, 240, 12).astype(np.uint8)
    candidates = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    chosen = list(np.frombuffer(first, np.uint8).reshape(-1, 3))
    looks = _appearance(candidates)
    nearest = np.linalg.norm(looks[:, None] - _appearance(np.array(chosen)), axis=-1).min(axis=1)
    nearest[looks[:, 0] < 0.35] = 0
    while len(chosen) < count:
        best = nearest.argmax()
        chosen.append(candidates[best])
        nearest = np.minimum(nearest, np.linalg.norm(looks - looks[best], axis=1))
    return np.array(chosen)


def _appearance(colors: Array) -> Array:
    """Close to the Oklab coordinates of sRGB colours, in which distance is perceived difference."""
    to_cones = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]]
    to_opponents = [[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
    return np.cbrt((colors / 255) ** 2.2 @ np.transpose(to_cones)) @ np.transpose(to_opponents)


def paint(labels: Array, ids: Array, colors: Array) -> Array:
    """Each pixel in its label's colour."""
    table = np.zeros((max(int(ids.max()), int(labels.max())) + 1, 3), colors.dtype)
    table[ids] = colors
    return table.take(labels, axis=0)
