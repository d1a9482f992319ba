"""Whether a label is a blend of two others, as blurred edges and shading are, or something new."""

import numpy as np

from uaf_cli.grid.arrays import Array


def novelty(sizes: Array, between: Array) -> Array:
    """[a, b]: the share of the scatter among the labels that is lost if a is seen as a blend of b and any other label.

    The divergences `between` the prototypes are taken as squared distances. Those that are infinite offer no blend.
    """
    known = np.isfinite(between)
    squares = np.where(known, between, 0)
    residuals = np.empty(between.shape)
    for b, to_b in enumerate(squares):
        # [a, c]: the product of the ways from b to a and from b to c, and where a lies on the way from b to c.
        products = (np.add.outer(to_b, to_b) - squares) / 2
        places = (products / np.where(to_b > 0, to_b, np.inf)).clip(0, 1)
        np.fill_diagonal(places, 0)
        residuals[:, b] = (to_b[:, None] - places * (2 * products - places * to_b)).min(axis=1)
    scatter = sizes @ squares @ sizes / (2 * sizes.sum())
    return np.where(known, sizes[:, None] * residuals / (scatter or 1.0), np.inf)
