"""STEM.prototypes.json: a dictionary."""

import itertools
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.clustering.join_cost import FIRST_JOIN_COST, JoinCost
from uaf_cli.dictionary import ASSIGNMENT_OPTIONS, Assignment, Dictionary, Edits, Merge, Split, Unjoined, Variants
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import Recipe, kind_of
from uaf_cli.features.bands import BandWeights
from uaf_cli.features.descriptors.pool import DERIVED_AFTER, Pool
from uaf_cli.files.faults import naming
from uaf_cli.files.text import check_version, json_pieces, parse_json, read_text
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.manifolds.euclidean import Euclidean
from uaf_cli.settings import OPTIONS, parsed
from uaf_cli.settings.parts import MOST_LABELS

FORMAT_VERSION = 7
MOST_BYTES = 2**28
LARGEST_ID = 65535
MOST_GRAINS = 2**24
_LARGEST_EXPONENT = 20
_LABELS_AT_ONCE = 4096
_SINCE_6: dict[str, Collection[int]] = {"spacing": (1, 2, 4), "refining_rounds": range(1, 100)}


def prototypes_text(dictionary: Dictionary, learned_from: dict[str, Any] | None = None) -> str:
    return "".join(prototypes_pieces(dictionary, learned_from))


def prototypes_pieces(dictionary: Dictionary, learned_from: dict[str, Any] | None = None) -> Iterator[str]:
    """The file's text bit by bit, since that of a million grains would take gigabytes."""
    record = {"format_version": FORMAT_VERSION, **_record_of(dictionary)}
    yield from json_pieces(record | ({"learned_from": learned_from} if learned_from else {}))
    yield "\n"


def _record_of(dictionary: Dictionary) -> dict[str, Any]:
    starts = range(0, len(dictionary), _LABELS_AT_ONCE)
    labels = (label for start in starts for label in _labels_of(dictionary, slice(start, start + _LABELS_AT_ONCE)))
    features = asdict(dictionary.recipe)
    record = {
        "manifold": features.pop("manifold"),
        "features": features,
        "assignment": asdict(dictionary.assignment),
        "labels": labels,
    }
    if dictionary.edits is not None:
        original = _record_of(replace(dictionary.unedited, names=None))
        record["original"] = {part: original[part] for part in ("labels", "unjoined") if part in original}
        record["edits"] = [
            {"merge": step.label, "into": step.into}
            if isinstance(step, Merge)
            else {"split": step.label, "by": _record_of(step.by)}
            for step in dictionary.edits.steps
        ]
    if dictionary.unjoined is not None:
        points, penalties = dictionary.unjoined
        record["unjoined"] = [
            entry | ({"penalty": float(penalty)} if penalties.any() else {})
            for entry, penalty in zip(dictionary.manifold.to_entries(points), penalties, strict=True)
        ]
    return record


def _labels_of(dictionary: Dictionary, part: slice) -> list[dict[str, Any]]:
    entries = dictionary.manifold.to_entries(np.ascontiguousarray(dictionary.points[:, part]))
    if dictionary.mean_colors is not None:
        colors = dictionary.mean_colors[part].tolist()
        entries = [{"value": color, "seen": entry} for color, entry in zip(colors, entries, strict=True)]
    has_penalties = dictionary.penalties.any()
    rows = (
        each[part].tolist() for each in (dictionary.ids, dictionary.shares, dictionary.colors, dictionary.penalties)
    )
    labels = [
        {"id": number, "share": share, "color": color, **entry} | ({"penalty": penalty} if has_penalties else {})
        for number, share, color, penalty, entry in zip(*rows, entries, strict=True)
    ]
    for label, name in zip(labels, (dictionary.names or ())[part], strict=False):
        label.update({"name": name} if name else {})
    if dictionary.variants is not None:
        points, owners = dictionary.variants
        for row, label in enumerate(labels, start=part.start):
            label["variants"] = dictionary.manifold.to_entries(columns(points, owners == row))
    return labels


def read_dictionary(path: Path) -> Dictionary:
    with naming(path):
        return _dictionary_from(parse_json(read_text(path, MOST_BYTES)))


def read_learned_from(path: Path) -> dict[str, Any] | None:
    """What a shared dictionary says of its making, if it does so in full."""
    with naming(path):
        record = parse_json(read_text(path, MOST_BYTES))
    match record:
        case {"learned_from": {"flags": dict(), "inputs": dict(inputs)} as found}:
            return found if all(isinstance(sums, dict) for sums in inputs.values()) else None
    return None


def recipe_from(record: dict[str, Any]) -> Recipe:
    """Check a stored recipe with the schema of the options."""
    checked = parsed({name: value for name, value in record.items() if name in OPTIONS}, "features")
    known = {entry.name for entry in fields(Recipe)}
    options = {name: checked[name] for name in known & checked.keys() if record[name] is not None}
    shape = tuple(int(length) for length in record["value_shape"])
    _require(1 <= len(shape) <= 2 and all(1 <= length <= 4096 for length in shape) and math.isfinite(record["offset"]))
    recipe = Recipe(value_shape=shape, volume=bool(record["volume"]), **options)
    if recipe.feature_map is not None and recipe.epsilon is None:
        raise KeyError("epsilon")
    bands = _band_weights(record["bands"], shape) if recipe.color_space == "bands" else None
    depth = str(record["depth"])[:100] if record.get("depth") else None
    recipe = replace(
        recipe, hermitian=bool(record.get("hermitian")), pool=_pool(record.get("pool")), polarity=record.get("polarity")
    )
    recipe = replace(recipe, revised=_switch(record.get("revised", False)))
    if (weights := record.get("scale_weights")) is not None:
        recipe = replace(recipe, scale_weights=tuple(map(_positive, weights)))
        _require(max(weights, default=1) <= 1)
    return replace(recipe, offset=float(record["offset"]), scale=_positive(record["scale"]), bands=bands, depth=depth)


def _band_weights(stored: dict[str, Any], shape: tuple[int, ...]) -> BandWeights:
    centre, weights, patterns = (np.array(stored[name], float) for name in ("centre", "weights", "patterns"))
    _require(centre.shape == shape and weights.shape[1:] == shape and patterns.shape == weights.shape)
    _require(np.isfinite([centre, *weights, *patterns]).all())
    return BandWeights.of(centre, weights, patterns)


def _pool(stored: dict[str, Any] | None) -> Pool | None:
    if stored is None:
        return None
    floors, weights = (np.array(stored[name], float) for name in ("floors", "weights"))
    _require(floors.shape == (len(DERIVED_AFTER), 2) and (floors > 0).all() and (floors < 1e18).all())
    _require(weights.ndim == 2 and weights.size and (np.abs(weights) < 1e100).all())
    return Pool(tuple(map(tuple, floors.tolist())), tuple(map(tuple, weights.tolist())), bool(stored["levels"]))


def _join_cost(stored: dict[str, Any]) -> JoinCost:
    cost = JoinCost(**{entry.name: float(stored[entry.name]) for entry in fields(JoinCost)})
    _require(
        (np.abs(astuple(cost)) < _LARGEST_EXPONENT).all() and min(cost.unit, cost.least_distance, cost.contrast) > 0
    )
    return cost


def _column(entries: list[dict[str, Any]], key: str) -> Array:
    values = np.array([float(entry.get(key, 0)) for entry in entries])
    _require(np.isfinite(values).all())
    return values


def _positive(value: Any) -> float:
    _require(0 < float(value) < math.inf)
    return float(value)


def _among(value: Any, allowed: Collection[int]) -> Any:
    _require(type(value) is int and value in allowed)
    return value


def _switch(value: Any) -> bool:
    _require(isinstance(value, bool))
    return value


def _dictionary_from(record: Any) -> Dictionary:
    check_version(record, "prototypes", FORMAT_VERSION)
    if "settings" in record:
        raise InputError("it is a run record; give the .prototypes.json beside it, or use it with --config")
    with _reading("features must map the names of options to their values"):
        recipe = recipe_from({**record["features"], "manifold": record["manifold"]})
        manifold = kind_of(recipe).manifold
    with _reading("assignment must map the names of options to their values, with positive numbers"):
        how = _assignment_from(record["assignment"], record["format_version"])
    most, largest = (MOST_LABELS, LARGEST_ID) if not how.is_of_grains else (MOST_GRAINS, MOST_GRAINS)
    with _reading(f"labels must be a list of 1 to {most} entries, with distinct ids from 1 to {largest}"):
        labels = record["labels"]
        ids = [label["id"] for label in labels]
        _require(1 <= len(set(ids)) == len(ids) <= most)
        _require(all(isinstance(number, int) and 1 <= number <= largest for number in ids))
    with _reading('a color must be three numbers from 0 to 255, or "#rrggbb"'):
        colors = np.array([_color(label["color"]) for label in labels], np.uint8).reshape(len(ids), 3)
    with _reading("a share or penalty must be one finite number"):
        shares, penalties = _column(labels, "share"), _column(labels, "penalty")
    with _reading("the labels' values must be numbers, in lists of one shape"):
        seen = [label["seen"] if recipe.is_view else label for label in labels]
        points, means = manifold.from_entries(seen), None
        if recipe.is_view:
            means = Euclidean(recipe.value_shape[0]).from_entries(labels).T
    with _reading(f"unjoined must be a list of up to {MOST_LABELS} entries, with values like those of the labels"):
        finer = record.get("unjoined") or []
        _require(len(finer) <= MOST_LABELS)
        unjoined = Unjoined(manifold.from_entries(finer), _column(finer, "penalty")) if finer and how.joins else None
    with _reading("variants must be lists of entries, with values like those of the labels"):
        lists = [label.get("variants") or [own] for label, own in zip(labels, seen, strict=True)]
        owners = np.repeat(np.arange(len(lists)), [len(entries) for entries in lists])
        has_variants = any("variants" in label for label in labels)
        variants = Variants(manifold.from_entries(list(itertools.chain(*lists))), owners) if has_variants else None
    names = tuple(str(label.get("name") or "") for label in labels)
    dictionary = Dictionary(recipe, how, points, np.array(ids), shares, colors, penalties, unjoined, variants, means)
    edits = _edits_from(record, set(ids)) if "edits" in record else None
    return replace(dictionary, names=names if any(names) else None, edits=edits)


def _edits_from(record: dict[str, Any], ids: set[int]) -> Edits:
    common = {part: record[part] for part in ("format_version", "manifold", "features", "assignment")}
    with _reading("the edits must lead from the ids of the original to those of the labels"):
        original, steps = _dictionary_from({**record["original"], **common}), list[Merge | Split]()
        present = set(original.ids.tolist())
        for step in record["edits"]:
            if "merge" in step:
                steps.append(Merge(step["merge"], step["into"]))
                present.remove(step["merge"])
                _require(step["into"] in present)
            else:
                by = _dictionary_from({**step["by"], "format_version": record["format_version"]})
                steps.append(Split(step["split"], by))
                _require(present & set(by.ids.tolist()) == {step["split"]} and by.edits is None)
                present.update(by.ids.tolist())
        _require(present == ids and original.edits is None)
    return Edits(original, tuple(steps))


def _assignment_from(stored: dict[str, Any], version: int) -> Assignment:
    options = {name: stored[name] for name in ASSIGNMENT_OPTIONS}
    checked = parsed(options | {name: stored.get(name) for name in ("misorientation", "fill")}, "assignment")
    _require(checked["rho"] is not None and checked["neighborhood"] is not None)
    refining = stored.get("refining_temperature")
    return Assignment(
        **checked,
        temperature=_positive(stored["temperature"]),
        edge_scale=_positive(stored["edge_scale"]),
        keeps_labels=bool(stored["keeps_labels"]),
        duration=min(_positive(stored["duration"]), 1e4),
        refining_temperature=None if refining is None else _positive(refining),
        join_cost=FIRST_JOIN_COST if version == 1 else _join_cost(stored["join_cost"]),
        interpolates=version >= 4 and _switch(stored["interpolates"]),
        **({name: _among(stored[name], allowed) for name, allowed in _SINCE_6.items()} if version >= 6 else {}),
    )


@contextmanager
def _reading(wanted: str) -> Iterator[None]:
    """Say what is wanted of this part of the file, whatever Python makes of something else."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError, AttributeError, AssertionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else wanted
        cause = str(error) if isinstance(error, SettingsError) else cause
        raise InputError(f"not a valid prototypes file ({cause}); mend it, or write it again with uaf label") from None


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError("a stored value is out of range")


def _color(value: Any) -> list[int]:
    """[red, green, blue] in 0..255, or "#rrggbb"."""
    return list(bytes.fromhex(value.removeprefix("#"))) if isinstance(value, str) else [int(part) for part in value]
