"""A smooth gain over a grid, given at a few nodes and linear between them."""

from dataclasses import dataclass

import numpy as np

from uaf_cli.grid.arrays import Array, Box, Triple


@dataclass(frozen=True, eq=False)
class Gain:
    #: (z, y, x): its logarithm at the nodes.
    nodes: Array
    #: For each axis, the place of each pixel among the nodes.
    places: tuple[Array, ...]

    def at(self, box: Box, step: Triple = (1, 1, 1)) -> Array:
        """The same for a pixel in whatever box it is read."""
        values = self.nodes
        for axis, (places, span, skip) in enumerate(zip(self.places, box, step, strict=True)):
            below, above, share = brackets(places[span][::skip], self.nodes.shape[axis])
            share = share.reshape(-1, *[1] * (2 - axis))
            values = values.take(below, axis) * (1 - share) + values.take(above, axis) * share
        return np.exp(values)

    def excerpt(self, box: Box) -> "Gain":
        return Gain(self.nodes, tuple(places[span] for places, span in zip(self.places, box, strict=True)))


def brackets(places: Array, count: int) -> tuple[Array, Array, Array]:
    """The nodes below and above each place, and the share of the one above."""
    below = places.astype(int)
    return below, np.minimum(below + 1, count - 1), places - below
