"""One score for a labelling: by how much it shortens a description of the image, in nats for each pixel.

A pixel is described to someone who knows a partner pixel some way off. Without labels, its features are a linear
function of the partner's, plus Gaussian noise of covariance C. With K labels, that function also takes the labels of
both, each label j has noise C_j of its own, and the pixel's label has to be told first:

    score = ½ log det C − Σ_j share_j ½ log det C_j  −  H(label | the partner's label)  −  price × log K.

The first two terms are what the classes explain, the next is what their borders cost, and the last what their number
costs. Shading earns nothing, since the partner tells it already, and splitting noise costs more than it explains. The
features' units cancel, so the score compares across views.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uaf_cli.clustering.budgets import FEW_POINTS
from uaf_cli.clustering.statistics import members
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.sets import connected_pieces

#: In nats, of a score from so few pairs.
UNCERTAINTY = 1 / math.sqrt(FEW_POINTS)
#: In pixels: beyond the blur of an edge and most of what a texture's window sees, and near enough for the same light.
PARTNER_DISTANCE = 28
#: No class counts as tighter than this share of the image's covariance, so fine steps within one gain little.
_LEAST_SPREAD = 0.015
#: The same for the variance over all directions. Fainter directions hold the artefacts of compression.
_LEAST_VARIANCE = 1e-3
#: Nats for each e-fold of the number of labels. With 0.25, satellite scenes and textures get too many.
_LABEL_PRICE = 0.35


class Score(NamedTuple):
    total: float
    #: What the classes explain before any cost, over the labels' entropy.
    explained: float
    #: The share of a label's entropy that the partner's label tells. It is 0 for regions far below that distance.
    coherence: float


def price_of(labels: int) -> float:
    return _LABEL_PRICE * math.log(labels)


def partners_in(valid: Array, distance: float) -> Array:
    """(2, pairs): flat indices of valid pixels, and of others this far from them in any direction."""
    return _partners_on_grid(valid.shape, distance) if valid.all() else _partners(valid, distance)


@lru_cache(maxsize=4)
def _partners_on_grid(shape: tuple[int, ...], distance: float) -> Array:
    """A folder's images mostly have one shape."""
    return _partners(np.ones(shape, bool), distance)


def _partners(valid: Array, distance: float) -> Array:
    rng, grid, half = np.random.default_rng(0), np.array(valid.shape)[:, None], FEW_POINTS // 2
    inside = np.flatnonzero(valid | valid[..., ::-1])
    starts = np.unravel_index(
        inside[((np.arange(half) + rng.random(half)) * (len(inside) / half)).astype(int)], valid.shape
    )
    ways = rng.normal(size=(3, half)) * (grid > 1) + 1e-9
    ends = starts + np.rint(distance * ways / np.linalg.norm(ways, axis=0)).astype(int)
    # Each pair comes with its mirror image, so that a mirrored image gets the same score.
    own, other = (np.hstack([at, [at[0], at[1], grid[2] - 1 - at[2]]]) for at in (starts, ends))
    first = np.ravel_multi_index(tuple(own), valid.shape)
    second = np.ravel_multi_index(tuple(other), valid.shape, mode="clip")
    # The windows of a sample lie side by side, and a pair must not span two.
    pieces = connected_pieces(valid, valid).ravel()
    exists = ((other >= 0) & (other < grid)).all(axis=0) & (pieces[first] == pieces[second]) & valid.ravel()[first]
    if exists.mean() > 0.05:
        return np.array([first, second])[:, exists]
    # Among a few scattered pixels, any other one has to serve.
    return rng.choice(np.flatnonzero(valid), (2, FEW_POINTS))


def score(features: Array, labels: Array, resolution: float = 0.0, own_spreads: bool = True) -> Score:
    """`features` are (rows, 2, pairs), and `labels` (2, pairs). Variances below `resolution` mean nothing.

    Views are compared without `own_spreads`, which would reward one for its heavy tails.
    """
    rows, count, size = len(features), int(labels.max()) + 1, labels.size
    centred = features - features.mean(axis=(1, 2), keepdims=True)
    unit = centred.std() or 1.0
    # Either pixel of a pair serves as the other's partner.
    table = np.concatenate([centred / unit, members(labels, count)])
    table = np.concatenate([table, table[:, ::-1]]).reshape(-1, size)
    products, own = table @ table.T / size, table[rows : rows + count]
    floor = _LEAST_SPREAD * products[:rows, :rows] + (_LEAST_VARIANCE + resolution / unit**2) * np.eye(rows)

    def unexplained(known: slice) -> Array:
        normal = products[known, known] + 1e-9 * np.eye(known.stop - known.start)
        return table[:rows] - np.linalg.solve(normal, products[known, :rows]).T @ table[known]

    before, after = unexplained(slice(rows + count, 2 * rows + count)), unexplained(slice(rows, len(table)))
    together = products[rows : rows + count, -count:] + 1e-12
    shares = together.sum(axis=0)
    if own_spreads:
        sums = (own @ (after[:, None] * after).reshape(-1, size).T).reshape(count, rows, rows)
        each = sums / (size * shares[:, None, None])
    else:
        each = np.repeat([after @ after.T / size], count, axis=0)
    explained = (
        np.linalg.slogdet(before @ before.T / size + floor)[1] - shares @ np.linalg.slogdet(each + floor)[1]
    ) / 2
    borders, entropy = -(together * np.log(together / shares)).sum(), -shares @ np.log(shares)
    return Score(
        explained - borders - price_of(count),
        explained / (entropy + 1e-3),
        (entropy - borders) / (entropy + 1e-3),
    )
