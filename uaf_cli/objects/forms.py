"""Each object's perimeter, convex hull and Feret diameters, as scikit-image's regionprops defines them.

Its hull spans the midpoints of the pixels' sides. Its own code takes a millisecond for each object, so images have a
kernel here. The least Feret diameter, which it lacks, is the narrowest width of the same outline as the greatest.
"""

import math

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.jit import helper, kernel

_FAR = 2**40


def forms_of(ids: Array, numbers: Array, starts: Array, stops: Array, metrics: Array) -> Array:
    """(4, objects): the perimeter or surface, the pixels in the hull, and the greatest and least Feret diameters.

    The objects have these `numbers` in `ids`, within the boxes from `starts` to `stops`. `metrics` are their gauges' R.
    """
    if len(ids) > 1 or metrics.shape[1] == 3:
        boxes = (tuple(map(slice, start, stop)) for start, stop in zip(starts.tolist(), stops.tolist(), strict=True))
        solids = (ids[box] == number for box, number in zip(boxes, numbers, strict=True))
        return np.array(list(map(_of_solid, solids, metrics))).T
    rows, forms = int((stops - starts)[:, 1].max()), np.zeros((len(numbers), 4))
    spans, chains = np.empty((4, 2 * rows + 1), np.int64), np.empty((2, 2 * rows + 1), np.int64)
    framed, corners = np.pad(ids[0], 2).astype(np.int64), np.empty((4 * rows + 2, 2))
    _of_flat(
        framed,
        numbers,
        starts[:, 1:] + 2,
        stops[:, 1:] + 2,
        np.array(metrics, order="C"),
        spans,
        chains,
        corners,
        forms,
    )
    return forms.T


def _of_solid(inside: Array, metric: Array) -> tuple[float, ...]:
    from scipy.spatial import ConvexHull
    from scipy.spatial.distance import pdist
    from skimage.measure import marching_cubes, mesh_surface_area

    def surface_of(solid: Array) -> tuple[Array, Array]:
        points, faces, *_ = marching_cubes(np.pad(solid, 1).astype(np.float32), 0.5)
        return (points - 1.0) @ metric.T, faces

    points, faces = surface_of(inside)
    convex, within = inside.copy(), np.argwhere(~inside)
    for plane in np.unique(ConvexHull(points).equations.round(9), axis=0):
        within = within[within @ (plane[:3] @ metric) + plane[3] < 1e-6 * metric.diagonal().min()]
    convex[tuple(within.T)] = True
    hull = ConvexHull(surface_of(convex)[0])
    corners = hull.points[hull.vertices]
    narrowest = np.ptp(corners @ hull.equations[:, :3].T, axis=0).min()
    return mesh_surface_area(points, faces), convex.sum(), pdist(corners).max(), narrowest


@kernel
def _of_flat(
    ids: Array,
    numbers: Array,
    starts: Array,
    stops: Array,
    metrics: Array,
    spans: Array,
    chains: Array,
    corners: Array,
    forms: Array,
) -> None:
    """spans[0] and spans[1] hold each row's first column and the negative of its last, so both sides are minima."""
    for n in range(len(numbers)):
        rows, perimeter = stops[n, 0] - starts[n, 0], 0.0
        for row in range(rows):
            spans[0, row] = spans[1, row] = _FAR
            for x in range(starts[n, 1], stops[n, 1]):
                if ids[starts[n, 0] + row, x] == numbers[n]:
                    spans[0, row], spans[1, row] = min(spans[0, row], x), -x
                    perimeter += _share_of_perimeter(ids, starts[n, 0] + row, x)
        count = 0
        for side in range(2):
            # The first hull gives the pixels within it, and the second their outline.
            for again in range(2):
                length = _chain(spans[side], rows, spans[2 + side], chains[side])
                if again == 0:
                    _fill(spans[2 + side], chains[side], rows, spans[side])
                    continue
                for link in range(length):
                    at = chains[side, length - 1 - link if side else link]
                    corners[count, 0], corners[count, 1] = at / 2, spans[2 + side, at] * (0.5 - side)
                    count += 1
        for row in range(rows):
            forms[n, 1] += max(1 - spans[1, row] - spans[0, row], 0)
        _calipers(corners, count, metrics[n], forms[n])
        forms[n, 0] *= perimeter


@helper
def _is_rim(ids: Array, y: int, x: int, number: int) -> bool:
    is_inner = (
        (ids[y - 1, x] == number) & (ids[y + 1, x] == number) & (ids[y, x - 1] == number) & (ids[y, x + 1] == number)
    )
    return (ids[y, x] == number) & (not is_inner)


@helper
def _share_of_perimeter(ids: Array, y: int, x: int) -> float:
    """By how many of a rim pixel's straight and diagonal neighbours are rim too (Benkrid and Crookes)."""
    straight = diagonal = 0
    is_rim = _is_rim(ids, y, x, ids[y, x])
    for place in range(9 if is_rim else 0):
        is_set = _is_rim(ids, y + place // 3 - 1, x + place % 3 - 1, ids[y, x])
        straight += is_set & (place % 2 == 1)
        diagonal += is_set & (place % 2 == 0) & (place != 4)
    share = 0.0
    if 2 <= straight <= 3 and diagonal <= 2:
        share = 1.0
    elif (straight == 0 and diagonal == 2) or (straight == 1 and diagonal == 3):
        share = math.sqrt(2)
    elif straight == 1 and 1 <= diagonal <= 2:
        share = (1 + math.sqrt(2)) / 2
    return share


@helper
def _chain(ends: Array, rows: int, halves: Array, chain: Array) -> int:
    """One side of the hull, in half pixels: halves[i] is its least column at half row i, and `chain` its corners."""
    length = 0
    for i in range(2 * rows + 1):
        if i % 2:
            halves[i] = 2 * ends[i // 2] - 1
        else:
            halves[i] = 2 * min(ends[max(i // 2 - 1, 0)], ends[min(i // 2, rows - 1)])
        while length > 1 and halves[i] < _FAR:
            a, b = chain[length - 2], chain[length - 1]
            if (halves[b] - halves[a]) * (i - a) < (halves[i] - halves[a]) * (b - a):
                break
            length -= 1
        if halves[i] < _FAR:
            chain[length] = i
            length += 1
    return length


@helper
def _fill(halves: Array, chain: Array, rows: int, ends: Array) -> None:
    """Each row's first column whose centre lies on the hull or within it."""
    link = 0
    for row in range(rows):
        while chain[link + 1] < 2 * row + 1:
            link += 1
        a, b = chain[link], chain[link + 1]
        ends[row] = -((halves[a] * (2 * row + 1 - b) - halves[b] * (2 * row + 1 - a)) // (2 * (b - a)))


@helper
def _squared_length(metric: Array, down: float, across: float) -> float:
    return (metric[0, 0] * down + metric[0, 1] * across) ** 2 + (metric[1, 1] * across) ** 2


@helper
def _calipers(corners: Array, count: int, metric: Array, form: Array) -> None:
    """form[0] becomes the hull's true length over that in pixels, and form[2:] the diameters."""
    around = plain = widest = 0.0
    narrowest = np.inf
    for i in range(count):
        down, across = corners[(i + 1) % count, 0] - corners[i, 0], corners[(i + 1) % count, 1] - corners[i, 1]
        side, width = math.sqrt(_squared_length(metric, down, across)), 0.0
        around, plain = around + side, plain + math.sqrt(down**2 + across**2)
        for j in range(count):
            y, x = corners[j, 0] - corners[i, 0], corners[j, 1] - corners[i, 1]
            widest = max(widest, _squared_length(metric, y, x))
            width = max(width, abs(y * across - x * down) * metric[0, 0] * metric[1, 1])
        if side > 0:
            narrowest = min(narrowest, width / side)
    form[0], form[2], form[3] = around / plain, math.sqrt(widest), narrowest
