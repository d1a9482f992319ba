"""Each region's own mean on any manifold, and the mean divergence to it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uaf_cli.features import DataKind
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.boxes import even_size, shifted, size_of, tiling
from uaf_cli.grid.memory import has_room_for
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each
from uaf_cli.manifolds.base import Manifold
from uaf_cli.objects.shapes import Part

#: Features are made in blocks of about this many numbers, and up to that many are kept from one pass to the next.
_BLOCK_NUMBERS, _KEPT_NUMBERS = 2**21, 2**25
#: A manifold compares all points with all means, so small regions go a few at a time, up to so many pairs.
_BATCH_REGIONS, _BATCH_PAIRS = 24, 12_000
#: A mean is at rest when its squared step is this share of the mean divergence.
_AT_REST = 1e-7
_MOST_PASSES = 30


@dataclass(frozen=True)
class _Block:
    """Points, sorted by their regions."""

    points: Points
    regions: Array
    #: Where each region's points begin, and where the last one's end.
    bounds: Array


def means_of(
    kind: DataKind, frames: Sequence[Raster], region_map: Any, parts: Sequence[Part], start: Points
) -> tuple[Points, Array]:
    """By mean shifts from `start`, each of which is one pass over the features."""
    manifold, means, count = kind.manifold, start.copy(), start.shape[1]
    scatters, moving = np.zeros(count), np.ones(count, bool)
    side = max(round((_BLOCK_NUMBERS / len(start)) ** (1 / frames[0].dimensions)), 4 * kind.reach)
    blocks = [
        (time, shifted(block, box))
        for time, box in parts
        for block in tiling(size_of(box), even_size(size_of(box), (side,) * 3))
    ]
    numbers = len(start) * math.prod(region_map.shape)
    keeps, kept = numbers <= _KEPT_NUMBERS and has_room_for(8 * numbers), dict[int, _Block]()

    def sums_in(number: int) -> list[tuple[Array, ...]]:
        time, box = blocks[number]
        ids = np.ravel(region_map[(time, *box)])
        if number not in kept and not moving[ids[ids > 0] - 1].any():
            return []
        block = kept.get(number) or _sorted(kind.extract(frames[time], box).points, ids)
        if keeps:
            kept[number] = block
        return list(_sums(manifold, block, means, moving))

    for _ in range(_MOST_PASSES if count else 0):
        pulls, costs, sizes = None, np.zeros(count), np.zeros(count)
        for found in each(sums_in, range(len(blocks))):
            for regions, pull, cost, size in found:
                pulls = np.zeros((*pull.shape[:-1], count)) if pulls is None else pulls
                pulls[..., regions] += pull
                costs[regions] += cost
                sizes[regions] += size
        assert pulls is not None
        sizes, before = np.maximum(sizes[moving], 1), columns(means, moving)
        steps = np.ascontiguousarray(pulls[..., moving] * manifold.mean_step / sizes)
        means[:, moving], scatters[moving] = manifold.exp(before, steps), costs[moving] / sizes
        lengths = (steps**2).reshape(-1, len(sizes)).sum(axis=0)
        is_rounding = np.isclose(means[:, moving], before, rtol=1e-13, atol=0).all(axis=0)
        moving[moving] = (lengths > _AT_REST * np.maximum(scatters[moving], manifold.resolution)) & ~is_rounding
        if not moving.any():
            break
    return means, np.where(scatters > manifold.resolution, scatters, 0)


def _sorted(points: Points, ids: Array) -> _Block:
    order = np.argsort(ids, kind="stable")[np.count_nonzero(ids == 0) :]
    rising = ids[order].astype(np.int64)
    starts = np.flatnonzero(np.diff(rising, prepend=0))
    return _Block(columns(points, order), rising[starts] - 1, np.append(starts, len(order)))


def _sums(manifold: Manifold, block: _Block, means: Points, moving: Array) -> Iterator[tuple[Array, ...]]:
    """For each batch: its regions, and their sums of descents, of divergences, and of the points that count."""
    for batch in _batches(np.flatnonzero(moving[block.regions]), np.diff(block.bounds)):
        spans = [block.points[:, block.bounds[row] : block.bounds[row + 1]] for row in batch]
        points, regions = np.concatenate(spans, axis=1), block.regions[batch]
        own = columns(means, regions)
        divergences = manifold.divergences(points, own)
        members = np.eye(len(batch), dtype=bool).repeat([span.shape[1] for span in spans], axis=1)
        members &= np.isfinite(divergences)
        pull = manifold.descent(points, own, members.astype(np.float64))
        yield regions, pull, divergences.sum(axis=1, where=members), members.sum(axis=1)


def _batches(rows: Array, sizes: Array) -> Iterator[list[int]]:
    batch: list[int] = []
    total = 0
    for row, size in zip(rows.tolist(), sizes[rows].tolist(), strict=True):
        if batch and (len(batch) == _BATCH_REGIONS or (len(batch) + 1) * (total + size) > _BATCH_PAIRS):
            yield batch
            batch, total = [], 0
        batch.append(row)
        total += size
    if batch:
        yield batch
