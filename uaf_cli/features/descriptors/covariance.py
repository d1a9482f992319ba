"""Covariance descriptors: how the entries of a feature map vary together within a window."""

import numpy as np

from uaf_cli.features.descriptors.feature_maps import FeatureMap
from uaf_cli.grid.arrays import Array, Box, Points, Triple
from uaf_cli.kernels.box import BoxWindow, line_length, margin, sum_across
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import WIDTH, fetch, load, put, scratch, store
from uaf_cli.kernels.threads import in_pieces


def descriptors(
    feature_map: FeatureMap, samples: Array, valid: Array, radii: Triple, epsilon: float, wanted: Box
) -> Points:
    """The lower triangles at `wanted`, row by row, and a last component that is left for the manifold to fill."""
    features = feature_map.apply(samples, valid)
    window = BoxWindow(valid, radii, np.float64, fills=True)
    means = window.mean(features)
    size, grid = feature_map.size, valid[wanted].shape
    points = np.empty((size * (size + 1) // 2 + 1, *grid))
    first, steps = np.array([(span.start, span.step) for span in wanted]).T.copy()
    arguments = features, means, window.weight, window.radii, first, steps, epsilon, points
    cost = 0.5 * len(points) * valid.shape[2] * steps[1]
    in_pieces(_covariances, grid[0] * grid[1], cost, *arguments, unit=max(8 * radii[1] // steps[1], 1))
    flat = points.reshape(len(points), -1)
    if feature_map.located:
        located = means[(slice(-feature_map.located, None), *wanted)]
        _embed_means(flat, located, len(features), feature_map.mean_weight)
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
def _add_products(features: Array, a: int, b: int, z: int, y: int, sign: float, radii: Triple, lines: Array) -> None:
    for layer in range(max(z - radii[0], 0), min(z + radii[0] + 1, features.shape[1])):
        for x in range(0, features.shape[3], WIDTH):
            product = fetch(features, (a, layer, y, x)) * fetch(features, (b, layer, y, x))
            store(lines, (b, margin(radii) + x), load(lines, (b, margin(radii) + x)) + sign * product)


@kernel
def _covariances(
    features: Array,
    means: Array,
    weight: Array,
    radii: Triple,
    first: Array,
    steps: Array,
    epsilon: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """out[ab] = window_mean(f_a f_b) − mean_a mean_b + ε δ_ab at pixels first + steps × index, for rows start..stop.

    Entries ab run over the lower triangle. The products are summed as they are formed and never stored.
    """
    size, _, height, width = features.shape
    lines = scratch(out, (size, line_length(width, radii)))
    finished = scratch(out, (lines.shape[1],))
    for a in range(size):
        top = bottom = 0
        for row in range(start, stop):
            layer, line = row // out.shape[2], row % out.shape[2]
            z, y = first[0] + steps[0] * layer, first[1] + steps[1] * line
            new_top, new_bottom = max(y - radii[1], 0), min(y + radii[1] + 1, height)
            restart = row == start or line == 0
            if restart:
                top = bottom = new_top
            for b in range(a + 1):
                if restart:
                    for x in range(0, lines.shape[1], WIDTH):
                        store(lines, (b, x), 0.0)
                for entering in range(bottom, new_bottom):
                    _add_products(features, a, b, z, entering, 1.0, radii, lines)
                for leaving in range(top, new_top):
                    _add_products(features, a, b, z, leaving, -1.0, radii, lines)
                sum_across(lines[b], width, radii, finished)
                entry = a * (a + 1) // 2 + b
                for x in range(0, width, WIDTH):
                    moment = load(finished, (x,)) * fetch(weight, (z, y, x))
                    covariance = moment - fetch(means, (a, z, y, x)) * fetch(means, (b, z, y, x))
                    store(finished, (x,), covariance + (epsilon if a == b else 0.0))
                if steps[2] == 1:
                    for x in range(0, out.shape[3], WIDTH):
                        put(out, (entry, layer, line, x), load(finished, (first[2] + x,)))
                else:
                    for x in range(out.shape[3]):
                        out[entry, layer, line, x] = finished[first[2] + steps[2] * x]
            top, bottom = new_top, new_bottom
