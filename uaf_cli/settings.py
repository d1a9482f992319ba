"""The one schema behind flags, presets, the Python API and run.json. It imports no numerical package."""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass, field, fields, replace
from typing import Any

from uaf_cli.errors import SettingsError
from uaf_cli.laue import ALIASES, LAUE_CLASSES, OTHER_SETTINGS

MOST_LABELS = 4096
LARGEST_WINDOW = 1001
FLOW_METHODS = ("uaf", "cfa", "cfb", "supervised")
METHODS = (*FLOW_METHODS, "soft-kmeans", "em", "kmeans", "ward", "nearest")
#: The groups of options that bear on the labels, and so on a run's record. The others are about files and machines.
RECORDED_GROUPS = ("input", "features", "start", "strokes", "learning", "flow", "regions", "grains", "tiles")
#: For raw fields: the forms that each manifold's values may come in.
COMPONENTS = {
    "orientation": ("radians", "degrees"),
    "circle": ("radians", "degrees"),
    "so3": ("wxyz", "xyzw", "euler", "euler-degrees", "euler-phase"),
    "spd": ("lower", "upper", "diagonal-first"),
    "sphere": ("normal-map",),
}


@dataclass(frozen=True)
class Kind:
    """How an option's value is checked. `parse` raises ValueError with what it wants."""

    metavar: str
    parse: Callable[[Any], Any]


def suggestion(word: object, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"


def _choice(*names: str, aliases: Mapping[str, str] | None = None) -> Kind:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        word = (aliases or {}).get(word, word)
        if word not in names:
            raise ValueError(f"a known name; {suggestion(value, [*names, *(aliases or {})])}")
        return word

    return Kind("|".join(names), parse)


def _as_float(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value.strip().lower().replace(".inf", "inf") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return math.nan


def _number(zero: bool = False, infinity: bool = False) -> Kind:
    def parse(value: Any) -> float:
        number = _as_float(value)
        if not (1e-100 < number < 1e100 or (zero and number == 0) or (infinity and number == math.inf)):
            wanted = "0 or a positive number" if zero else "a positive number"
            raise ValueError(f"{wanted}{' or inf' if infinity else ''}, such as 0.1")
        return number

    return Kind("X", parse)


def _parse_sample(value: Any) -> float | None:
    """NaN and infinity are no data anyway."""
    number = _as_float(value)
    if math.isnan(number) and str(value).strip().lower() not in ("nan", ".nan"):
        raise ValueError("a number, such as -9999")
    return number if math.isfinite(number) else None


def _parse_degrees(value: Any) -> float:
    if not 0.01 <= _as_float(value) <= 180:
        raise ValueError("an angle in degrees from 0.01 to 180, such as 10")
    return _as_float(value)


def _whole(lowest: int, highest: int, odd: bool = False) -> Kind:
    def parse(value: Any) -> int:
        number = _as_float(value)
        if not (number.is_integer() and lowest <= number <= highest and (number % 2 or not odd)):
            raise ValueError(f"{'an odd' if odd else 'a whole'} number from {lowest} to {highest}")
        return int(number)

    return Kind("N", parse)


def _parse_switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "on", "1")


def _parse_file(value: Any) -> Any:
    """A path; in Python also an array or a dictionary."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, numbers.Number | Mapping):
        raise ValueError("a file name")
    return value


def _parse_axes(value: Any) -> str:
    axes = str(value).strip().lower()
    if set(axes) - set("tzyxc") or any(axes.count(axis) > 1 for axis in "tzyx") or not {"y", "x"} <= set(axes):
        raise ValueError("letters from t, z, y, x and c in the array's order, with y and x, such as zyx")
    return axes


def _parse_symmetry(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) and value else str(value).split(",")
    return tuple(_choice(*LAUE_CLASSES, *OTHER_SETTINGS, aliases=ALIASES).parse(name) for name in names)


SWITCH = Kind("", _parse_switch)
FILE = Kind("FILE", _parse_file)


def _option(default: Any, kind: Kind, group: str, text: str) -> Any:
    return field(default=default, metadata={"kind": kind, "group": group, "help": text})


@dataclass(frozen=True)
class Settings:
    """Every option. None means: take it from the data."""

    manifold: str = _option(
        "rgb",
        _choice("rgb", "orientation", "circle", "so3", "spd", "sphere", aliases={"euclidean": "rgb"}),
        "features",
        "Feature space: colour, line direction, angle, rotation, texture or tensor, unit vector. Default: rgb.",
    )
    divergence: str | None = _option(
        None,
        _choice("stein", "stein-rot", "riemann"),
        "features",
        "For spd. stein-rot ignores how a texture is turned.",
    )
    raw: bool = _option(False, SWITCH, "input", "The input already holds points of the manifold.")
    components: str | None = _option(
        None,
        Kind("FORM", _choice(*dict.fromkeys(name for names in COMPONENTS.values() for name in names)).parse),
        "input",
        "Form of raw values. Angles: radians, degrees. Rotations: wxyz, xyzw, euler, euler-degrees, euler-phase. "
        "Tensors: lower, upper, diagonal-first. Vectors: normal-map.",
    )
    symmetry: tuple[str, ...] | None = _option(
        None,
        Kind("CLASS", _parse_symmetry),
        "input",
        "Laue class for so3, such as m-3m or hexagonal; a,b for one per phase. Default: from an EBSD header.",
    )
    basis: str | None = _option(
        None,
        _choice("pauli", "lexicographic"),
        "input",
        "For complex matrices from radar: pauli for T3, lexicographic for C3. Default: from a PolSARpro folder.",
    )
    window: int | None = _option(
        None, _whole(1, LARGEST_WINDOW, odd=True), "features", "Side of the descriptor's or structure tensor's window."
    )
    epsilon: float | None = _option(None, _number(), "features", "Added to the diagonal of each descriptor.")
    feature_map: str | None = _option(
        None,
        _choice("two-scale", "light", "paper"),
        "features",
        "What descriptors are made of. Default: two-scale, and light for stein-rot.",
    )
    color_space: str | None = _option(
        None,
        _choice("plain", "sqrt", "lab", "bands"),
        "features",
        "For rgb. sqrt evens out photon noise, and bands weighs channels by what they tell. Default: from the data.",
    )
    flatten: bool = _option(False, SWITCH, "features", "Divide out uneven light or a bias field. Default: off.")
    axes: str | None = _option(None, Kind("AXES", _parse_axes), "input", "The input's axes, such as zyx or tcyx.")
    mask: Any = _option(None, FILE, "input", "An image that is 0 where the input holds no data.")
    nodata: float | None = _option(None, Kind("X", _parse_sample), "input", "This stored value stands for no data.")
    stack: str | None = _option(
        None,
        _choice("z", "t", "c"),
        "input",
        "The files of a folder or pattern, in natural order, are the slices, time points or channels of one input.",
    )

    labels: int | None = _option(
        None, _whole(1, MOST_LABELS), "start", "Labels wanted in the result. Without it, 'label' finds their number."
    )
    strokes: Any = _option(
        None,
        FILE,
        "strokes",
        "Marks of the classes that you mean: an image of ids, 0 where unmarked, or of coloured strokes. "
        "For several inputs, a folder of such images with their names.",
    )
    seed: int = _option(0, _whole(0, 2**32 - 1), "start", "Seed of the random start. Default: 0.")

    method: str = _option("uaf", _choice(*METHODS), "learning", "What learns the labels. Default: uaf.")
    initial_labels: int | None = _option(None, _whole(1, MOST_LABELS), "learning", "Size of the starting dictionary.")
    start: str = _option(
        "spread", _choice("spread", "kcenter"), "learning", "How that dictionary is picked. Default: spread."
    )
    init: Any = _option(None, FILE, "learning", "Start from these prototypes (.prototypes.json or .npy).")
    dictionary: Any = _option(None, FILE, "learning", "Apply these prototypes unchanged.")
    neighborhood: int | None = _option(
        None, _whole(1, LARGEST_WINDOW, odd=True), "flow", "Side of the window in which labels are smoothed."
    )
    rho: float | None = _option(None, _number(), "flow", "Scale of the divergences in the assignment.")
    sigma: float | None = _option(
        None, _number(infinity=True), "flow", "Scale of the divergences in the prototypes' weights, or inf."
    )
    alpha: float | None = _option(None, _number(zero=True), "flow", "Speed of the prototypes; 0 keeps them fixed.")
    solver: str = _option("adaptive", _choice("adaptive", "implicit-euler"), "flow", "Default: adaptive.")
    max_steps: int = _option(5000, _whole(1, 10**9), "flow", "Step limit of a flow or iteration. Default: 5000.")
    staged: bool = _option(
        True,
        SWITCH,
        "learning",
        "Learn on a sample, then label (default); or run one flow on all pixels, as published.",
    )
    merge: bool = _option(True, SWITCH, "learning", "Learn more labels than needed and merge them. Default: on.")
    refine: bool = _option(True, SWITCH, "regions", "Sharpen the borders afterwards. Default: on.")
    edge_aware: bool = _option(False, SWITCH, "regions", "Smooth less across edges. Default: off.")
    min_region: int = _option(0, _whole(0, 10**12), "regions", "Neighbours absorb regions of fewer pixels.")
    dissolve: float = _option(
        0.0, _number(zero=True), "regions", "Join regions whose border is weaker than this; 1 suits photos."
    )
    probabilities: bool = _option(False, SWITCH, "regions", "Also give each pixel's confidence, from 0 to 1.")
    regions: bool = _option(False, SWITCH, "regions", "Also give a map of the connected regions, and their table.")
    misorientation: float | None = _option(
        None,
        Kind("DEGREES", _parse_degrees),
        "grains",
        "Label the grains of an orientation map, which this angle parts. --config grains sets 10; 2 finds subgrains.",
    )
    fill: bool = _option(False, SWITCH, "grains", "Give unindexed points to the grains around them. Default: off.")
    tile: int | None = _option(
        None,
        _whole(8, 10**6),
        "tiles",
        "Label in tiles of this side. Default: when the image would not fit in memory.",
    )

    threads: int | None = _option(
        None, _whole(1, 4096), "threads", "Threads for one image. Default: all cores allowed."
    )
    recursive: bool = _option(False, SWITCH, "folders", "Go into subfolders, and mirror them in the output.")
    skip_existing: bool = _option(False, SWITCH, "folders", "Leave out inputs whose outputs are complete.")
    shared_dictionary: bool = _option(False, SWITCH, "shared", "Learn one dictionary from all inputs.")
    jobs: int | None = _option(
        None, _whole(1, 4096), "folders", "Images or tiles at a time. Default: one per core, if memory allows."
    )
    scheduler: str | None = _option(None, Kind("ADDRESS", str), "cluster", "Run on the Dask cluster at this address.")

    #: The options that the user set, which outrank a dictionary's or a features file's. A preset's do not.
    given: frozenset[str] = field(default=frozenset(), compare=False)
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

    def shares_dictionary(self, inputs: Sized) -> bool:
        """Strokes on some inputs label them all."""
        return self.shared_dictionary or (self.strokes is not None and self.dictionary is None and len(inputs) > 1)

    def updated(self, options: Mapping[Any, Any], source: str = "", given: bool = True) -> "Settings":
        """A copy with these options, checked. `source` names their file in messages."""
        changes: dict[str, Any] = {}
        for key, value in options.items():
            name = option_name(key, source)
            if name in changes:
                raise SettingsError(f"{source}{': ' if source else ''}{name} is set twice; keep one")
            changes[name] = _parse(name, value, source)
        named = {name for name, value in changes.items() if value is not None} if given else set()
        return replace(self, **changes, given=frozenset(self.given - set(changes) | named))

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
        return self

    def _refuse_what_grains_lack(self) -> None:
        # A dictionary brings values for these.
        of_flow = () if self.dictionary is not None else (*options_in("flow"), "dissolve", "edge_aware")
        for name in ("labels", "method", "initial_labels", "init", "shared_dictionary", "probabilities", *of_flow):
            value = getattr(self, name)
            if value is not getattr(Settings, name) and (name == "init" or value != getattr(Settings, name)):
                raise SettingsError(f"{flag(name)} does not apply to grains, which --misorientation parts; drop it")

    def as_record(self) -> dict[str, Any]:
        """The options that bear on the labels, as plain JSON values."""
        record = {name: getattr(self, name) for name in options_in(*RECORDED_GROUPS)}
        for name, value in record.items():
            if OPTIONS[name]["kind"] is FILE and value is not None:
                record[name] = os.path.abspath(value) if isinstance(value, str) else None  # noqa: PTH100
            elif value == math.inf:
                record[name] = "inf"
        return record


OPTIONS: dict[str, Mapping[str, Any]] = {entry.name: entry.metadata for entry in fields(Settings) if entry.metadata}


def options_in(*groups: str) -> list[str]:
    return [name for name, option in OPTIONS.items() if option["group"] in groups]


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


def _parse(name: str, value: Any, source: str) -> Any:
    kind, default = OPTIONS[name]["kind"], getattr(Settings, name)
    if value is None or (isinstance(value, str) and value == "auto" and default is None and kind is not FILE):
        return default
    try:
        if isinstance(value, list | dict) and kind is not FILE and name != "symmetry":
            raise ValueError("a single value")
        return kind.parse(value)
    except ValueError as wanted:
        shown = "a list" if isinstance(value, list | dict) else repr(value)[:60]
        raise SettingsError(
            f"{f'{source}: {name}' if source else flag(name)} is {shown} but must be {wanted}"
        ) from None
