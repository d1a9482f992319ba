"""The one schema behind flags, presets, the Python API and run.json. It imports no numerical package."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from uaf_cli.errors import SettingsError
from uaf_cli.settings.parts import (
    CountOptions,
    FeatureOptions,
    FileOptions,
    LearningOptions,
    OutputOptions,
    Workers,
    option,
)
from uaf_cli.settings.value_types import DEGREES, FILE, NAMES, SWITCH, WORDS, choice, suggestion

FLOW_METHODS = ("uaf", "cfa", "cfb", "supervised")
METHODS = (*FLOW_METHODS, "soft-kmeans", "em", "kmeans", "ward", "nearest")
#: The groups of options that bear on the labels, and so on a run's record. The others are about files and machines.
RECORDED_GROUPS = ("input", "features", "start", "strokes", "learning", "flow", "regions", "grains", "tiles", "outputs")
#: Where each object gets its own threshold, the labels need only be roughly right, and this start saves time.
_START_FOR_COUNTING = 6


@dataclass(frozen=True)
class Settings(Workers, OutputOptions, CountOptions, FileOptions, LearningOptions, FeatureOptions):
    """The whole request: the parts in `parts.py`, and the options that pick a learner."""

    method: str = option("uaf", choice(*METHODS), "learning", "What learns the labels. Default: uaf.")
    staged: bool = option(
        True,
        SWITCH,
        "learning",
        "Learn on a sample, then label (default); or run one flow on all pixels, as published.",
    )
    misorientation: float | None = option(
        None,
        DEGREES,
        "grains",
        "Label the grains of an orientation map, which this angle parts. --config grains sets 10; 2 finds subgrains.",
    )
    fill: bool = option(False, SWITCH, "grains", "Give unindexed points to the grains around them. Default: off.")
    #: Those of `by`, `flatten` and `neighborhood` that the data has decided.
    chosen: tuple[str, ...] = field(default=(), compare=False)
    #: The version of uaf that wrote the run.json which these came from.
    recorded_by: str | None = field(default=None, compare=False)

    @property
    def uses_flow(self) -> bool:
        return self.method in FLOW_METHODS

    @property
    def keeps_prototypes(self) -> bool:
        """Whether the given prototypes are to be applied as they are."""
        return self.dictionary is not None or self.method == "supervised"

    @property
    def merges(self) -> bool:
        return self.merge and self.uses_flow and not self.keeps_prototypes

    def updated(self, options: Mapping[Any, Any], source: str = "", given: bool = True) -> "Settings":
        """A copy with these options, checked."""
        changes = parsed(options, source)
        named = {name for name, value in changes.items() if value is not None} if given else set()
        return replace(self, **changes, given=frozenset(self.given - set(changes) | named))

    @property
    def choice(self) -> str:
        """In words, what the data decided to look at, and how to overrule it."""
        flags = [flag("no_flatten" if name == "flatten" else name) for name in self.chosen if getattr(self, name)]
        look = f"by {self.by}{', flattened' * bool(self.flatten)}{', smoothed' * ('neighborhood' in self.chosen)}"
        return f"{look} (override with {' or '.join(flags)})" if flags else ""

    def applying(self, dictionary: Any) -> "Settings":
        """With the dictionary that these settings have learned, or its file, which holds what some of them came to."""
        method = "uaf" if self.method == "supervised" else self.method
        given = self.given - {"labels", "neighborhood", "refine", "window", "epsilon", "raw"}
        return replace(self, dictionary=dictionary, init=None, names=None, method=method, given=given)

    def counting(self) -> "Settings":
        """Unless something says what the labels are, they are two: the objects and the ground."""
        if (self.min_size or 0) > (self.max_size or math.inf):
            raise SettingsError(f"--min-size {self.min_size:g} is above --max-size {self.max_size:g}; swap them")
        if self.misorientation is not None:
            raise SettingsError("grains are objects already; use uaf label --config grains")
        is_said = any(each is not None for each in (self.labels, self.strokes, self.dictionary, self.init))
        numbers = [int(word[:4]) for word in self.objects or () if word.isdecimal()]
        if is_said or numbers or not self.merge:
            return replace(self, counts=True, labels=self.labels if is_said else max([2, *numbers]))
        return replace(self, counts=True, labels=2, initial_labels=self.initial_labels or _START_FOR_COUNTING)

    @property
    def counts_one_contrast(self) -> bool:
        """Whether each object will get its own threshold, so that the labels need only be roughly right."""
        return self.counts and self.labels == 2 and self.objects in (None, ("bright",), ("dark",))

    def checked(self) -> "Settings":
        """Refuse combinations of options that contradict each other."""
        if self.init is not None and self.dictionary is not None:
            raise SettingsError("--init and --dictionary exclude each other; keep one")
        if self.method == "supervised" and self.dictionary is None and self.init is None:
            raise SettingsError("--method supervised needs prototypes; add --dictionary FILE")
        if self.strokes is not None:
            clashes = {
                "--init": self.init is not None,
                f"--method {self.method}": self.method != "uaf",
                "--no-staged or --config paper": not self.staged,
                "--config grains": self.misorientation is not None,
            }
            for name in (name for name, is_set in clashes.items() if is_set):
                raise SettingsError(f"--strokes and {name} exclude each other; keep one")
        if self.misorientation is not None:
            self._refuse_what_grains_lack()
        elif self.fill and self.dictionary is None:
            raise SettingsError("--fill is for grains; add --config grains")
        return replace(self._with_a_label_for_each_name(), revised=self.revised and self.staged)

    def _with_a_label_for_each_name(self) -> "Settings":
        count = len(self.names or ())
        if count > (self.labels or count) and self.dictionary is None:
            raise SettingsError(f"--names has {count} names, but -k is {self.labels}; give no more than that")
        is_open = self.labels is self.strokes is self.dictionary is self.init is self.misorientation is None
        return replace(self, labels=count) if is_open and count > 1 and self.staged else self

    def _refuse_what_grains_lack(self) -> None:
        # A dictionary brings values for these.
        of_flow = () if self.dictionary is not None else (*options_in("flow"), "dissolve", "edge_aware")
        of_pixels = ("probabilities", "class_probabilities")
        for name in ("labels", "method", "initial_labels", "init", "shared_dictionary", *of_pixels, *of_flow):
            value = getattr(self, name)
            if value is not getattr(Settings, name) and (name == "init" or value != getattr(Settings, name)):
                raise SettingsError(f"{flag(name)} does not apply to grains, which --misorientation parts; drop it")

    def as_record(self) -> dict[str, Any]:
        """The options that bear on the labels, as plain JSON values."""
        record = {name: getattr(self, name) for name in options_in(*RECORDED_GROUPS, *["objects"] * self.counts)}
        for name, value in record.items():
            if OPTIONS[name]["type"] is FILE and value is not None:
                record[name] = os.path.abspath(value) if isinstance(value, str) else None  # noqa: PTH100
            elif value == math.inf:
                record[name] = "inf"
        return record

    def flags(self) -> dict[str, Any]:
        """Those of `as_record` that differ from their defaults, and name no file."""
        usual = Settings(counts=self.counts).as_record()
        others = {name: value for name, value in self.as_record().items() if value != usual[name]}
        return {name: value for name, value in others.items() if OPTIONS[name]["type"] is not FILE}


OPTIONS: dict[str, Mapping[str, Any]] = {entry.name: entry.metadata for entry in fields(Settings) if entry.metadata}


def options_in(*groups: str) -> list[str]:
    return [name for name, entry in OPTIONS.items() if entry["group"] in groups]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option_name(key: object, source: str = "") -> str:
    name = str(key).strip().lstrip("-").lower().replace("-", "_")
    name = {"k": "labels"}.get(name, name)
    if name not in OPTIONS:
        hint = suggestion(name, OPTIONS)
        hint = hint if hint.endswith("?") else "uaf label --help lists them"
        raise SettingsError(f"{source}{': ' if source else ''}there is no option {str(key)[:60]!r}; {hint}")
    return name


def parsed(options: Mapping[Any, Any], source: str = "") -> dict[str, Any]:
    """The checked values, by the options' own names. `source` names their file in messages."""
    values: dict[str, Any] = {}
    for key, value in options.items():
        name = option_name(key, source)
        if name in values:
            raise SettingsError(f"{source}{': ' if source else ''}{name} is set twice; keep one")
        values[name] = _parse(name, value, source)
    return values


def _parse(name: str, value: Any, source: str) -> Any:
    value_type, default = OPTIONS[name]["type"], getattr(Settings, name)
    if value is None or (
        isinstance(value, str) and value.strip().lower() == "auto" and default is None and value_type is not FILE
    ):
        return default
    try:
        if (
            isinstance(value, list | dict)
            and value_type is not FILE
            and name != "symmetry"
            and value_type.parse not in (WORDS.parse, NAMES.parse)
        ):
            raise ValueError("a single value")
        return value_type.parse(value)
    except ValueError as wanted:
        shown = "a list" if isinstance(value, list | dict) else repr(value)[:60]
        raise SettingsError(
            f"{f'{source}: {name}' if source else flag(name)} is {shown} but must be {wanted}"
        ) from None
