"""Data and request in, dictionary out. Each way of learning is a module with a function `learn`, and a line here."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from uaf_cli.dictionary import Dictionary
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
    learned = import_module(f"{__name__}.{_learner_for(data, asked)}").learn(data, asked, progress)
    if "sigma" in asked.given and (sigma := learned.chosen.get("sigma", asked.sigma)) != asked.sigma:
        learned.warnings.insert(0, f"--method {asked.method} sets sigma to {sigma:g}; use --method uaf to choose it")
    return learned


def _learner_for(data: Data, asked: Settings) -> str:
    return next(name for name, applies in LEARNERS.items() if applies(data, asked))


def look_for(data: Data, asked: Settings) -> dict[str, Any]:
    """What the data makes of `by`, `flatten` and a wide `neighborhood`, where the user leaves them open.

    Whoever states a colour space, rho, prototypes or another method means the values as they are.
    """
    is_stated = asked.raw or not (asked.color_space is asked.rho is data.prototypes is None)
    if asked.manifold != "rgb" or is_stated or (learner := _learner_for(data, asked)) not in ("default", "strokes"):
        return {}
    from uaf_cli.learners.choice import LOOKS, WEIGHTS, WEIGHTS_FOR_STROKES, ranked_looks

    left_open = [name for name in ("by", "flatten") if getattr(asked, name) is None]
    labels, has_pool = asked.labels, learner == "strokes" and asked.labels is None
    if has_pool:
        from uaf_cli.learners.strokes.examples import classes_in

        labels = len(classes_in(data.frames).ids)
    if "by" in left_open and asked.neighborhood is None and learner == "default":
        left_open.append("neighborhood")
    allowed = [name for name in LOOKS if _DECIDED_BY.get(name, "by") in left_open]
    if asked.counts and learner == "default" and labels == 2 and asked.objects in (None, ("bright",), ("dark",)):
        # Each object will get its own threshold, which does what the other looks would.
        allowed = [name for name in allowed if name == "hue" and data.frames[0].value_shape != (1,)]
    weights, has_choice = WEIGHTS_FOR_STROKES if has_pool else WEIGHTS, allowed and asked.by in (None, "values")
    best = ranked_looks(data.frames, labels, allowed, weights)[0] if has_choice else "values"
    # The pool of features that strokes choose from holds the textures.
    options = LOOKS["values" if has_pool and best == "texture" else best]
    return {name: value for name, value in options.items() if name in left_open}


def needs_whole_map(asked: Settings) -> bool:
    """Whether the input cannot be labelled in tiles."""
    return asked.misorientation is not None


def watched_by(method: str | None) -> str:
    """What the values of `Learned.history` are."""
    return "mean entropy" if method in (None, *FLOW_METHODS) else "objective"
