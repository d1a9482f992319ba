"""Find the objects of one time point block by block, and join those that lie on the seams."""

from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import even_size, grown, per_axis, size_of, tiling, within
from uaf_cli.kernels.sets import joined
from uaf_cli.kernels.threads import each, thread_count
from uaf_cli.objects.finding import Rules, block_of, objects_in, population_in
from uaf_cli.objects.survey import Scene, blur_for

#: A block is seen with a margin of this many usual radii, which holds the objects on its seams whole...
_MARGIN_RADII = 6
#: ...within these bounds, by dimensions.
_MARGINS = {2: (48, 512), 3: (16, 64)}


def find_objects(scene: Scene, sign: int, rules: Rules, object_map: Any, first: int) -> Array:
    """Fill the scene's time point of a map (t, z, y, x) with ids after `first`.

    An object on a seam gets an id in each block. Returns the object, from 0, that each id is a part of.
    """
    frame, is_labelled = scene.frame, scene.foreground is not None
    blur = 1 if is_labelled else blur_for(scene, sign)
    boxes = tiling(frame.grid, even_size(frame.grid, per_axis(scene.block_side, frame.is_volume, flat=1)))
    whole = block_of(scene, frame.whole, sign, blur) if len(boxes) == 1 else None
    surveyed = [whole] if len(boxes) == 1 else [block_of(scene, box, sign, blur) for box in scene.surveyed_boxes]
    population = population_in(surveyed, rules)
    del surveyed
    reach = np.clip(_MARGIN_RADII * population.typical.radius if population else 0, *_MARGINS[frame.dimensions])
    margin = tuple(int(np.ceil(reach / side)) for side in scene.spacing)

    def work(box: Box) -> tuple[Array, list[Array]]:
        outer = grown(box, margin, frame.grid)
        block = whole if len(boxes) == 1 else block_of(scene, outer, sign, blur)
        own = population or population_in([block], rules)
        ids = objects_in(block, own, rules, is_labelled) if block and own else None
        return _core(ids, box, outer)

    count, seams = 0, list[Array]()
    # A few at a time, so that finished blocks do not pile up.
    for start in range(0, len(boxes), 2 * thread_count()):
        some = boxes[start : start + 2 * thread_count()]
        for box, (ids, links) in zip(some, each(work, some), strict=True):
            object_map[(frame.time, *box)] = np.where(ids > 0, ids + first + count, 0)
            count, seams = count + int(ids.max()), seams + links
    scene.forget()
    pairs = np.hstack([np.zeros((2, 0), np.int64), *(_ids_at(object_map, frame.time, pair) for pair in seams)])
    return joined(count, *(pairs[:, pairs.all(axis=0)] - first - 1))


def _core(ids: Array | None, box: Box, outer: Box) -> tuple[Array, list[Array]]:
    """The ids within the box, from 1 by their first pixels, and pairs of places (2, 3, pairs) where one goes on."""
    inner, links = within(box, outer), []
    if ids is None:
        return np.zeros(size_of(box), np.int64), []
    for axis in (axis for axis in range(3) if box[axis].stop < outer[axis].stop):
        seam = (*inner[:axis], slice(inner[axis].stop - 1, inner[axis].stop + 1), *inner[axis + 1 :])
        last, beyond = np.split(ids[seam], 2, axis)
        places = np.argwhere((last == beyond) & (last > 0)) + [
            a.start + b.start for a, b in zip(seam, outer, strict=True)
        ]
        links += [np.array([places.T, (places + np.eye(3, dtype=int)[axis]).T])] * bool(len(places))
    core = ids[inner]
    present, firsts = np.unique(core[core > 0], return_index=True)
    numbers = np.zeros(int(ids.max()) + 1, np.int64)
    numbers[present[np.argsort(firsts)]] = np.arange(1, len(present) + 1)
    return numbers[core], links


def _ids_at(object_map: Any, time: int, places: Array) -> Array:
    """(2, pairs), read as one slab since the map may lie on disk."""
    starts, stops = places.min(axis=(0, 2)), places.max(axis=(0, 2)) + 1
    slab = object_map[(time, *map(slice, starts.tolist(), stops.tolist()))]
    return slab[tuple(np.moveaxis(places - starts[:, None], 1, 0))].astype(np.int64)
