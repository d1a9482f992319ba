"""The rings around the connected pieces of a plane, along the sides of its pixels."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import tiling
from uaf_cli.kernels.jit import kernel

_BLOCK_SIDE = 2048
#: Going east, south, west and north from a corner: which of its four pixels, in reading order, is to either hand.
_TO_THE_RIGHT, _TO_THE_LEFT = [3, 2, 0, 1], [1, 3, 2, 0]


class Rings(NamedTuple):
    """Closed, with their piece to the right as the image is seen. A piece's outer ring comes before its holes."""

    #: (2, count): the x and y of each corner at which borders turn or meet, from the image's corner.
    corners: Array
    #: The corners of one ring after another, and where each ring starts among them, with the end last.
    path: Array
    starts: Array
    pieces: Array


def rings_in(piece_map: Any, longest_side: int | None = None) -> Rings:
    """Of a map (1, 1, y, x) of 4-connected pieces from 1. Neighbours have the same corners along their border."""
    places, around = (np.concatenate(part, axis=1) for part in zip(*_corners_in(piece_map, longest_side), strict=True))
    order = np.lexsort(places)
    places, around = places[:, order], around[:, order]
    owners = np.where(around[_TO_THE_RIGHT] != around[_TO_THE_LEFT], around[_TO_THE_RIGHT], 0)
    # A border runs straight on to the next corner of its row or column.
    numbers, downward = np.arange(len(order)), np.argsort(places[0], kind="stable")
    ends = np.array([numbers + 1, numbers, numbers - 1, numbers])
    ends[1, downward[:-1]], ends[3, downward[1:]] = downward[1:], downward[:-1]
    sides = np.count_nonzero(owners)
    path, starts, pieces = np.empty(sides + sides // 4, np.int64), *np.zeros((2, sides // 4 + 1), np.int64)
    count = _walk(owners.T.astype(np.int64, order="C"), ends.T.copy(), path, starts, pieces)
    return Rings(places, path[: starts[count]], starts[: count + 1], pieces[:count])


def _corners_in(piece_map: Any, longest_side: int | None) -> Iterator[tuple[Array, Array]]:
    """Their x and y, and the four pieces around each."""
    lengths = piece_map.shape[2:]
    for _, *spans in tiling((1, lengths[0] + 1, lengths[1] + 1), (1, _BLOCK_SIDE, _BLOCK_SIDE)):
        read = [slice(max(span.start - 1, 0), min(span.stop, end)) for span, end in zip(spans, lengths, strict=True)]
        margins = [(int(span.start == 0), int(span.stop > end)) for span, end in zip(spans, lengths, strict=True)]
        block = np.pad(piece_map[(0, slice(0, 1), *read)][0], margins)
        a, b, c, d = around = block[:-1, :-1], block[:-1, 1:], block[1:, :-1], block[1:, 1:]
        is_level, is_upright = (a == b) & (c == d), (a == c) & (b == d)
        is_corner = ~is_level & ~is_upright
        if longest_side:
            y, x = (places % longest_side == 0 for places in np.ogrid[tuple(spans)])
            is_corner |= (x & ~is_upright) | (y & ~is_level)
        y, x = at = np.nonzero(is_corner)
        yield np.array([x + spans[1].start, y + spans[0].start]), np.array([pixels[at] for pixels in around])


@kernel
def _walk(owners: Array, ends: Array, path: Array, starts: Array, pieces: Array) -> int:
    """owners[corner, way] is the piece whose border leaves the corner that way, and leads to ends[corner, way].

    Where a piece touches itself diagonally, turning left parts a hole from the outer ring, so no ring touches itself.
    """
    count = length = 0
    for first in range(len(owners)):
        for first_way in range(4):
            piece, corner, way = owners[first, first_way], first, first_way
            if piece <= 0:
                continue
            while owners[corner, way] > 0:
                owners[corner, way] = -piece
                path[length] = corner
                length += 1
                corner, way = ends[corner, way], (way + 3) % 4
                while abs(owners[corner, way]) != piece:
                    way = (way + 1) % 4
            path[length] = first
            length += 1
            pieces[count] = piece
            count += 1
            starts[count] = length
    return count
