"""What to look at: the view, and whether to flatten or to smooth. The look with the highest merit is taken."""

import math
import operator
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from uaf_cli.errors import InputError
from uaf_cli.features import Recipe, kind_of
from uaf_cli.features.color import MANY_BANDS
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.glance import MOST_LABELS, Glance, Rating
from uaf_cli.learners.steps.neighborhood import learning_neighborhood
from uaf_cli.learners.steps.noise import measure_noise

#: The options that ask for each look.
LOOKS: dict[str, dict[str, Any]] = {
    "values": {"by": "values", "flatten": False},
    "flattened": {"by": "values", "flatten": True},
    "smoothed": {"by": "values", "flatten": False, "neighborhood": 9},
    "hue": {"by": "hue", "flatten": False},
    "lines": {"by": "lines", "flatten": False},
    "texture": {"by": "texture", "flatten": False},
}
#: A smaller image holds too few windows to tell.
_LEAST_SIDE = 40
#: Whoever asks for more labels than this wants to quantise the colours.
_QUANTISING = 32
#: Learning takes a neighbourhood this wide only against noise.
_NOISY_SIDE = 7
#: Past this many labels, a further one says no more about the look that is meant.
_MANY_LABELS = 8
#: Scores count in proportion up to about this many nats, and by their logarithm beyond, since clear is clear.
_CLEAR_NATS = 0.2


class Terms(NamedTuple):
    """The evidence for a look. Its merit is the sum of these times `WEIGHTS`."""

    #: The score of its labels on all views' features.
    pooled: float
    #: Their score on its own. Every edge scores well as a texture, so texture has none.
    own: float
    #: In noise, a gain cannot tell the steps between classes from light.
    noise_for_flattening: float
    #: A hue that forms no regions is mostly that of shadows, rims and compression.
    hue_coherence: float
    #: Textures are large areas, and edges are not. A third is about the most that they reach.
    texture_coherence: float
    #: Regions of one colour speak against flattening, which would explain them away, and against texture, for which
    #: the blur of a photograph passes.
    regions_of_color: float
    #: Many classes need every dimension of a colour, which the values have and a hue lacks.
    many_labels: float
    #: Two wanted classes are mostly objects and their ground, whose crowds only pass for textures.
    texture_labels: float
    #: 1 for the look itself. Their weights are what each starts with, against the values.
    flattened: float
    smoothed: float
    hue: float
    lines: float
    texture: float


#: `benchmarks/views.py` checks these against weights that it fits, with each set left out of the fit in turn.
WEIGHTS = Terms(5.2, 7.1, -10.3, 11.4, 7.5, -7.0, 7.2, 2.9, 3.8, -0.8, -3.1, -0.4, -4.0)


def terms_of(look: str, ratings: Mapping[str, Rating], labels: int | None) -> Terms:
    rating, values = ratings[look], ratings["values"]
    hue_coherence = ratings["hue"].coherence if "hue" in ratings else 0
    against = {"flattened": math.sqrt(values.coherence), "texture": 3 * (values.coherence + hue_coherence)}
    dimensions = (look in ("values", "smoothed")) - (look == "hue")
    return Terms(
        math.asinh(rating.pooled / _CLEAR_NATS),
        math.asinh(rating.own / _CLEAR_NATS) * (look != "texture"),
        math.sqrt(rating.noise) * (look == "flattened"),
        math.sqrt(rating.coherence) * (look == "hue"),
        3 * rating.coherence * (look == "texture"),
        against.get(look, 0),
        math.log(min(max(labels or rating.labels, 2), _MANY_LABELS) / 2) ** 2 * dimensions,
        (min(labels or 3, MOST_LABELS) - 3) * (look == "texture"),
        *(look == other for other in list(LOOKS)[1:]),
    )


def ratings_of(glance: Glance, looks: Collection[str]) -> dict[str, Rating]:
    """Of those that suit the image, and of the values unless no other does."""
    ratings = {look: rating for look in looks if look != "values" and (rating := glance.rate(look))}
    return {"values": values, **ratings} if ratings and (values := glance.rate("values")) else {}


def _is_noisy(frames: Sequence[Raster]) -> bool:
    """Whether the learner smooths by itself. It then also knows better how far, which spares small objects."""
    plain = kind_of(Recipe("rgb", max(frame.value_shape for frame in frames)))
    return learning_neighborhood(plain, frames[0], measure_noise(plain, frames)) >= _NOISY_SIDE


def _is_unevenly_lit(glance: Glance, frames: Sequence[Raster]) -> bool:
    """A glance lays several frames side by side, where no one gain fits them. So the first with any data tells."""
    for frame in frames:
        with suppress(InputError):
            return (glance if len(frames) == 1 else Glance([frame], None)).is_unevenly_lit()
    return False


def ranked_looks(frames: Sequence[Raster], labels: int | None, allowed: Collection[str]) -> list[str]:
    """Those that are worth a try, the best first. Many bands are weighed already, which leaves views nothing to add."""
    first = frames[0]
    is_picture = len(first.value_shape) == 1 and first.value_shape[0] < MANY_BANDS
    if not is_picture or min(first.grid[1:]) < _LEAST_SIDE or not 1 < (labels or 2) <= _QUANTISING:
        return ["values"]
    glance = Glance(frames, labels)
    ranked = _by_merit(glance, frames, labels, allowed)
    # The merits rest on a few labels, among which the light on many classes is lost.
    if ranked[0] in ("values", "smoothed") and "flattened" in allowed and _is_unevenly_lit(glance, frames):
        return list(dict.fromkeys(["flattened", *ranked]))
    return ranked


def _by_merit(glance: Glance, frames: Sequence[Raster], labels: int | None, allowed: Collection[str]) -> list[str]:
    # The glance sees few labels. If those show in the values already, many will, and the other views can be spared.
    if (labels or 0) > MOST_LABELS and glance.values_score() > 0:
        return ["values"]
    ratings = ratings_of(glance, allowed)
    merits = {look: sum(map(operator.mul, WEIGHTS, terms_of(look, ratings, labels))) for look in ratings}
    for view in ratings.keys() & {"hue", "lines"}:
        # Where no look explains anything, as with a few dots in noise, chance would pick one.
        if max(ratings[view].pooled, ratings[view].own) <= 0:
            merits[view] = min(merits[view], merits["values"] - 1)
    if max(merits, key=merits.__getitem__, default=None) == "smoothed" and _is_noisy(frames):
        merits["values"] = merits["smoothed"] + 1
    ranked = sorted(merits, key=lambda look: -merits[look]) or ["values"]
    if labels is None and ranked[0] != "values" and glance.beats_with_palette(ratings[ranked[0]]):
        return list(dict.fromkeys(["values", *ranked]))
    return ranked
