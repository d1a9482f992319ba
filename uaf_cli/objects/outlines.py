"""Give each object a threshold of its own.

Every connected part of the pixels above some height is a candidate, and these nest as a tree. A candidate scores

    Σ along its outline of ((slope / quiet)ᵖ − clearᵖ),

times powers of its size and its roundness. Of all sets of candidates that do not overlap, the one with the highest sum
is the foreground. So a dim object counts as a bright one does, shading has no outline, and noise alone gives nothing.
"""

from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.ranks import median
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import WIDTH, absolute, fetch, full, maximum, put, unrolled
from uaf_cli.kernels.sets import root_of
from uaf_cli.objects.relief import Relief, falling_order

#: An outline counts where it is this many times as steep as the quiet ground. Noise seldom keeps that up all around.
_CLEAR = 2.5
#: p. Below 1, an object's whole outline beats the steeper one of a spot inside it.
_SLOPE_POWER = 0.7
#: Each object pays for an outline this many blurs across, which chance alone does not earn.
_PRICE_BLURS = 2.5
#: The many outlines in a grainy object would add up to more than its own, but for this.
_SIZE_POWER = 0.2
#: A ragged outline is long, and would win by that alone.
_ROUNDNESS_POWER = 0.5
#: With less than this share of the pixels, objects cannot be what most of the edge looks like.
_MINORITY = 0.3
#: Outlines on smooth noise stay below this clearness, and that merit for each pixel.
_CHANCE_CLEARNESS, _CHANCE_MERIT = 0.6, 0.002


class Outlines(NamedTuple):
    foreground: Array
    #: How much they look like objects: their size, by how round, whole and clear they are.
    merit: float
    #: The mean logarithm of their slope over the least that counts.
    clearness: float

    @property
    def are_chance(self) -> bool:
        """A blotchy ground makes a few faint outlines. Objects are clearer, or more."""
        return self.clearness < _CHANCE_CLEARNESS and self.merit < _CHANCE_MERIT * self.foreground.size


def outlines_in(relief: Relief) -> Outlines:
    height, slope, valid = (relief.framed(each).ravel() for each in (relief.height, relief.slope, relief.valid))
    order, dimensions = falling_order(height, np.flatnonzero(valid)), len(relief.axes)
    # NumPy's powers take several times as long.
    gain = np.exp(_SLOPE_POWER * np.log(slope / relief.quiet + 1e-30)) - _CLEAR**_SLOPE_POWER
    parents = np.empty(len(order), np.int32)
    ranks = np.full(len(height), -1, np.int32)
    offsets, distances = relief.steps(False)
    faces = np.empty((4, len(height)), np.float32)
    _own_faces(valid.astype(np.float32), height, slope, gain, offsets, (1 / distances).astype(np.float32), faces)
    _grow(order, ranks, tuple(offsets), parents, np.empty((2, len(order)), np.int32))
    sums = np.empty((len(order), 5))
    most_cut = _add_up(order, faces, parents, sums)
    price = _CLEAR**_SLOPE_POWER * np.pi * (_PRICE_BLURS * relief.blur) ** (dimensions - 1)
    # What the edge and the gaps cut off says nothing. The ground is what they cut most.
    hopeful = np.flatnonzero((sums[:, 3] * relief.voxel > price) & (sums[:, 2] < most_cut / 2))
    size, outline, cut, gains, slopes = np.multiply(sums.take(hopeful, axis=0).T, relief.voxel, order="C")
    outline = outline.clip(1e-9)
    roundness, seen = np.minimum(_least_outline(size, dimensions) / (outline + cut), 1), outline / (outline + cut)
    scores, owners = np.zeros(len(order)), np.empty_like(parents)
    scores[hopeful] = (gains - price) * size**_SIZE_POWER * roundness**_ROUNDNESS_POWER * seen
    _choose(parents, scores, np.zeros(len(order)), owners)
    foreground = np.zeros(len(height), bool)
    foreground[order[owners >= 0]] = True
    chosen = owners[hopeful] == hopeful
    clear = size[chosen] * np.log((slopes[chosen] / outline[chosen] / (_CLEAR * relief.quiet)).clip(1))
    merit = clear @ (roundness[chosen] ** 4 * seen[chosen] ** 3)
    if 0 < foreground.sum() < _MINORITY * len(order):
        # Few objects differ from what lies along the image's edge. What does not are the holes of rings.
        level, usual = height[foreground].mean(), median(relief.height[relief.at_edge & relief.valid])
        rim = np.average(height[order[hopeful[chosen]]], weights=size[chosen])
        merit *= np.clip((level - usual) / max(level - rim, 1e-9), 0, 1)
    return Outlines(relief.unframed(foreground), float(merit), float(clear.sum() / (size[chosen].sum() or 1)))


def _least_outline(size: Array, dimensions: int) -> Array:
    """That of a disc or a ball of this size."""
    return np.sqrt(4 * np.pi * size) if dimensions == 2 else np.cbrt(36 * np.pi * size**2)


@kernel
def _own_faces(
    valid: Array, height: Array, slope: Array, gain: Array, offsets: Array, areas: Array, out: Array
) -> None:
    """out[:, pixel] become its share of a candidate's outline, cut rim, and gain and slope along the outline.

    A face between two pixels counts by the cosine of its angle to the outline, which makes a staircase as long as the
    curve. The higher pixel adds it and the lower takes it away, so in a sum only the outline's faces remain.
    """
    reach = offsets[-1]
    for here in range(reach, len(valid) - reach, WIDTH):
        outline = cut = gains = slopes = full(height, 0.0)
        for step in range(len(offsets)):
            there, area = here + offsets[step], areas[step]
            fall = (fetch(height, (here,)) - fetch(height, (there,))) * area * fetch(valid, (there,))
            steepness = maximum((fetch(slope, (here,)) + fetch(slope, (there,))) * 0.5, absolute(fall))
            face = fall / maximum(steepness, 1e-12) * area
            outline, cut = outline + face, cut + area * (1.0 - fetch(valid, (there,)))
            gains += face * (fetch(gain, (here,)) + fetch(gain, (there,))) * 0.5
            slopes += fall * area
        for row in unrolled(4):
            put(out, (row, here), (outline, cut, gains, slopes)[row])


@kernel
def _grow(order: Array, ranks: Array, offsets: tuple[int, ...], parents: Array, sets: Array) -> None:
    """Add the pixels from the highest down. Candidate n is what the n-th pixel is connected to once it is added.

    sets[0] is a forest of the pixels so far, and sets[1] holds the latest candidate of each root.
    """
    roots, latest = sets[0], sets[1]
    for n in range(len(order)):
        here = order[n]
        parents[n] = roots[n] = ranks[here] = own = n
        for offset in offsets:
            rank = ranks[here + offset]
            other = root_of(roots, own if rank < 0 else roots[rank])
            if other != own:
                parents[latest[other]] = n
                roots[max(own, other)] = min(own, other)
                own = min(own, other)
        latest[own] = n


@kernel
def _add_up(order: Array, faces: Array, parents: Array, sums: Array) -> float:
    """sums[n] become the size of candidate n, and the sums of its pixels' faces. Returns the longest cut rim."""
    for n in range(len(order)):
        sums[n, 0] = 1.0
        for row in unrolled(4):
            sums[n, row + 1] = faces[row, order[n]]
    most_cut = 0.0
    for n in range(len(parents)):
        parent, most_cut = parents[n], max(most_cut, sums[n, 2])
        if parent != n:
            for row in unrolled(5):
                sums[parent, row] += sums[n, row]
    return most_cut


@kernel
def _choose(parents: Array, scores: Array, within: Array, owners: Array) -> None:
    """owners[n] becomes the chosen candidate that holds candidate n, or −1."""
    for n in range(len(parents)):
        if parents[n] != n:
            within[parents[n]] += max(within[n], scores[n])
    for n in range(len(parents) - 1, -1, -1):
        owners[n] = -1 if parents[n] == n else owners[parents[n]]
        if owners[n] < 0 and scores[n] > within[n]:
            owners[n] = n
