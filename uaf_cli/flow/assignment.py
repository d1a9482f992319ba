"""The kernels of the assignment flow.

Assignments are held as logits U of shape (labels, z, y, x), with W = softmax(U) over the labels and U = 0 at invalid
pixels. Divergences D and weights are (labels, pixels).
"""

import numpy as np

from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array, Triple
from uaf_cli.kernels.box import line_length, slide_down, sum_across
from uaf_cli.kernels.jit import kernel
from uaf_cli.kernels.lanes import (
    WIDTH,
    absolute,
    exp,
    fetch,
    full,
    if_less,
    largest,
    load,
    log,
    maximum,
    minimum,
    prefetch,
    put,
    scratch,
    store,
    total,
)
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces

#: The paper's renormalisation keeps every assignment at least this large.
SMALLEST_ASSIGNMENT = 1e-10
#: In the staged steps, scores this close are a tie, which the order of the labels settles instead of rounding.
TIE = 1e-4
#: The cost of a label that a pixel may not take.
BARRED = 1e30


def costs(
    divergences: Array, neighborhood: Neighborhood, rho: float, cap: float = np.inf, averaged: bool = True
) -> Array:
    """The data term window_mean(D / rho), less each pixel's minimum, which the softmax cancels.

    No pixel contributes more than `cap`, so that it cannot outvote its window.
    """
    valid = neighborhood.valid
    out = np.empty((len(divergences), *valid.shape), neighborhood.weight.dtype)
    # The window sums run along the image, and a still larger value would leave its rounding error behind in them.
    cap = min(cap, 1e6 if out.dtype == np.float32 else 1e12)
    arguments = divergences, neighborhood.weight.reshape(-1), 1 / rho, cap, out.reshape(len(out), -1)
    any_barred = max(in_pieces(_excess, valid.size, len(out), *arguments))
    if averaged:
        out = neighborhood.mean(out)
    if any_barred:
        out[np.isinf(divergences).reshape(out.shape)] = BARRED
    return out


def advance(
    base: Array, logits: Array, cost: Array, neighborhood: Neighborhood, step: float, out: Array, keep: float = 1.0
) -> None:
    """out = keep * base + step * S, with the similarity S = softmax(window_mean(logits) − cost).

    `out` must be another array than `logits`.
    """
    planes, weight, radii = neighborhood.as_box_mean(logits)
    count, depth, height, width = logits.shape
    arguments = planes, weight, radii, cost, base, keep, step, out
    in_pieces(_advance, depth * height, count * width, *arguments, unit=8 * (radii[1] + 1))


def first_step(cost: Array, neighborhood: Neighborhood, step: float) -> Array:
    """`advance` from the barycenter, where the logits are 0 and need no window."""
    out = np.empty_like(cost)
    flat = cost.reshape(len(cost), -1)
    in_pieces(
        _softmax, flat.shape[1], len(flat) / 3, flat, neighborhood.weight.reshape(-1), step, out.reshape(flat.shape)
    )
    return out


def largest_change(before: Array, after: Array) -> float:
    return max(in_pieces(_largest_change, before.size, 0.2, before.reshape(-1), after.reshape(-1)))


def renormalise(logits: Array, neighborhood: Neighborhood) -> float:
    """Make the logits log W, keep W off the border of the simplex, and return the sum of the pixels' entropies."""
    flat = logits.reshape(len(logits), -1)
    return summed_in_pieces(_renormalise, flat.shape[1], len(flat), flat, neighborhood.weight.reshape(-1))


def entropy(logits: Array, neighborhood: Neighborhood) -> float:
    """The sum of the pixels' entropies."""
    flat = logits.reshape(len(logits), -1)
    return summed_in_pieces(_entropy, flat.shape[1], len(flat) / 2, flat, neighborhood.weight.reshape(-1))


def prototype_weights(
    logits: Array, divergences: Array, neighborhood: Neighborhood, sigma: float, floor: float
) -> Array:
    """ν = softmax(U − D / sigma), up to a factor for each label: the largest weight of every label is 1.

    Working with logarithms keeps a dying label and a small sigma from giving 0 / 0. Weights below `floor` become 0.
    """
    weights: Array = np.empty(divergences.shape, logits.dtype)
    arguments = logits.reshape(weights.shape), divergences, neighborhood.weight.reshape(-1), 1 / sigma, weights
    highest = np.max(
        in_pieces(filling((len(weights),), _log_weights), weights.shape[1], len(weights), *arguments), axis=0
    )
    in_pieces(_exponentiate, weights.shape[1], len(weights) / 2, weights, highest, floor)
    return weights


def winners(scores: Array, valid: Array, margin: float = 0.0) -> Array:
    """The index of the largest score at each pixel, and −1 at invalid ones. A later label must win by the margin."""
    flat = scores.reshape(len(scores), -1)
    indices = np.empty(valid.size, np.float32)
    in_pieces(_argmax, valid.size, len(flat) / 4, flat, margin, indices)
    labels = indices.astype(np.int32).reshape(valid.shape)
    labels[~valid] = -1
    return labels


def nearest(divergences: Array, valid: Array) -> Array:
    """The index of the first least divergence at each pixel, and −1 at invalid ones. NumPy's argmin is far slower."""
    first = valid.ravel().astype(np.int32) - 1
    return overrule(first, divergences, np.zeros(valid.size)).reshape(valid.shape)


def overrule(labels: Array, costs: Array, limits: Array) -> Array:
    """The labels, but the cheapest one where theirs costs more than that by the pixel's limit. All are flat."""
    indices = labels.astype(np.float32)
    in_pieces(_overrule, len(labels), len(costs) / 2, costs, limits, indices)
    return indices.astype(np.int32)


@kernel
def _excess(divergences: Array, weight: Array, scale: float, cap: float, out: Array, start: int, stop: int) -> bool:
    """out[j, i] = min(scale (D_ji − min_l D_li), cap), and 0 where D is infinite. Returns whether any D is."""
    farthest = full(divergences, 0.0)
    for i in range(start, stop, WIDTH):
        nearest = full(divergences, np.inf)
        for j in range(len(out)):
            nearest = minimum(nearest, fetch(divergences, (j, i)))
        limit = if_less(0.0, fetch(weight, (i,)), cap, 0.0)
        for j in range(len(out)):
            divergence = fetch(divergences, (j, i))
            farthest = maximum(farthest, divergence)
            put(out, (j, i), if_less(divergence, np.inf, minimum(scale * (divergence - nearest), limit), 0.0))
    return largest(farthest) == np.inf


@kernel
def _advance(
    planes: Array,
    weight: Array,
    radii: Triple,
    cost: Array,
    base: Array,
    keep: float,
    step: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out = keep base + step softmax(weight × window sum of planes − cost), for rows start..stop of the (z, y) rows."""
    count, _, height, width = planes.shape
    length = line_length(width, radii)
    lines, scores = scratch(planes, (count, length)), scratch(planes, (count, length))
    sums, weights, highest = scratch(planes, (length,)), scratch(planes, (length,)), scratch(planes, (length,))
    for row in range(start, stop):
        z, y = row // height, row % height
        for x in range(0, width, WIDTH):
            store(weights, (x,), fetch(weight, (z, y, x)))
        for j in range(count):
            slide_down(planes, j, z, y, row == start or y == 0, radii, lines[j])
            sum_across(lines[j], width, radii, sums)
            for x in range(0, width, WIDTH):
                store(scores, (j, x), load(weights, (x,)) * load(sums, (x,)) - fetch(cost, (j, z, y, x)))
        for x in range(0, width, WIDTH):
            shift = load(scores, (0, x))
            for j in range(1, count):
                shift = maximum(shift, load(scores, (j, x)))
            store(highest, (x,), shift)
            store(sums, (x,), 0.0)
        for j in range(count):
            for x in range(0, width, WIDTH):
                similarity = exp(load(scores, (j, x)) - load(highest, (x,)))
                store(scores, (j, x), similarity)
                store(sums, (x,), load(sums, (x,)) + similarity)
                # The memory is idle during the exponentials, and rows are too short for it to guess the next.
                prefetch(planes, (j, z + radii[0], y + radii[1] + 1, x))
                prefetch(cost, (j, z, y + 1, x))
                prefetch(out, (j, z, y, x))
        for x in range(0, width, WIDTH):
            store(sums, (x,), if_less(0.0, load(weights, (x,)), step / load(sums, (x,)), 0.0))
        for j in range(count):
            for x in range(0, width, WIDTH):
                updated = load(sums, (x,)) * load(scores, (j, x))
                if keep:
                    updated += keep * fetch(base, (j, z, y, x))
                put(out, (j, z, y, x), updated)


@kernel
def _softmax(cost: Array, weight: Array, step: float, out: Array, start: int, stop: int) -> None:
    """out = step softmax(−cost), and 0 at invalid pixels."""
    shares = scratch(cost, (len(cost), WIDTH))
    for i in range(start, stop, WIDTH):
        least, normaliser = fetch(cost, (0, i)), full(cost, 0.0)
        for j in range(1, len(cost)):
            least = minimum(least, fetch(cost, (j, i)))
        for j in range(len(cost)):
            store(shares, (j,), exp(least - fetch(cost, (j, i))))
            normaliser += load(shares, (j,))
        scale = if_less(0.0, fetch(weight, (i,)), step / normaliser, 0.0)
        for j in range(len(cost)):
            put(out, (j, i), scale * load(shares, (j,)))


@kernel
def _largest_change(before: Array, after: Array, start: int, stop: int) -> float:
    change = full(before, 0.0)
    for i in range(start, stop, WIDTH):
        change = maximum(change, absolute(fetch(after, (i,)) - fetch(before, (i,))))
    return largest(change)


@kernel
def _renormalise(logits: Array, weight: Array, start: int, stop: int) -> float:
    """U = log W, where a row of W with an entry below ε becomes W − min(W) + ε, scaled to sum 1."""
    count = len(logits)
    shares = scratch(logits, (count, WIDTH))
    entropy = full(logits, 0.0)
    for i in range(start, stop, WIDTH):
        highest = full(logits, -np.inf)
        for j in range(count):
            highest = maximum(highest, fetch(logits, (j, i)))
        normaliser, lowest = full(logits, 0.0), full(logits, 1.0)
        for j in range(count):
            share = exp(fetch(logits, (j, i)) - highest)
            store(shares, (j,), share)
            normaliser += share
            lowest = minimum(lowest, share)
        lift = maximum(SMALLEST_ASSIGNMENT * normaliser - lowest, 0.0)
        scale = 1.0 / (normaliser + count * lift)
        for j in range(count):
            share = scale * (load(shares, (j,)) + lift)
            logit = if_less(0.0, fetch(weight, (i,)), log(share), 0.0)
            entropy -= share * logit
            put(logits, (j, i), logit)
    return total(entropy)


@kernel
def _entropy(logits: Array, weight: Array, start: int, stop: int) -> float:
    """Σ_i log Z_i − Σ_j W_ji U_ji, with each pixel's U counted from its highest."""
    entropies = full(logits, 0.0)
    for i in range(start, stop, WIDTH):
        highest = full(logits, -np.inf)
        for j in range(len(logits)):
            highest = maximum(highest, fetch(logits, (j, i)))
        normaliser = weighted = full(logits, 0.0)
        for j in range(len(logits)):
            logit = fetch(logits, (j, i)) - highest
            share = exp(logit)
            normaliser, weighted = normaliser + share, weighted + share * logit
        entropies += if_less(0.0, fetch(weight, (i,)), log(normaliser) - weighted / normaliser, 0.0)
    return total(entropies)


@kernel
def _log_weights(
    logits: Array, divergences: Array, weight: Array, scale: float, out: Array, peaks: Array, start: int, stop: int
) -> None:
    """out = log softmax(U − scale D), and −inf for invalid pixels and infinite D. `peaks` are each label's maximum."""
    count = len(logits)
    scores = scratch(logits, (count, WIDTH))
    maxima = scratch(logits, (count, WIDTH))
    for j in range(count):
        store(maxima, (j,), -BARRED)
    for i in range(start, stop, WIDTH):
        highest = full(logits, -BARRED)
        for j in range(count):
            divergence = fetch(divergences, (j, i))
            store(scores, (j,), if_less(divergence, np.inf, fetch(logits, (j, i)) - scale * divergence, -np.inf))
            highest = maximum(highest, load(scores, (j,)))
        normaliser = full(logits, 0.0)
        for j in range(count):
            normaliser += exp(load(scores, (j,)) - highest)
        shift = if_less(0.0, fetch(weight, (i,)), log(normaliser), np.inf)
        for j in range(count):
            score = load(scores, (j,)) - highest - shift
            put(out, (j, i), score)
            store(maxima, (j,), maximum(load(maxima, (j,)), score))
    for j in range(count):
        peaks[j] = largest(load(maxima, (j,)))


@kernel
def _exponentiate(weights: Array, highest: Array, floor: float, start: int, stop: int) -> None:
    """weights = exp(weights − highest), and 0 below the floor."""
    for j in range(len(weights)):
        for i in range(start, stop, WIDTH):
            weight = exp(minimum(fetch(weights, (j, i)) - highest[j], 0.0))
            put(weights, (j, i), if_less(weight, floor, 0.0, weight))


@kernel
def _argmax(scores: Array, margin: float, out: Array, start: int, stop: int) -> None:
    for i in range(start, stop, WIDTH):
        highest, index = fetch(scores, (0, i)), full(scores, 0.0)
        for j in range(1, len(scores)):
            score = fetch(scores, (j, i))
            index = if_less(highest + margin, score, j, index)
            highest = if_less(highest + margin, score, score, highest)
        put(out, (i,), index)


@kernel
def _overrule(costs: Array, limits: Array, labels: Array, start: int, stop: int) -> None:
    for i in range(start, stop, WIDTH):
        label = fetch(labels, (i,))
        own, least, cheapest = full(costs, -np.inf), full(costs, np.inf), full(costs, 0.0)
        for j in range(len(costs)):
            cost = fetch(costs, (j, i))
            own = if_less(absolute(label - j), 0.5, cost, own)
            cheapest, least = if_less(cost, least, j, cheapest), minimum(cost, least)
        put(labels, (i,), if_less(least + fetch(limits, (i,)), own, cheapest, label))
