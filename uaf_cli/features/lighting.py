"""Find uneven light, for --flatten.

Pairs of pixels that are nearly alike would be exactly alike under even light. So the logarithm b of the gain minimises

    Σ over the pairs (i, j) of ρ(log x_i − b_i − log x_j + b_j)  +  stiffness × (bending of b),

where ρ is Tukey's biweight, so that pairs from two classes do not count. No labels are needed.
Stored dictionaries rely on the gain, down to the order of the solver's sums.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.gain import Gain, brackets
from uaf_cli.grid.raster import Raster

#: The gain is fitted on an overview of at most so many pixels and numbers.
_PIXELS, _MOST_NUMBERS = 100_000, 2**23
#: By `Recipe.revised`: each round's pairs, and its steps of conjugate gradients. Their scores differ by 0.005.
_EFFORTS = {True: (15_000, 30), False: (40_000, 200)}
#: With fewer pairs than this, the light counts as even.
_FEWEST_PAIRS = 100
#: By dimensions: the gain's cells along a side. Stains on a page are small, and a scanner's bias field is broad.
_CELLS = {2: 32, 3: 4}
#: By dimensions: the side of the median filter that brings the noise below the gaps between classes.
_FILTER = {2: 5, 3: 3}
#: This share of the bright pixels' value is added before the logarithm, which would blow up the noise of dark ones.
_DARK = 0.05
#: Pairs count up to this many times the usual difference of near ones, and at least up to that difference.
_TOLERANCE, _LEAST_TOLERANCE = 4.0, 0.15
#: The quantiles of the differences that are usual and rare, and their ratio in Gaussian noise.
_USUAL, _RARE, _RARE_IN_NOISE = 0.4, 0.97, 4.2
#: From this tolerance on, noise makes the gain stiffer.
_NOISY = 0.2
#: Each round's reach of the pairs, as a share of the side; stiffness; and share of the fine detail's contrast that is
#: tolerated. Near pairs come first, as light changes little between them however uneven it is. The tolerance shrinks
#: at the end, or bold strokes would darken the gain.
_ROUNDS = (
    (1 / 32, 10.0, 1.0),
    (1 / 16, 10.0, 1.0),
    (1 / 8, 10.0, 1.0),
    (1 / 4, 3.0, 1.0),
    (1 / 2, 1.0, 1.0),
    (1 / 2, 0.3, 1.0),
    (1 / 2, 0.1, 1.0),
    (1 / 2, 0.1, 0.7),
    (1 / 2, 0.1, 0.5),
)


@dataclass(frozen=True)
class _Overview:
    """Arrays with a row for each valid point."""

    valid: Array
    #: The logarithm of the light after the median filter, and before it.
    logs: Array
    sharp_logs: Array
    #: What the channels hold besides the light.
    hues: Array

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        """Each row's place, and each place's row or −1."""
        return np.argwhere(self.valid), np.where(self.valid, np.cumsum(self.valid).reshape(self.valid.shape) - 1, -1)

    def pairs(self, count: int, reach: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Rows of points up to about this far apart."""
        (places, rows), shape = self._layout, np.array(self.valid.shape)
        first = rng.integers(0, len(places), count)
        offsets = rng.normal(0, reach, (count, 3)) * rng.random((count, 1)) * (shape > 1)
        other = places[first] + np.rint(offsets).astype(int)
        inside = ((other >= 0) & (other < shape)).all(axis=1)
        first, second = first[inside], rows[tuple(other[inside].T)]
        usable = (second >= 0) & (second != first)
        return first[usable], second[usable]


def gain_of(frame: Raster, revised: bool) -> Gain | None:
    """With a geometric mean of 1. None where too few pixels hold any light."""
    pixels = min(_PIXELS, _MOST_NUMBERS // frame.value_shape[0])
    step = math.ceil((frame.pixels / pixels) ** (1 / frame.dimensions))
    steps = per_axis(step, frame.is_volume, flat=1)
    overview = _overview(*frame.read(frame.whole, steps), _FILTER[frame.dimensions])
    if overview is None:
        return None
    # A cell is several points wide, or it could follow single ones.
    cell = max(frame.typical_side / _CELLS[frame.dimensions], _FILTER[frame.dimensions] * step)
    counts = [math.ceil((length - 1) / cell) + 1 for length in frame.grid]
    places = tuple(np.linspace(0, count - 1, length) for count, length in zip(counts, frame.grid, strict=True))
    points = zip(places, steps, np.nonzero(overview.valid), strict=True)
    basis = _basis([along[::skip][at] for along, skip, at in points], counts)
    # It shrinks with the range of a faint image, whose classes would else all pass for light.
    least = _LEAST_TOLERANCE * (np.ptp(np.quantile(overview.logs, [0.01, 0.99])).clip(1e-3, 1) if revised else 1)
    # A bias field must be right to a percent, and labeling a volume takes long anyway.
    effort = _EFFORTS[revised and not frame.is_volume]
    nodes = _fitted(overview, basis, _bending(counts), frame.typical_side / step, least, *effort)
    return Gain((nodes - (basis @ nodes).mean()).reshape(counts), places)


def _overview(samples: Array, valid: Array, filter_side: int) -> _Overview | None:
    light = samples.mean(axis=0)
    # A fill value counts once among the distinct ones, however many pixels have it.
    if valid.any() and (np.unique(light[valid]) < 0).mean() > 1 / 3:
        raise InputError("many of its samples are negative, so they are no amounts of light; leave out --flatten")
    if not (light > 0).any():
        return None
    dark = _DARK * np.quantile(light[light > 0], 0.95)
    nearest: Any = ...
    if not valid.all():
        nearest = tuple(ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True))
    size = [min(filter_side, length) for length in valid.shape]
    filtered = ndimage.median_filter(light[nearest], size, mode="nearest")[valid].clip(0) + dark
    hues = np.array([ndimage.uniform_filter(band[nearest], size, mode="nearest")[valid] for band in samples]) / filtered
    return _Overview(valid, np.log(filtered), np.log(light[valid].clip(0) + dark), (hues - hues.mean(axis=0)).T)


def _fitted(
    overview: _Overview,
    basis: sparse.csr_array,
    bending: sparse.csr_array,
    side: float,
    least: float,
    pairs: int,
    steps: int,
) -> Array:
    """The nodes, by reweighted least squares. Pairs count at least up to the difference `least`."""
    nodes, rng = np.zeros(basis.shape[1]), np.random.default_rng(0)
    noise, detail = None, _detail(overview)
    for reach, stiffness, tolerated in _ROUNDS:
        first, second = overview.pairs(pairs, max(reach * side, 1), rng)
        if len(first) < _FEWEST_PAIRS:
            break
        design, wanted = basis[first] - basis[second], overview.logs[first] - overview.logs[second]
        tints = ((overview.hues[first] - overview.hues[second]) ** 2).mean(axis=1)
        misfits = np.sqrt((wanted - design @ nodes) ** 2 + tints)
        if noise is None:
            noise = _TOLERANCE * float(np.quantile(misfits, _USUAL))
        weights = np.maximum(1 - (misfits / max(noise, tolerated * detail, least)) ** 2, 0) ** 2
        weighted = design.T.multiply(weights * len(nodes) / (weights.sum() or 1.0)).tocsr()
        normal = weighted @ design + stiffness * max(noise / _NOISY, 1) ** 2 * bending
        jacobi = sparse.diags(1 / normal.diagonal())
        nodes = cg(normal, weighted @ wanted, nodes, atol=0.0, maxiter=steps, M=jacobi)[0]
    return nodes


def _detail(overview: _Overview) -> float:
    """The contrast of what the filter removes, such as ink. A step that is fainter may be a stain."""
    usual, rare = np.quantile(np.abs(overview.sharp_logs - overview.logs), [_USUAL, _RARE])
    return float(rare - _RARE_IN_NOISE * usual)


def _basis(places: Sequence[Array], counts: Sequence[int]) -> sparse.csr_array:
    """[point, node]: the node's share in the point's value."""
    sides = [brackets(along, count) for along, count in zip(places, counts, strict=True)]
    nodes, shares = [], []
    for corner in itertools.product(*(((below, 1 - share), (above, share)) for below, above, share in sides)):
        nodes.append(np.ravel_multi_index([node for node, _ in corner], counts))
        shares.append(math.prod(share for _, share in corner))
    rows = np.tile(np.arange(len(places[0])), len(nodes))
    return sparse.csr_array((np.hstack(shares), (rows, np.hstack(nodes))), (len(places[0]), math.prod(counts)))


def _bending(counts: Sequence[int]) -> sparse.csr_array:
    """The quadratic form of all second differences, and a trace of the identity that fixes the constant."""
    form = 1e-6 * sparse.csr_array(sparse.identity(math.prod(counts)))
    for axes in itertools.product(range(3), repeat=2):
        differences = [np.diff(np.eye(count), axes.count(axis), axis=0) for axis, count in enumerate(counts)]
        form += reduce(sparse.kron, [sparse.csr_array(part.T @ part) for part in differences]).tocsr()
    return form
