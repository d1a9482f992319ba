"""From a labelled input to its objects: what says which pixels they are, and what is measured to find them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.raster import Raster
from uaf_cli.objects.census import Census, census_of
from uaf_cli.objects.outlines import outlines_in
from uaf_cli.objects.relief import relief_of
from uaf_cli.objects.survey import Scene, is_blank, merit_of, sign_of
from uaf_cli.pipeline.result import Result
from uaf_cli.placement.gauge import Gauge
from uaf_cli.settings.parts import CountOptions

_SIGNS = {"bright": 1, "dark": -1}
#: So many time points, from first to last, tell whether the objects are bright or dark.
_SURVEYED_FRAMES = 3
#: A contrast of colour takes the place of the brightness if its outlines have this many times the merit.
_COLOR_MARGIN = 1.2
#: Only so many labels, the largest, are tried as the objects.
_MOST_TRIED = 12

#: From a time point and a box to the label map's ids there.
Labels = Callable[[int, Box], Array]


def labels_in(result: Result, raster: Raster) -> Labels:
    frames = Raster(result.labels, raster.map_axes).frames()
    return lambda time, box: frames[time].stored(box)[0]


def count_objects(
    frames: Sequence[Raster],
    dictionary: Dictionary,
    labels: Labels,
    asked: CountOptions,
    gauge: Gauge,
    object_map: Any,
) -> tuple[Census, str]:
    """Fills `object_map`, which is (t, z, y, x). Also says what was counted."""
    first, words = frames[0], asked.objects or ()
    spacing = (1.0, *(gauge.sides / gauge.sides.min()).tolist())[-3:]
    stated = _SIGNS.get(words[0].lower()) if len(words) == 1 and words[0] not in (dictionary.names or ()) else None
    surveyed = sorted({*np.linspace(0, len(frames) - 1, _SURVEYED_FRAMES).astype(int).tolist()})
    scenes = [Scene(frame, partial(_brightness_in, frame), spacing) for frame in frames]
    some = [scenes[at] for at in surveyed]
    if (stated or not words) and _is_one_contrast(dictionary):
        sign = stated or sign_of(some)
        if first.value_shape != (1,) and len(dictionary) == 2:
            # Two labels show one contrast of colour, and objects of a third colour may show in the brightness alone.
            rivals = [Scene(frame, partial(_lead_in, frame, dictionary), spacing) for frame in frames]
            own = stated or sign_of([rivals[at] for at in surveyed])
            if merit_of([rivals[at] for at in surveyed], own) > _COLOR_MARGIN * merit_of(some, sign):
                scenes, sign = rivals, own
        counted = "bright" if sign > 0 else "dark"
    else:
        brightness, sought = _brightness_of_labels(some, dictionary, labels), asked.labels or 0
        if len(dictionary) == 1 and words and all(word.isdecimal() and 1 < int(word) <= sought for word in words):
            # A blank image has no second label, and so no objects.
            rows = []
        elif stated:
            rows = [int(np.nan_to_num(stated * brightness, nan=-np.inf).argmax())]
        else:
            rows = [_row_of(word, dictionary) for word in words] or [_most_like_objects(some, dictionary, labels)]
        ids = dictionary.ids[rows]
        # Labels that part grey values part noise too, where there is nothing else.
        is_grey = first.value_shape == (1,) and _is_of_pixels(dictionary)
        for time, scene in enumerate(scenes):
            scene.foreground = partial(_among, labels, ids[:0] if is_grey and is_blank(scene) else ids, time)
            scene.forget()
        sign = -1 if (brightness[rows, None] < brightness).sum() > (brightness[rows, None] > brightness).sum() else 1
        counted = f"label {','.join(map(str, ids if rows else words))}"
    return census_of(scenes, sign, labels, asked, gauge, object_map), counted


def _among(labels: Labels, ids: Array, time: int, box: Box) -> Array:
    return np.isin(labels(time, box), ids)


def _is_one_contrast(dictionary: Dictionary) -> bool:
    """Whether its labels are just the two sides of a threshold, so that each object may get a threshold of its own."""
    return len(dictionary) <= 2 and _is_of_pixels(dictionary)


def _is_of_pixels(dictionary: Dictionary) -> bool:
    """Whether it looks at each pixel's own colour, and no strokes or edits have said what its labels are."""
    is_marked = any(each is not None for each in (dictionary.recipe.pool, dictionary.variants, dictionary.edits))
    return not is_marked and not dictionary.recipe.raw and not dictionary.kind.reach


def _brightness_of_labels(scenes: Sequence[Scene], dictionary: Dictionary, labels: Labels) -> Array:
    """From their pixels, since not every prototype tells it. NaN for a label that has none there."""
    sums = np.zeros((2, int(dictionary.ids.max()) + 1))
    for scene in scenes:
        for box in scene.surveyed_boxes:
            ids = labels(scene.frame.time, box).ravel()
            sums += [np.bincount(ids, weights, sums.shape[1]) for weights in (scene.signal(box)[0].ravel(), None)]
    totals, counts = sums[:, dictionary.ids]
    return totals / np.where(counts > 0, counts, np.nan)


def _brightness_in(frame: Raster, box: Box) -> tuple[Array, Array]:
    samples, valid = frame.read(box)
    return samples.mean(axis=0), valid


def _lead_in(frame: Raster, dictionary: Dictionary, box: Box) -> tuple[Array, Array]:
    """By how much the brighter of two labels is nearer than the darker."""
    features = dictionary.kind.extract(frame, box)
    brightness = dictionary.values.reshape(2, -1).mean(axis=1)
    dark, bright = dictionary.divergences(features.points)[np.argsort(brightness)]
    return (dark - bright).reshape(features.valid.shape), features.valid


def _row_of(word: str, dictionary: Dictionary) -> int:
    names, ids = dictionary.names or (), [str(number) for number in dictionary.ids.tolist()]
    for known in (names, ids):
        if word in known:
            return known.index(word)
    listed = ", ".join([*filter(None, names), *ids][:_MOST_TRIED])
    raise InputError(f"there is no label {word}; give --objects bright, dark, or one of {listed}")


def _most_like_objects(scenes: Sequence[Scene], dictionary: Dictionary, labels: Labels) -> int:
    """The row of the label whose regions are the roundest and the least cut. On a tie, the rarer one."""
    rows = np.argsort(-dictionary.shares, kind="stable")[:_MOST_TRIED][::-1]
    merits = np.zeros(len(rows))
    for scene in scenes:
        for box in scene.surveyed_boxes:
            ids = labels(scene.frame.time, box)
            reliefs = (relief_of(1.0 * (ids == dictionary.ids[row]), ids > 0, scene.spacing, 1) for row in rows)
            merits += [outlines_in(relief).merit for relief in reliefs] if ids.any() else 0
    return int(rows[merits.argmax()])
