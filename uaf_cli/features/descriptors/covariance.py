"""Covariance descriptors: how the entries of a feature map vary together within a window."""

import numpy as np

from uaf_cli.features.descriptors.feature_maps import FeatureMap
from uaf_cli.grid.arrays import Array, Box, Points, Triple
from uaf_cli.kernels.box import line_length, margin, sum_across
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, full, if_less, load, maximum, put, scratch, store
from uaf_cli.kernels.threads import in_pieces

#: The first row of the last window and the one after it, and the same of the next.
Rows = tuple[int, int, int, int]


def descriptors(
    feature_map: FeatureMap, samples: Array, valid: Array, radii: Triple, epsilon: float, wanted: Box
) -> Points:
    """The lower triangles at `wanted`, row by row, and a last component that is left for the manifold to fill."""
    features = feature_map.apply(samples, valid)
    radii = tuple(int(min(radius, length - 1)) for radius, length in zip(radii, valid.shape, strict=True))
    size, grid = feature_map.size, valid[wanted].shape
    points, means = np.empty((size * (size + 1) // 2 + 1, *grid)), np.empty((len(features), *grid))
    first, steps = np.array([(span.start, span.step) for span in wanted]).T.copy()
    arguments = features, valid.astype(np.float64), radii, first, steps, epsilon, means, points
    cost = 0.1 * len(points) * valid.shape[2] * (steps[1] + 2)
    in_pieces(_covariances, grid[0] * grid[1], cost, *arguments, unit=max(8 * radii[1] // steps[1], 1))
    flat = points.reshape(len(points), -1)
    if feature_map.located:
        _embed_means(flat, means[-feature_map.located :], len(features), feature_map.mean_weight)
    return flat


def _embed_means(points: Points, means: Array, size: int, weight: float) -> None:
    """Extend C to [[C + m mᵀ, m], [mᵀ, 1]], with m the weighted means of the last features and 0 for the others."""
    located = weight * means.reshape(len(means), -1)
    first, last_row = size - len(located), size * (size + 1) // 2
    for a in range(len(located)):
        start = (first + a) * (first + a + 1) // 2 + first
        points[start : start + a + 1] += located[a] * located[: a + 1]
    points[last_row : last_row + first] = 0
    points[last_row + first : last_row + size] = located
    points[last_row + size] = 1


@helper
def _window_sums(
    left: Array,
    right: Array,
    z: int,
    rows: Rows,
    radii: Triple,
    line: Array,
    across: Array,
    first: int,
    step: int,
    out: Array,
) -> None:
    """Slide the line of column sums of left × right to the new rows, and put its window sums at first + step × n."""
    top, bottom, new_top, new_bottom = rows
    depth, _, width = left.shape
    for x in range(0, width, WIDTH):
        running = load(line, (margin(radii) + x,)) if top < bottom else full(line, 0.0)
        for layer in range(max(z - radii[0], 0), min(z + radii[0] + 1, depth)):
            for y in range(bottom, new_bottom):
                running += fetch(left, (layer, y, x)) * fetch(right, (layer, y, x))
            for y in range(top, new_top):
                running -= fetch(left, (layer, y, x)) * fetch(right, (layer, y, x))
        store(line, (margin(radii) + x,), running)
    sum_across(line, width, radii, across)
    if step == 1:
        for x in range(0, len(out), WIDTH):
            put(out, (x,), load(across, (first + x,)))
    else:
        for x in range(len(out)):
            out[x] = across[first + step * x]


@kernel
def _covariances(
    features: Array,
    valid: Array,
    radii: Triple,
    first: Array,
    steps: Array,
    epsilon: float,
    means: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out[ab] = window_mean(f_a f_b) − mean_a mean_b + ε δ_ab at pixels first + steps × index, for rows start..stop.

    Entries ab run over the lower triangle. The products are summed as they are formed and never stored.
    """
    size, _, height, width = features.shape
    lines = scratch(out, (size + 1, size + 1, line_length(width, radii)))
    across, weight = scratch(out, (lines.shape[2],)), scratch(out, (out.shape[3],))
    top = bottom = 0
    for row in range(start, stop):
        layer, line = row // out.shape[2], row % out.shape[2]
        z, y = first[0] + steps[0] * layer, first[1] + steps[1] * line
        new_top, new_bottom = max(y - radii[1], 0), min(y + radii[1] + 1, height)
        if row == start or line == 0 or new_top >= bottom:
            top = bottom = new_top
        rows = top, bottom, new_top, new_bottom
        _window_sums(valid, valid, z, rows, radii, lines[size, size], across, first[2], steps[2], weight)
        for x in range(0, len(weight), WIDTH):
            put(weight, (x,), if_less(0.5, fetch(weight, (x,)), 1.0 / maximum(fetch(weight, (x,)), 1.0), 0.0))
        for a in range(size):
            # First its mean, as the product with 1.
            for b in range(-1, a + 1):
                other = valid if b < 0 else features[b]
                target = means[a, layer, line] if b < 0 else out[a * (a + 1) // 2 + b, layer, line]
                _window_sums(features[a], other, z, rows, radii, lines[a, b], across, first[2], steps[2], target)
                for x in range(0, len(weight), WIDTH):
                    moment = fetch(target, (x,)) * fetch(weight, (x,))
                    if b >= 0:
                        moment -= fetch(means, (a, layer, line, x)) * fetch(means, (b, layer, line, x))
                    put(target, (x,), moment + (epsilon if a == b else 0.0))
        top, bottom = new_top, new_bottom
