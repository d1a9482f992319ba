"""Cholesky factors of 16 matrices at once. A block is a scratch array (size, size, WIDTH), lower triangle only."""

from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.jit import helper
from uaf_cli.kernels.lanes import Lanes, fetch, full, load, log, maximum, sqrt, store, total

#: Keeps a matrix that rounding made singular from turning into NaN.
SMALLEST_PIVOT = 1e-70


@helper
def gather(points: Points, i: int, block: Array) -> None:
    """Copy the matrices from point i on into a block."""
    entry = 0
    for row in range(len(block)):
        for column in range(row + 1):
            store(block, (row, column), fetch(points, (entry, i)))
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
def add_inverse(factors: Array, weight: Lanes, sums: Array) -> None:
    """sums += weight (L Lᵀ)⁻¹, given the output of `factor`, which is overwritten with L⁻¹."""
    size = len(factors)
    for column in range(size):
        for row in range(column + 1, size):
            entry = full(factors, 0.0)
            for k in range(column, row):
                entry -= load(factors, (row, k)) * load(factors, (k, column))
            store(factors, (row, column), entry * load(factors, (row, row)))
    for row in range(size):
        for column in range(row + 1):
            entry = full(factors, 0.0)
            for k in range(row, size):
                entry += load(factors, (k, row)) * load(factors, (k, column))
            store(sums, (row, column), load(sums, (row, column)) + weight * entry)


@helper
def add_up_lanes(blocks: Array, out: Array) -> None:
    """The lower triangles out[j] from the partial sums blocks[j]."""
    for j in range(len(blocks)):
        for row in range(blocks.shape[1]):
            for column in range(row + 1):
                out[j, row, column] = total(load(blocks, (j, row, column)))
