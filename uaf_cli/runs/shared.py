"""One dictionary for many inputs."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import frames_for, holds_points
from uaf_cli.files.faults import naming
from uaf_cli.files.source import Source
from uaf_cli.files.writing import write_file
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.running import for_sharing, learn, with_look
from uaf_cli.progress import Progress
from uaf_cli.runs import reuse
from uaf_cli.runs.reading import Reading
from uaf_cli.runs.single import open_source
from uaf_cli.stored.prototypes import prototypes_text

log = logging.getLogger(__name__)
Item = TypeVar("Item")

#: The dictionary is learned on at most this many inputs, and on this many samples from them in all.
MOST_INPUTS = 1000
MOST_SAMPLES = 2**27
#: Largest values this many times apart suggest different scales: 12 bits stored in 16 make it 16.
_UNLIKE_PEAKS = 10


def learn_shared(
    sources: Sequence[Source], request: Request, common: dict[str, Any], path: Path, progress: Progress
) -> bool:
    """Write the dictionary to `path`. Inputs that cannot be read are left out; False if none can."""
    chosen = spread_over(sources)
    chosen += [source for source in sources if source.strokes and source not in chosen]
    kinds: dict[tuple[object, ...], tuple[Request, list[Raster]]] = {}
    peaks: dict[tuple[object, ...], list[float]] = {}
    readings = [Reading.begun(source, request.settings.mask) for source in chosen]
    for done, source in enumerate(chosen, start=1):
        try:
            with naming(source.path):
                image, own = open_source(source, request)
                frames = frames_for(image.raster, own.settings)
                parts = excerpts(frames, MOST_SAMPLES // len(chosen))
        except InputError:
            if source.strokes:
                raise
            continue
        raster, settings = image.raster, own.settings
        # Grey pictures go along with colour ones.
        shape = (3,) if raster.value_shape == (1,) else raster.value_shape
        kind: tuple[object, ...] = (
            settings.manifold,
            settings.symmetry,
            settings.basis,
            raster.is_volume,
            raster.is_complex,
            shape,
        )
        kinds.setdefault(kind, (own, []))[1].extend(frames if source.strokes else parts)
        peaks.setdefault(kind, []).append(max(_peak(part) for part in parts))
        progress("reading", done, len(chosen))
    if not kinds:
        return False
    if len(kinds) > 1:
        log.warning(
            "the inputs differ in their channels, axes or phases; the dictionary is learned on the commonest kind"
        )
    commonest = max(kinds, key=lambda kind: (any(part.marks for part in kinds[kind][1]), len(peaks[kind])))
    unread, (request, rasters) = request, kinds[commonest]
    if (request := with_look(request, rasters)).settings.choice:
        log.info("all inputs are labelled %s", request.settings.choice)
    if request.chose_flattening:
        # Each image's light is found on the whole of it.
        flattening = replace(unread.settings, by="values", flatten=True)
        return learn_shared(sources, replace(unread, settings=flattening), common, path, progress)
    brightest = [value for value in peaks[commonest] if value > 0]
    if brightest and max(brightest) > _UNLIKE_PEAKS * min(brightest) and not holds_points(request.settings):
        log.warning(
            "the inputs' largest values differ %.0f-fold; check that they have one depth and scale",
            max(brightest) / min(brightest),
        )
    with naming(name := request.settings.strokes or path):
        learned = learn(rasters, request, progress)
        dictionary = for_sharing(learned, request, rasters)
    for warning in learned.warnings:
        log.warning("%s: %s", name, warning)
    origin = reuse.learned_from(readings, path.parent, common) | {"labels": reuse.checksum_of_labels(dictionary)}
    write_file(path, prototypes_text(dictionary, origin))
    return True


def spread_over(inputs: Sequence[Item]) -> list[Item]:
    places = np.linspace(0, len(inputs) - 1, min(len(inputs), MOST_INPUTS))
    return [inputs[number] for number in places.round().astype(int)]


def _peak(raster: Raster) -> float:
    return float(np.abs(raster.read(raster.whole, (2, 2, 2))[0]).max())


def excerpts(frames: list[Raster], samples: int) -> list[Raster]:
    """Copies in memory of parts from all over the time points, with about this many samples together."""
    raster = frames[0]
    pixels = samples // int(np.prod(raster.value_shape))
    if raster.pixels * len(frames) <= pixels:
        return [frame.excerpt(frame.whole) for frame in frames]
    dimensions = 3 if raster.is_volume else 2
    side = min(max(int(pixels ** (1 / dimensions)), 16), 128 if raster.is_volume else 1024)
    boxes = itertools.islice(scattered_boxes(frames, side), max(pixels // side**dimensions, 1))
    return [frame.excerpt(box) for frame, box in boxes]
