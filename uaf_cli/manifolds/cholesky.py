"""Cholesky factors of 16 matrices at once. A block is a scratch array (size, size, WIDTH), lower triangle only."""

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper
from uaf_cli.kernels.lanes import (
    WIDTH,
    Lanes,
    doubles,
    fetch,
    full,
    load,
    log,
    maximum,
    prefetch,
    sqrt,
    store,
    total,
    unrolled,
)

#: Keeps a matrix that rounding made singular from turning into NaN.
SMALLEST_PIVOT = 1e-70


@helper
def gather(points: Points, i: int, block: Array) -> None:
    """Copy the matrices from point i on into a block."""
    entry = 0
    for row in range(len(block)):
        for column in range(row + 1):
            store(block, (row, column), fetch(points, (entry, i)))
            # The processor follows far fewer streams than a matrix has entries.
            prefetch(points, (entry, i + WIDTH))
            entry += 1


@helper
def factor(block: Array, addend: Array, out: Array) -> Lanes:
    """Factor block + addend = L Lᵀ into `out`, with 1 / L on the diagonal, and return the log-determinant."""
    size = len(block)
    logarithm = full(addend, 0.0)
    product = full(addend, 1.0)
    for column in range(size):
        pivot = load(block, (column, column)) + addend[column, column]
        for k in range(column):
            pivot -= load(out, (column, k)) * load(out, (column, k))
        pivot = maximum(pivot, SMALLEST_PIVOT)
        inverse = 1.0 / sqrt(pivot)
        store(out, (column, column), inverse)
        for row in range(column + 1, size):
            entry = load(block, (row, column)) + addend[row, column]
            for k in range(column):
                entry -= load(out, (row, k)) * load(out, (column, k))
            store(out, (row, column), entry * inverse)
        product *= inverse
        # Eight factors cannot overflow in double precision.
        if column % 8 == 7 or column == size - 1:
            logarithm += log(product)
            product = full(addend, 1.0)
    return -2.0 * logarithm


@helper
def log_determinant(block: Array, addend: Array, size: int, out: Array, row: Array) -> Lanes:
    """Of block + addend = L D Lᵀ, in double precision. `out` takes L, with 1 / D on the diagonal.

    `row` is scratch (size, WIDTH) for a row of L D. With a fixed size, it stays in registers.
    """
    logarithm, product = doubles(0.0), doubles(1.0)
    for r in range(size):
        for c in unrolled(size):
            entry = load(block, (r, c)) + addend[r, c]
            if c == r:
                for k in unrolled(c):
                    store(out, (c, k), load(row, (k,)) * load(out, (k, k)))
                    entry -= load(row, (k,)) * load(out, (c, k))
                entry = maximum(entry, SMALLEST_PIVOT)
                store(out, (c, c), 1.0 / entry)
                product *= entry
                break
            for k in unrolled(c):
                entry -= load(row, (k,)) * load(out, (c, k))
            store(row, (c,), entry)
        # Four pivots cannot overflow.
        if r % 4 == 3 or r == size - 1:
            logarithm += log(product)
            product = doubles(1.0)
    return logarithm


@helper
def add_inverse(factors: Array, size: int, weight: Lanes, inverse: Array, sums: Array) -> None:
    """sums += weight Z, with Z = (L D Lᵀ)⁻¹ = D⁻¹ L⁻¹ + (I − Lᵀ) Z from the last column back. `inverse` is scratch."""
    for c in unrolled(size - 1, -1, -1):
        diagonal = load(factors, (c, c))
        for r in range(c + 1, size):
            entry = full(factors, 0.0)
            for k in unrolled(c + 1, size):
                entry -= load(inverse, (r, k)) * load(factors, (k, c))
            diagonal -= entry * load(factors, (r, c))
            store(inverse, (r, c), entry)
            store(inverse, (c, r), entry)
            store(sums, (r, c), load(sums, (r, c)) + weight * entry)
        store(inverse, (c, c), diagonal)
        store(sums, (c, c), load(sums, (c, c)) + weight * diagonal)


@helper
def add_up_lanes(blocks: Array, out: Array) -> None:
    """The lower triangles out[j] from the partial sums blocks[j]."""
    for j in range(len(blocks)):
        for row in range(blocks.shape[1]):
            for column in range(row + 1):
                out[j, row, column] = total(load(blocks, (j, row, column)))
