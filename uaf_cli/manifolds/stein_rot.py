"""The rotation-invariant dissimilarity D(X, M) = min over θ of Stein(X, R(θ) M R(θ)ᵀ).

det(X + R M Rᵀ) is a trigonometric polynomial in θ, of degree 2 for each pair (ux, uy) and 4 for each triple
(uxx, √2 uxy, uyy). So 2 × degree + 1 determinants give the whole curve, and the search for its global minimum needs no
more of them. Where the curve spans too many orders of magnitude to be interpolated, the search factors the matrices
at every angle that it tries.
"""

from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper, kernel
from uaf_cli.kernels.lanes import (
    WIDTH,
    Lanes,
    exp,
    fetch,
    full,
    if_less,
    largest,
    load,
    log,
    maximum,
    minimum,
    put,
    scratch,
    store,
)
from uaf_cli.kernels.threads import filling, in_pieces, summed_in_pieces
from uaf_cli.manifolds.cholesky import add_inverse, add_up_lanes, factor, gather, log_determinant
from uaf_cli.manifolds.stein import Stein, from_log_determinants

_GRID_POINTS_PER_DEGREE = 6
_HALVINGS = 11
#: Interpolation is trusted while the smallest determinant is at least this share of the largest.
_TRUSTED_RANGE = 1e-6


class _Tables(NamedTuple):
    pairs: Array  #: (count, 2) feature indices of first derivatives
    triples: Array  #: (count, 3) feature indices of second derivatives
    analysis: Array  #: Fourier coefficients (1, cos θ, sin θ, cos 2θ, ...) from the sampled determinants
    grid: Array  #: those Fourier terms at each angle of the search grid
    halvings: Array  #: (cos, sin) of the ever shorter steps around a grid point


class _Workspace(NamedTuple):
    block: Array
    turned: Array
    samples: Array
    coefficients: Array
    values: Array
    bounds: Array


class SteinRot(Stein):
    """`pairs` and `triples` list the features that turn with the image; all others are invariant."""

    # The search ends within about 1e-4 of the best angle.
    resolution = 1e-5

    def __init__(self, size: int, pairs: list[tuple[int, ...]], triples: list[tuple[int, ...]]) -> None:
        super().__init__(size)
        degree = 2 * len(pairs) + 4 * len(triples)
        samples = _circle(2 * degree + 1)
        grid = _circle(_GRID_POINTS_PER_DEGREE * degree)
        steps = grid[1] / 2 ** np.arange(1, _HALVINGS + 1)
        self._tables = _Tables(
            np.array(pairs, np.int64).reshape(-1, 2),
            np.array(triples, np.int64).reshape(-1, 3),
            np.linalg.inv(_fourier_terms(samples, degree)),
            _fourier_terms(grid, degree),
            np.column_stack([np.cos(steps), np.sin(steps)]),
        )
        self._sampled_rotations = np.array([self.rotation(angle) for angle in samples])
        self._cost *= len(samples)

    def rotation(self, angle: float) -> Array:
        """R(θ): how the features change when the image's coordinates turn by θ."""
        c, s = np.cos(angle), np.sin(angle)
        mixed = np.sqrt(2) * c * s
        matrix = np.eye(self.size)
        for pair in self._tables.pairs:
            matrix[np.ix_(pair, pair)] = [[c, -s], [s, c]]
        for triple in self._tables.triples:
            matrix[np.ix_(triple, triple)] = [
                [c * c, -mixed, s * s],
                [mixed, c * c - s * s, -mixed],
                [s * s, mixed, c * c],
            ]
        return matrix

    def divergences(self, points: Points, prototypes: Points) -> Array:
        return self._search(points, prototypes, parts=1)[0]

    def roughly(self, points: Points) -> Array:
        # Interpolating the determinants needs all their digits.
        return points

    def optimal_angles(self, points: Points, prototypes: Points) -> Array:
        """The minimising θ in [0, 2π) at [j, i]."""
        _, cosine, sine = self._search(points, prototypes, parts=3)
        return np.arctan2(sine, cosine) % (2 * np.pi)

    def _search(self, points: Points, prototypes: Points, parts: int) -> Array:
        out = np.empty((parts, prototypes.shape[1], points.shape[1]))
        turned = self._at_sampled_angles(self.unpack(prototypes))
        cost = len(turned) * self._cost
        in_pieces(_divergences, points.shape[1], cost, points, turned, prototypes[-1], self._tables, out)
        return out

    def _inverse_sums(self, points: Points, matrices: Array, weights: Array) -> Array:
        turned = self._at_sampled_angles(matrices)
        of_piece = filling(matrices.shape, _inverse_sums)
        return summed_in_pieces(of_piece, points.shape[1], self._cost / 8, points, turned, self._tables, weights)

    def _at_sampled_angles(self, matrices: Array) -> Array:
        return self._sampled_rotations @ matrices[:, None] @ self._sampled_rotations.mT


def _circle(count: int) -> Array:
    return 2 * np.pi * np.arange(count) / count


def _fourier_terms(angles: Array, degree: int) -> Array:
    waves = [wave(order * angles) for order in range(1, degree + 1) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones_like(angles), *waves])


@helper
def _turn_back(block: Array, c: Lanes, s: Lanes, tables: _Tables, out: Array) -> None:
    """out = R(θ)ᵀ X R(θ), with each lane's own c = cos θ and s = sin θ."""
    size = len(block)
    for row in range(size):
        for column in range(row + 1):
            store(out, (row, column), load(block, (row, column)))
            store(out, (column, row), load(block, (row, column)))
    mixed = np.sqrt(2.0) * c * s
    for side in range(2):
        for k in range(size):
            for n in range(len(tables.pairs)):
                x, y = _entry(side, tables.pairs[n, 0], k), _entry(side, tables.pairs[n, 1], k)
                ux, uy = load(out, x), load(out, y)
                store(out, x, c * ux + s * uy)
                store(out, y, c * uy - s * ux)
            for n in range(len(tables.triples)):
                xx, xy = _entry(side, tables.triples[n, 0], k), _entry(side, tables.triples[n, 1], k)
                yy = _entry(side, tables.triples[n, 2], k)
                uxx, uxy, uyy = load(out, xx), load(out, xy), load(out, yy)
                store(out, xx, c * c * uxx + mixed * uxy + s * s * uyy)
                store(out, xy, mixed * (uyy - uxx) + (c * c - s * s) * uxy)
                store(out, yy, s * s * uxx - mixed * uxy + c * c * uyy)


@helper
def _entry(side: int, feature: int, other: int) -> tuple[int, int]:
    return (feature, other) if side == 0 else (other, feature)


@helper
def _interpolate(coefficients: Array, c: Lanes, s: Lanes) -> Lanes:
    """The Fourier series at θ, by Clenshaw's recurrence."""
    a1 = a2 = b1 = b2 = full(coefficients, 0.0)
    twice = 2.0 * c
    for n in range(len(coefficients) - 2, 0, -2):
        a1, a2 = twice * a1 + (load(coefficients, (n,)) - a2), a1
        b1, b2 = twice * b1 + (load(coefficients, (n + 1,)) - b2), b1
    return load(coefficients, (0,)) + c * a1 - a2 + s * b1


@helper
def _curve(c: Lanes, s: Lanes, exact: bool, matrix: Array, tables: _Tables, work: _Workspace) -> Lanes:
    """What the search minimises: the log-determinant if `exact`, else the interpolated determinant."""
    if exact:
        _turn_back(work.block, c, s, tables, work.turned)
        return factor(work.turned, matrix, work.turned)
    return _interpolate(work.coefficients, c, s)


@helper
def _fit_curve(turned_prototype: Array, tables: _Tables, work: _Workspace) -> Lanes:
    """Fit the determinants, divided by the largest, and return that one's logarithm."""
    count = len(turned_prototype)
    highest = full(work.block, -np.inf)
    for n in range(count):
        sample = factor(work.block, turned_prototype[n], work.turned)
        store(work.samples, (n,), sample)
        highest = maximum(highest, sample)
    for n in range(count):
        store(work.samples, (n,), exp(load(work.samples, (n,)) - highest))
    _apply(tables.analysis, work.samples, work.coefficients)
    return highest


@helper
def _apply(matrix: Array, vectors: Array, out: Array) -> None:
    for row in range(len(matrix)):
        entry = full(vectors, 0.0)
        for column in range(len(vectors)):
            entry += matrix[row, column] * load(vectors, (column,))
        store(out, (row,), entry)


@helper
def _lowest_point(exact: bool, matrix: Array, tables: _Tables, work: _Workspace) -> tuple[Lanes, Lanes, Lanes]:
    """(value, cos θ, sin θ) at the curve's global minimum: refine each dip of the grid that could hold it."""
    values, bounds, count = work.values, work.bounds, len(tables.grid)
    if exact:
        for n in range(count):
            c, s = full(values, tables.grid[n, 1]), full(values, tables.grid[n, 2])
            store(values, (n,), _curve(c, s, exact, matrix, tables, work))
    else:
        _apply(tables.grid, work.coefficients, values)
    for n in range(count):
        before, here = load(values, (n - 1 if n else count - 1,)), load(values, (n,))
        after = load(values, (n + 1 if n + 1 < count else 0,))
        # A parabola dips by at most an eighth of its second difference; a logarithm can have a cusp.
        bound = here - (4.0 if exact else 0.5) * (before + after - 2.0 * here)
        store(bounds, (n,), if_less(minimum(before, after), here, np.inf, bound))
    best, best_c, best_s = full(values, np.inf), full(values, 1.0), full(values, 0.0)
    for _ in range(count // 2):
        bound, value, c, s, index = full(values, np.inf), best, best_c, best_s, full(values, -1.0)
        for n in range(count):
            other = load(bounds, (n,))
            value = if_less(other, bound, load(values, (n,)), value)
            c, s = if_less(other, bound, tables.grid[n, 1], c), if_less(other, bound, tables.grid[n, 2], s)
            index, bound = if_less(other, bound, n, index), minimum(other, bound)
        if largest(if_less(bound, best, 1.0, 0.0)) == 0:
            break
        for n in range(count):
            store(bounds, (n,), if_less((index - n) * (index - n), 0.5, np.inf, load(bounds, (n,))))
        for step in range(len(tables.halvings)):
            centre_c, centre_s = c, s
            for direction in range(-1, 2, 2):
                step_c, step_s = tables.halvings[step, 0], direction * tables.halvings[step, 1]
                trial_c, trial_s = centre_c * step_c - centre_s * step_s, centre_s * step_c + centre_c * step_s
                trial = _curve(trial_c, trial_s, exact, matrix, tables, work)
                c, s = if_less(trial, value, trial_c, c), if_less(trial, value, trial_s, s)
                value = minimum(trial, value)
        best_c, best_s = if_less(value, best, c, best_c), if_less(value, best, s, best_s)
        best = minimum(value, best)
    return best, best_c, best_s


@helper
def _align(turned_prototype: Array, tables: _Tables, work: _Workspace) -> tuple[Lanes, Lanes, Lanes]:
    """(log det(X + R M Rᵀ), cos θ, sin θ) at the best angle, for the matrices in work.block."""
    highest = _fit_curve(turned_prototype, tables, work)
    value = c = s = highest
    for attempt in range(2):
        value, c, s = _lowest_point(attempt == 1, turned_prototype[0], tables, work)
        if attempt == 0 and largest(if_less(value, _TRUSTED_RANGE, 1.0, 0.0)) == 0:
            return highest + log(value), c, s
    return value, c, s


@helper
def _allocate(points: Points, size: int, tables: _Tables) -> _Workspace:
    grid, samples = tables.grid.shape
    return _Workspace(
        scratch(points, (size, size, WIDTH)),
        scratch(points, (size, size, WIDTH)),
        scratch(points, (samples, WIDTH)),
        scratch(points, (samples, WIDTH)),
        scratch(points, (grid, WIDTH)),
        scratch(points, (grid, WIDTH)),
    )


@kernel
def _divergences(
    points: Points, turned: Array, log_determinants: Array, tables: _Tables, out: Array, start: int, stop: int
) -> None:
    """out[0, j, i] = D(X_i, M_j), then cos θ and sin θ if there is room. turned[j, n] is M_j at sampled angle n."""
    size = turned.shape[2]
    work = _allocate(points, size, tables)
    for i in range(start, stop, WIDTH):
        gather(points, i, work.block)
        for j in range(len(turned)):
            of_sum, c, s = _align(turned[j], tables, work)
            put(out, (0, j, i), from_log_determinants(of_sum, points, i, log_determinants[j], size))
            if len(out) == 3:
                put(out, (1, j, i), c)
                put(out, (2, j, i), s)


@kernel
def _inverse_sums(
    points: Points, turned: Array, tables: _Tables, weights: Array, out: Array, start: int, stop: int
) -> None:
    """The lower triangles of Σ_i w_ji (R_ijᵀ X_i R_ij + M_j)⁻¹, each pair at its best angle."""
    size = turned.shape[2]
    work = _allocate(points, size, tables)
    sums, row = scratch(points, (len(turned), size, size, WIDTH)), scratch(points, (size, WIDTH))
    for j in range(len(turned)):
        for i in range(start, stop, WIDTH):
            weight = fetch(weights, (j, i))
            if largest(weight) > 0:
                gather(points, i, work.block)
                _, c, s = _align(turned[j], tables, work)
                _turn_back(work.block, c, s, tables, work.turned)
                log_determinant(work.turned, turned[j, 0], size, work.turned, row)
                add_inverse(work.turned, size, weight, work.block, sums[j])
    add_up_lanes(sums, out)
