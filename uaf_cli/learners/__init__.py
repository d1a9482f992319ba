"""Data and request in, dictionary out. Each way of learning is a module with a function `learn`, and a line here."""

from collections.abc import Callable
from importlib import import_module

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


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    name = next(name for name, applies in LEARNERS.items() if applies(data, asked))
    return import_module(f"{__name__}.{name}").learn(data, asked, progress)


def needs_whole_map(asked: Settings) -> bool:
    """Whether the input cannot be labelled in tiles."""
    return asked.misorientation is not None


def watched_by(method: str | None) -> str:
    """What the values of `Learned.history` are."""
    return "mean entropy" if method in (None, *FLOW_METHODS) else "objective"
