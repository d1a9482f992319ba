"""GeoJSON, and the properties in which programs and people keep a shape's class."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.text import parse_json, read_text
from uaf_cli.formats.shapes import Drawing, Shape

_MOST_BYTES = 2**30
#: The likeliest first, in lower case and without underscores.
_OF_A_CLASS = ("classification", "class", "classname", "classid", "label", "category", "landcover", "type")
_OF_NAMES, _OF_IDS = (*_OF_A_CLASS, "name"), (*_OF_A_CLASS, "value", "code", "dn")
_OF_QUPATH = {"objecttype", "islocked"}


def read_geojson(path: Path) -> Drawing:
    shapely = limits.extra("shapely", "shapes", "reading GeoJSON")
    record = parse_json(read_text(path, _MOST_BYTES))
    with decoding("GeoJSON"):
        # QuPath also writes a bare list.
        features = record if isinstance(record, list) else record.get("features", [record])
        features = [each if "geometry" in each else {"geometry": each} for each in features]
        features = [each for each in features if each["geometry"]]
        if not all("type" in each["geometry"] for each in features):
            raise InputError("it is JSON, but no GeoJSON; export the shapes as that")
        facts = [
            {key.lower().replace("_", ""): value for key, value in (each.get("properties") or {}).items()}
            for each in features
        ]
        is_qupaths = any(own.keys() & _OF_QUPATH or isinstance(own.get("classification"), dict) for own in facts)
        # In a volume, QuPath leaves out the plane of the shapes on the first.
        has_planes, shapes = any("plane" in each["geometry"] for each in features), []
        for feature, own, (name, number) in zip(features, facts, _classes_in(facts), strict=True):
            geometry, plane = shapely.geometry.shape(feature["geometry"]), {"z": 0, "t": 0} if has_planes else {}
            plane |= feature["geometry"].get("plane", {})
            z, time = (_whole(plane.get(axis, own.get(key))) for axis, key in (("z", "slice"), ("t", "time")))
            shapes.append(Shape(geometry, name, number, _color_in(own), z, time))
        crs = (record.get("crs") or {}).get("properties", {}).get("name", "") if isinstance(record, dict) else ""
    return Drawing(shapes, str(crs), is_qupaths)


def _classes_in(facts: Sequence[dict[str, Any]]) -> list[tuple[str, int | None]]:
    """Each feature's name and id. Where both tell classes, but not the same, the one under the likelier key counts."""
    keys = list(dict.fromkeys(key for own in facts for key in own if key not in (*_OF_QUPATH, "color", "unit")))
    texts = {key: column for key in keys if any(column := [_text(own.get(key)) for own in facts])}
    wholes = {key: ids for key in keys if any(ids := [_whole(own.get(key)) for own in facts])}
    of_names = next((key for key in _OF_NAMES if key in texts), next(iter(texts)) if len(texts) == 1 else None)
    # QGIS gives a new layer the field id, which may be all that it has.
    of_ids = next(
        (key for key in (*_OF_IDS, "id") if key in wholes), next(iter(wholes), None) if len(keys) == 1 else None
    )
    names, numbers = texts.get(of_names or "", [""] * len(facts)), wholes.get(of_ids or "", [None] * len(facts))
    pairs = list(zip(names, numbers, strict=True))
    if not (of_names and of_ids) or (len(set(pairs)) == len(set(names)) == len(set(numbers)) and of_ids != "id"):
        return pairs
    is_by_id = of_ids in _OF_A_CLASS and of_names not in _OF_A_CLASS
    return [("", number) if is_by_id else (name, None) for name, number in pairs]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        value = value.get("name") or ": ".join(value.get("names", ()))
    return value.strip() if isinstance(value, str) and _whole(value) is None else ""


def _whole(value: Any) -> int | None:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and float(value) == int(float(value)):
            return int(float(value))
    return None


def _color_in(facts: dict[str, Any]) -> tuple[int, ...] | None:
    own = facts["classification"] if isinstance(facts.get("classification"), dict) else facts
    with suppress(TypeError, ValueError):
        match own.get("color", own.get("colorRGB")):
            case [red, green, blue, *_]:
                return tuple(bytes([red, green, blue]))
            case int(packed):
                return tuple((packed & 0xFFFFFF).to_bytes(3))
            case str(code) if len(code) == len("#rrggbb"):
                return tuple(bytes.fromhex(code[1:]))
    return None
