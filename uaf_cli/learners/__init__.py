"""Data and request in, dictionary out. Each way of learning is a module with a function `learn`, and a line here."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from uaf_cli import labeling
from uaf_cli.dictionary import Dictionary, as_points
from uaf_cli.learners.base import Data, Learned
from uaf_cli.progress import Progress
from uaf_cli.settings import FLOW_METHODS, Settings

#: The first that applies does the learning.
LEARNERS: dict[str, Callable[[Data, Settings], bool]] = {
    "grains": lambda data, asked: needs_whole_map(asked),
    "given": lambda data, asked: isinstance(data.prototypes, Dictionary) and asked.dictionary is not None,
    "strokes": lambda data, asked: data.is_marked,
    "baselines": lambda data, asked: not asked.uses_flow,
    "published": lambda data, asked: not asked.staged,
    "supervised": lambda data, asked: asked.keeps_prototypes,
    "default": lambda data, asked: True,
}
#: The option that a look is a value of, where that is not `by`.
_DECIDED_BY = {"flattened": "flatten", "smoothed": "neighborhood"}


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    if isinstance(stored := data.prototypes, Dictionary) and asked.dictionary is not None:
        if data.frames[0].earlier and not needs_whole_map(asked):
            return Learned(stored, fixed=True)
        if stored.edits:
            return _edited(data, stored, asked, progress)
    learned = import_module(f"{__name__}.{_learner_for(data, asked)}").learn(data, asked, progress)
    if "sigma" in asked.given and (sigma := learned.chosen.get("sigma", asked.sigma)) != asked.sigma:
        learned.warnings.insert(0, f"--method {asked.method} sets sigma to {sigma:g}; use --method uaf to choose it")
    return learned


def _edited(data: Data, stored: Dictionary, asked: Settings, progress: Progress) -> Learned:
    """The user's options bear on the original, and its labels then go through the edits."""
    assert stored.edits is not None
    rated = replace(asked, class_probabilities=any(asked.ratings))
    learned = learn(
        replace(data, prototypes=stored.unedited, at_once=data.at_once and not data.is_marked), rated, progress
    )
    original = learned.dictionary
    edits = stored.edits._replace(original=original)
    dictionary = replace(stored, recipe=original.recipe, assignment=original.assignment, edits=edits)
    if original.recipe != stored.recipe:
        dictionary = replace(dictionary, points=as_points(stored, original.manifold))
    labeled = [
        labeling.edited(frame, frame.whole, part, dictionary, asked.ratings)
        for frame, part in zip(data.frames, learned.labeled or [], strict=False)
    ]
    return replace(learned, dictionary=dictionary, labeled=labeled or None, regions=None)


def _learner_for(data: Data, asked: Settings) -> str:
    return next(name for name, applies in LEARNERS.items() if applies(data, asked))


def look_for(data: Data, asked: Settings) -> dict[str, Any]:
    """What the data makes of `by`, `flatten` and a wide `neighborhood`, where the user leaves them open.

    Whoever states a colour space, rho, prototypes or another method means the values as they are.
    """
    is_stated = asked.raw or not (asked.color_space is asked.rho is data.prototypes is None)
    if asked.manifold != "rgb" or is_stated or (learner := _learner_for(data, asked)) not in ("default", "strokes"):
        return {}
    from uaf_cli.learners.choice import LOOKS, ranked_looks

    left_open = [name for name in ("by", "flatten") if getattr(asked, name) is None]
    labels, has_pool = asked.labels, learner == "strokes" and asked.labels is None
    if has_pool:
        from uaf_cli.learners.strokes.examples import classes_in

        labels = len(classes_in(data.frames).ids)
    if "by" in left_open and asked.neighborhood is None and learner == "default":
        left_open.append("neighborhood")
    allowed = [name for name in LOOKS if _DECIDED_BY.get(name, "by") in left_open]
    if learner == "default" and asked.counts_one_contrast:
        # Each object will get its own threshold, which does what the other looks would.
        allowed = [name for name in allowed if name == "hue" and data.frames[0].value_shape != (1,)]
    has_choice = allowed and asked.by in (None, "values")
    best = ranked_looks(data.frames, labels, allowed)[0] if has_choice else "values"
    # The pool of features that strokes choose from holds the textures.
    options = LOOKS["values" if has_pool and best == "texture" else best]
    return {name: value for name, value in options.items() if name in left_open}


def needs_whole_map(asked: Settings) -> bool:
    """Whether the input cannot be labelled in tiles."""
    return asked.misorientation is not None


def watched_by(method: str | None) -> str:
    """What the values of `Learned.history` are."""
    return "mean entropy" if method in (None, *FLOW_METHODS) else "objective"
