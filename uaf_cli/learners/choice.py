"""What to look at: the view, and whether to flatten. The values are kept unless another look is clearly better."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from uaf_cli.clustering.coding import Score, price_of
from uaf_cli.features.color import MANY_BANDS
from uaf_cli.grid.raster import Raster
from uaf_cli.learners.glance import MOST_LABELS, Glance

#: The options that ask for each look.
LOOKS = {
    "values": {"by": "values", "flatten": False},
    "flattened": {"by": "values", "flatten": True},
    "hue": {"by": "hue", "flatten": False},
    "lines": {"by": "lines", "flatten": False},
    "texture": {"by": "texture", "flatten": False},
}
#: A smaller image holds too few windows to tell.
_LEAST_SIDE = 40
#: Whoever asks for more labels than this wants to quantise the colours.
_QUANTISING = 32
#: Without -k, a hue is judged as for this many labels.
_USUAL_LABELS = 3
#: Past this many, a hue that still wins is clear enough for any number.
_MANY_LABELS = 6
#: Lines hardly gain more than this, so they are not looked at where it would not do.
_BEST_LINES = 0.14
#: The same for the coherence of textures.
_BEST_TEXTURE = 0.65
#: The most nats that labels lose on features that hold no classes.
_NO_CLASSES = 0.31


class Margins(NamedTuple):
    """What "clearly" means. `benchmarks/views.py` checks them, and fits them with one set left out at a time."""

    #: In nats for each pixel, by how much each must beat the values. A score is right to about 0.02.
    flattened: float = 0.005
    hue: float = 0.07
    lines: float = 0.04
    #: Values that lose more nats than this show no classes. How many more is no merit of another look.
    hopeless: float = 0.14
    #: Values that gain more nats than this show their classes, and need no other look.
    clear: float = 0.7
    #: The glance sees few labels. For more, any gain of the values is clear, and flattening must gain this.
    flattened_for_many: float = 0.15
    #: A gain can explain large regions away, so each unit of coherence counts this much against flattening...
    flattened_coherence: float = 2.0
    #: ...beyond what scattered objects have.
    scattered: float = 0.04
    #: Times the square of the labels past two. A hue has one dimension less than a colour to tell many classes by.
    hue_per_label: float = 0.08
    #: For each unit of coherence: a hue that cuts across shading gives the larger regions.
    hue_coherence: float = 1.7
    #: Every edge and object shows as texture. So textures count by their coherence, which must exceed what the
    #: colours gain by this much...
    texture: float = 0.075
    #: ...and gain this many nats for each unit of the colours' coherence, or they may be the blur of a photograph.
    texture_score: float = 1.8
    #: Lines are a texture too, and yield to one only if it gains this many nats more.
    texture_over_lines: float = 0.35

    def pick(self, rate: Callable[[str], Score | None], labels: int | None) -> str:
        """`rate` gives a look's score, and None if it is ruled out."""
        values, look, is_many = rate("values"), "values", (labels or 0) > MOST_LABELS
        assert values is not None
        if _gain(values) > (0 if is_many else self.clear):
            return look
        to_beat = max(_gain(values), -self.hopeless)
        if flat := rate("flattened"):
            doubt = self.flattened_for_many if is_many else self.flattened
            doubt += self.flattened_coherence * max(flat.coherence - self.scattered, 0)
            if _gain(flat) - doubt > to_beat:
                look, to_beat = "flattened", _gain(flat) - doubt
        if (hue := rate("hue")) and _gain(hue) > 0:
            doubt = self.hue + self.hue_per_label * (min(labels or _USUAL_LABELS, _MANY_LABELS) - 2) ** 2
            if _gain(hue) - doubt + self.hue_coherence * (hue.coherence - values.coherence) > to_beat:
                # Many flat colours look like shading to a glance at a few.
                palette = None if labels else rate("palette")
                return "values" if palette and palette.total > hue.total else "hue"
        colors = [values, hue] if hue else [values]
        least_gain = self.texture_score * sum(each.coherence for each in colors) - _NO_CLASSES
        if to_beat < _BEST_LINES and (lines := rate("lines")) and _gain(lines) - self.lines > to_beat:
            look, least_gain = "lines", max(least_gain, _gain(lines) + self.texture_over_lines)
        least_coherence = self.texture + max(0, to_beat, *map(_gain, colors))
        texture = rate("texture") if least_coherence < _BEST_TEXTURE else None
        return "texture" if texture and texture.coherence > least_coherence and _gain(texture) > least_gain else look


def _gain(score: Score) -> float:
    """Every look has at least two labels, whose price is no loss of its own."""
    return score.total + price_of(2)


def best_look(frames: Sequence[Raster], labels: int | None, allowed: Collection[str]) -> str:
    """Many bands are weighed by what they tell, which leaves the views nothing to add."""
    first = frames[0]
    is_picture = (
        min(first.grid[1:]) >= _LEAST_SIDE and first.value_shape < (MANY_BANDS,) and len(first.value_shape) == 1
    )
    if not is_picture or not 1 < (labels or 2) <= _QUANTISING:
        return "values"
    glance = Glance(frames, labels)
    return Margins().pick(lambda look: glance.rate(look) if look in ("values", "palette", *allowed) else None, labels)
