"""--names: which label gets which."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes

#: So many boxes of this side, from all over, show how bright each label is.
_BOXES, _SIDE = 48, 32


def named(dictionary: Dictionary, names: Sequence[str] | None, frames: Sequence[Raster]) -> Dictionary:
    """From dark to bright. Marked classes, and points that have no brightness, go by their ids."""
    is_marked = dictionary.unedited.variants is not None
    # Classes that shapes have named must not swap their names.
    if not names or (is_marked and set(names) <= set(dictionary.names or ())):
        return dictionary
    if len(names) > len(dictionary):
        count = f"{len(dictionary)} label{'s' * (len(dictionary) > 1)}"
        raise InputError(f"--names has {len(names)} names, but the result has {count}; give no more than that")
    order = np.lexsort([dictionary.ids, *([] if is_marked else [_brightness(dictionary, frames)])])
    given = dict(zip(order.tolist(), names, strict=False))
    for name in (own for row, own in enumerate(dictionary.names or ()) if own in names and own != given.get(row)):
        if is_marked:
            raise InputError(f"--names would give {name} to another class than the strokes do; rename with uaf edit")
    return replace(dictionary, names=tuple(given.get(row, "") for row in range(len(dictionary))))


def _brightness(dictionary: Dictionary, frames: Sequence[Raster]) -> Array:
    kind, recipe = dictionary.kind, dictionary.recipe
    if kind.follows_intensity or recipe.is_view:
        return dictionary.values[:, : 1 if recipe.color_space == "lab" else None].mean(axis=1)
    if recipe.raw:
        # The trace of a tensor or of a radar's matrix is its power.
        return np.einsum("kii->k", dictionary.values).real if kind.has_power else np.zeros(len(dictionary))
    sums = np.zeros((2, len(dictionary)))
    for frame, box in itertools.islice(scattered_boxes(frames, _SIDE), _BOXES):
        field = kind.extract(frame, box)
        rows = dictionary.divergences(field.points).argmin(axis=0)
        for total, values in zip(sums, (frame.read(box)[0].mean(axis=0), 1.0), strict=True):
            total += np.bincount(rows, (values * field.valid).ravel(), len(dictionary))
    return sums[0] / np.maximum(sums[1], 1)
