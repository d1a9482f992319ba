"""Bring a mask, a truth or strokes onto an input's grid, where both say where they lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.placement import earth
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between

#: Pixels coincide within this share of their side. Files round their coordinates by far less.
_SAME_PIXEL = 0.1
_WAY_OUT = "resample it onto the input's grid, or save it without a placement to match it pixel by pixel"

#: From each axis of a raster to the input's axis that it lies along, and its own index at each of the input's.
Match = Mapping[str, tuple[str, Array]]


@dataclass(frozen=True)
class Regridded:
    """An array at some indices along each axis, and 0 where an index lies outside it."""

    array: Any
    indices: tuple[Array, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.indices))

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        wanted = [places[span] for places, span in zip(self.indices, index, strict=True)]
        block = np.zeros([len(places) for places in wanted], self.dtype)
        inside = [(places >= 0) & (places < length) for places, length in zip(wanted, self.array.shape, strict=True)]
        if all(kept.any() for kept in inside):
            wanted = [places[kept] for places, kept in zip(wanted, inside, strict=True)]
            part = np.asarray(self.array[tuple(slice(int(at.min()), int(at.max()) + 1) for at in wanted)])
            block[np.ix_(*inside)] = part[np.ix_(*(places - places.min() for places in wanted))]
        return block


def match_of(raster: Raster, affine: Affine, target: Raster, target_affine: Affine) -> Match | None:
    """None if the two are not placed in one world, or coincide as they are."""
    if not affine.world or affine.world != target_affine.world:
        return None
    own, theirs = (
        [a for a in "zyx" if a in r.axes and a in f.steps] for r, f in ((raster, affine), (target, target_affine))
    )
    if "z" not in own or ("z" not in theirs and (target.is_volume or "z" not in target_affine.steps)):
        own, theirs = own[-2:], theirs[-2:]
    if len(own) < 2 or len(theirs) < 2:
        return None
    lengths = [target.length(axis) for axis in theirs]
    # The lines from the input's first pixel along each axis, and last its opposite corner.
    lines = [np.outer(np.eye(len(theirs))[n], np.arange(length)) for n, length in enumerate(lengths)]
    steps = np.array([target_affine.steps[axis] for axis in theirs]).T
    points = np.array(target_affine.origin)[:, None] + steps @ np.column_stack([*lines, np.subtract(lengths, 1)])
    places = places_of(points, target_affine, affine, {axis: raster.length(axis) for axis in own})
    *indices, corner = np.split(np.rint(places).astype(np.int64), np.cumsum(lengths), axis=1)
    moves = np.array([np.ptp(line, axis=1) > 0 for line in indices])
    is_regular = all(np.count_nonzero(np.abs(np.diff(line)) > 1) <= (line.shape[1] > 2) for line in indices)
    is_regular &= moves.sum(axis=0).max() <= 1 and (moves.sum(axis=1) == (np.array(lengths) > 1)).all()
    is_regular &= (corner[:, 0] == indices[0][:, 0] + sum(line[:, -1] - line[:, 0] for line in indices)).all()
    if not is_regular or np.abs(places - np.rint(places)).max() > _SAME_PIXEL:
        raise InputError(f"{_why_unlike(affine, target_affine, places, [raster.length(a) for a in own])}; {_WAY_OUT}")
    # An axis along which nothing moves is one of the input's that has a single pixel.
    spare = [axis for axis in "zyx"[-len(own) :] if target.length(axis) == 1]
    match = {}
    for n, axis in enumerate(own):
        along = np.flatnonzero(moves[:, n])
        match[axis] = (theirs[along[0]], indices[along[0]][n]) if along.size else (spare.pop(0), corner[n])
    if not all(((at >= 0) & (at < raster.length(axis))).any() for axis, (_, at) in match.items()):
        raise InputError(f"it lies elsewhere, and covers none of the input; {_WAY_OUT}")
    is_same = (along == axis and np.array_equal(at, range(raster.length(axis))) for axis, (along, at) in match.items())
    return None if all(is_same) else match


def has_no_position(affine: Affine, target: Affine) -> bool:
    """Whether it is what programs write unless told more: at 0, unturned, with pixels of 1 or like the target's."""
    sizes = list(affine.sizes.values())
    is_plain = not any(affine.origin) and all(np.count_nonzero(step) == 1 for step in affine.steps.values())
    return is_plain and any(np.allclose(sizes, like) for like in (1, [target.sizes.get(a, 1) for a in affine.sizes]))


def regridded(raster: Raster, match: Match) -> Raster:
    """With the input's axes and lengths. What it does not cover holds no data."""
    covered = Raster(np.broadcast_to(True, raster.grid), "zyx")
    masks = tuple(_rearranged(mask, match) for mask in (*raster.masks, covered))
    return replace(_rearranged(raster, match), masks=masks)


def shares_of(raster: Raster, match: Match) -> tuple[float, float]:
    """How much of the input the raster covers, and how much of the raster lies on the input."""
    inside = {axis: int(((at >= 0) & (at < raster.length(axis))).sum()) for axis, (_, at) in match.items()}
    both = math.prod(inside.values())
    return both / math.prod(len(at) for _, at in match.values()), both / math.prod(map(raster.length, match))


def _rearranged(raster: Raster, match: Match) -> Raster:
    pairs = [match.get(axis, (axis, np.arange(n))) for axis, n in zip(raster.axes, raster.data.shape, strict=True)]
    axes, indices = zip(*pairs, strict=True)
    return replace(raster, data=Regridded(raster.data, indices), axes="".join(axes))


def places_of(points: Array, source: Affine, affine: Affine, lengths: Mapping[str, int]) -> Array:
    """The fractional indices along these axes of the points (3, count) of another affine's world."""
    steps, origin = np.array([affine.steps[axis] for axis in lengths]).T, np.array(affine.origin)[:, None]
    if source.crs != affine.crs and earth.is_on_a_globe(source.crs) and earth.is_on_a_globe(affine.crs):
        points = np.nan_to_num(earth.converted(points, source.crs, affine.crs), posinf=1e12, neginf=1e12)
    else:
        points = points * np.nan_to_num(factor_between(source.unit, affine.unit), nan=1.0)
    if earth.is_in_angles(affine.crs):
        # Longitudes run from 0 or from −180°, so each is taken at the turn that is nearest to the grid's middle.
        turn = 2 * math.pi / earth.unit_of(affine.crs)
        middle = origin[0] + steps[0] @ (np.array([*lengths.values()]) - 1) / 2
        turns = (points[0] - middle) / turn
        points[0] -= turn * np.where(np.abs(turns) > 0.5 + 1e-7, np.rint(turns), 0)
    return (np.linalg.pinv(steps) @ (points - origin)).clip(-1e15, 1e15)


def _why_unlike(affine: Affine, target: Affine, places: Array, lengths: list[int]) -> str:
    systems = [earth.system_of(each.crs) for each in (affine, target)]
    where = f" in {systems[0].name}, not {systems[1].name}" if all(systems) and systems[0] != systems[1] else ""
    if (places.max(axis=1) < -0.5).any() or (places.min(axis=1) > np.array(lengths) - 0.5).any():
        return f"it lies elsewhere{where and ','}{where}"
    if where:
        return f"it is placed{where}"
    axes = [axis for axis in "zyx" if axis in affine.sizes and axis in target.sizes]
    own, theirs = ("×".join(f"{each.sizes[axis]:g}" for axis in axes) for each in (affine, target))
    if sorted(own.split("×")) != sorted(theirs.split("×")):
        return f"its pixels are placed {own} {affine.unit} apart, and the input's {theirs} {target.unit}"
    return "it is placed with a turn against the input, or shifted by part of a pixel"
