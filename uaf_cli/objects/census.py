"""Find the objects of every time point, drop those that the user does not want, and measure the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import per_axis, tiling
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each
from uaf_cli.objects.blocks import find_objects
from uaf_cli.objects.finding import Rules
from uaf_cli.objects.forms import forms_of
from uaf_cli.objects.shapes import Part, Shapes, shapes_of
from uaf_cli.objects.survey import Scene
from uaf_cli.objects.table import Regions, column_names
from uaf_cli.placement.gauge import Gauge
from uaf_cli.settings.parts import CountOptions


@dataclass(frozen=True)
class Census:
    #: Its row n describes the object with the id n + 1.
    table: dict[str, Array]
    #: For each time point, the area or volume that holds data.
    areas: Array


def census_of(
    scenes: Sequence[Scene],
    sign: int,
    labels: Callable[[int, Box], Array],
    asked: CountOptions,
    gauge: Gauge,
    object_map: Any,
) -> Census:
    """Fills `object_map`, which is (t, z, y, x). `labels` reads a box of the label map."""
    frames, first = [scene.frame for scene in scenes], scenes[0].frame
    side = gauge.sides.min()
    diameter, largest = asked.diameter and asked.diameter / side, (asked.max_size or np.inf) / side
    rules = Rules(diameter, largest, asked.min_size is None, asked.split, asked.fill_holes)
    owners, count = [np.zeros(1, np.int64)], 0
    for scene in scenes:
        own = find_objects(scene, sign, rules, object_map, sum(map(len, owners)) - 1)
        owners.append(own + np.int64(count + 1))
        count += int(own.max(initial=-1)) + 1
    if sum(map(len, owners)) > np.iinfo(object_map.dtype).max:
        raise InputError("it has billions of objects; count it in parts")
    size = per_axis(scenes[0].block_side, first.is_volume, flat=1)
    parts = [(time, box) for time in range(len(frames)) for box in tiling(first.grid, size)]
    _renumber(object_map, parts, np.concatenate(owners))
    shapes = shapes_of(object_map, parts, count, lambda time, box: frames[time].has_data(box), gauge)
    kept = (shapes.diameters >= (asked.min_size or 0)) & (shapes.diameters <= (asked.max_size or np.inf))
    kept &= ~(shapes.is_cut & asked.exclude_edge)
    _renumber(object_map, parts, np.append(0, np.cumsum(kept) * kept))
    shapes = Shapes(*(values[kept] for values in vars(shapes).values()))
    areas = np.zeros(len(frames))
    for time, box in parts:
        areas[time] += gauge.areas_by_id(frames[time].has_data(box), box, 2)[1]
    return Census(_table(frames, labels, object_map, shapes, size), areas)


def _renumber(object_map: Any, parts: Sequence[Part], ids: Array) -> None:
    if (ids != np.arange(len(ids))).any():
        for time, box in parts:
            object_map[(time, *box)] = ids.astype(object_map.dtype)[object_map[(time, *box)]]


def _table(
    frames: Sequence[Raster],
    labels: Callable[[int, Box], Array],
    object_map: Any,
    shapes: Shapes,
    block: tuple[int, ...],
) -> dict[str, Array]:
    """Objects are measured in batches: those that begin in one block."""
    names, count = column_names(frames[0]), len(shapes.pixels)
    forms, owners, levels = np.zeros((4, count)), np.zeros(count, np.int64), np.zeros((4, len(names), count))
    blocks = np.unique(np.column_stack([shapes.times, shapes.starts // block]), axis=0, return_inverse=True)[1].ravel()
    batches = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1]) if count else []

    def measure(rows: Array) -> None:
        time, start = int(shapes.times[rows[0]]), shapes.starts[rows].min(axis=0)
        box = tuple(map(slice, start.tolist(), shapes.stops[rows].max(axis=0).tolist()))
        ids = np.asarray(object_map[(time, *box)])
        forms[:, rows] = forms_of(
            ids, rows + 1, shapes.starts[rows] - start, shapes.stops[rows] - start, shapes.metrics[rows]
        )
        inside = np.flatnonzero(np.isin(ids, rows + 1))
        inside = inside[np.argsort(ids.ravel()[inside], kind="stable")]
        samples = frames[time].as_values(frames[time].as_recorded().read(box)[0])
        samples = samples.reshape(len(samples), -1)[:, inside]
        levels[..., rows] = _levels(np.abs(samples) if frames[time].is_complex else samples, shapes.pixels[rows])
        owners[rows] = _commonest(labels(time, box).ravel()[inside], shapes.pixels[rows])

    list(each(measure, batches))
    totals, scatters, least, most = levels
    values = {f"mean_{number}": total / shapes.pixels for number, total in enumerate(totals, start=1)}
    values["spread"] = np.sqrt(scatters.sum(axis=0) / shapes.pixels)
    table, perimeter = Regions(owners, shapes, values).table(frames[0]), forms[0]
    # The perimeter runs through the rim pixels' centres, so a few pixels can seem rounder than a circle.
    squares, area = np.where(perimeter > 0, perimeter, np.nan) ** 2, table["area"]
    circularity = np.cbrt(36 * np.pi * area**2 / squares**1.5) if frames[0].is_volume else 4 * np.pi * area / squares
    table |= {"perimeter": perimeter, "circularity": circularity, "solidity": shapes.pixels / forms[1]}
    table |= {"feret_diameter_max": forms[2], "feret_diameter_min": forms[3]}
    for name, *columns in zip(names, totals, least, most, strict=True):
        table |= {f"{kind}_{name}": column for kind, column in zip(("total", "min", "max"), columns, strict=True)}
    return table


def _levels(samples: Array, pixels: Array) -> Array:
    """Of samples (channels, count) that come object by object: the sums, scatters, minima and maxima."""
    firsts = np.cumsum(pixels) - pixels
    totals = np.add.reduceat(samples, firsts, axis=1)
    scatters = np.add.reduceat((samples - np.repeat(totals / pixels, pixels, axis=1)) ** 2, firsts, axis=1)
    return np.array([totals, scatters, *(each.reduceat(samples, firsts, axis=1) for each in (np.minimum, np.maximum))])


def _commonest(labels: Array, pixels: Array) -> Array:
    """Of labels that come object by object."""
    keys, counts = np.unique(np.repeat(np.arange(len(pixels)), pixels) << 32 | labels, return_counts=True)
    commonest, order = np.zeros(len(pixels), np.int64), np.argsort(counts, kind="stable")
    commonest[keys[order] >> 32] = keys[order] & 0xFFFFFFFF
    return commonest
