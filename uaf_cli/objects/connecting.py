"""Number the connected regions of a label map, across the boxes that it comes in."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.sets import connected_pieces, joined
from uaf_cli.objects.shapes import Part


def connect(labels_of_parts: Iterable[Array], parts: Sequence[Part], region_map: Any) -> Array:
    """Fill the map with ids from 1 in the order of the regions' first pixels, and return each region's label."""
    labels, firsts, count = [], [], 0
    for (time, box), values in zip(parts, labels_of_parts, strict=True):
        pieces = connected_pieces(values, values > 0)
        # Pieces are numbered as they first appear.
        first = np.searchsorted(np.maximum.accumulate(pieces.ravel()), np.arange(pieces.max() + 1))
        if count + len(first) > np.iinfo(region_map.dtype).max:
            raise InputError("it has billions of regions; add --min-region, or leave out --regions")
        places = [at + span.start for at, span in zip(np.unravel_index(first, pieces.shape), box, strict=True)]
        firsts.append(np.ravel_multi_index((np.full_like(first, time), *places), region_map.shape))
        labels.append(values.ravel()[first])
        region_map[(time, *box)] = np.where(pieces < 0, 0, pieces + np.int64(count + 1))
        count += len(first)
    order, owners = np.argsort(np.concatenate(firsts)), np.concatenate(labels)
    ranks = np.argsort(order)
    pairs = np.hstack([np.zeros((2, 0), np.int64), *_touching(region_map, parts)])
    regions = joined(count, *ranks[pairs[:, owners[pairs[0]] == owners[pairs[1]]]])[ranks]
    ids = np.append(0, regions + 1).astype(region_map.dtype)
    for time, box in parts:
        region_map[(time, *box)] = ids[region_map[(time, *box)]]
    result = np.zeros(int(ids.max()), owners.dtype)
    result[regions] = owners
    return result


def _touching(region_map: Any, parts: Sequence[Part]) -> Iterator[Array]:
    """(2, pairs): the pieces, counted from 0, that face each other across the boxes' sides."""
    for time, box in parts:
        for axis, span in enumerate(box):
            if span.start > 0:
                seam = (time, *box[:axis], slice(span.start - 1, span.start + 1), *box[axis + 1 :])
                pairs = np.moveaxis(region_map[seam], axis, 0).reshape(2, -1).astype(np.int64) - 1
                is_new = np.append(True, np.diff(pairs).any(axis=0))
                yield pairs[:, is_new & (pairs >= 0).all(axis=0)]
