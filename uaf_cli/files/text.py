"""Text files, however they were saved, and the YAML and JSON in them."""

import codecs
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.files.faults import one_line

_MOST_FROM_A_PIPE = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int) -> str:
    """The text with Unix line ends. Without a byte-order mark: UTF-16 by its zeros, UTF-8, or Windows-1252."""
    size = path.stat().st_size
    with path.open("rb") as file:
        # A read reserves all the bytes that it asks for.
        data = file.read((size or _MOST_FROM_A_PIPE) + 1) if size <= most_bytes else None
    if data is None or len(data) > min(most_bytes, size or _MOST_FROM_A_PIPE):
        raise InputError(
            f"it is past the limit of {most_bytes / 2**20:g} MiB for such a file; check that it is the right one"
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:400].count(0) > len(data[:400]) // 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"its {encoding} text is cut or damaged; save it again") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({one_line(error)}); mend it, or write it again with uaf") from None


def parse_yaml(text: str) -> Any:
    """Plain data only. Numbers are what Python reads as numbers, so 1e-3 and inf are, and 010 is ten."""
    import yaml

    budget = [100_000]

    def convert(node: Any) -> Any:
        budget[0] -= 1
        line = node.start_mark.line + 1
        if budget[0] < 0:
            raise InputError("it has more than 100,000 entries once its aliases are followed; shorten it")
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map|int|float|bool|null)", node.tag):
            raise InputError(f"line {line} has the tag {node.tag}; use plain values")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_value(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [convert(item) for item in node.value]
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in mapping:
                raise InputError(
                    f"line {key.start_mark.line + 1} repeats a key or has a nested one; give each name once"
                )
            mapping[key.value] = convert(value)
        return mapping

    try:
        # Editors put tabs where YAML wants spaces.
        root = yaml.compose(text.expandtabs(4), Loader=yaml.BaseLoader)
        return None if root is None else convert(root)
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or one_line(error)
        raise InputError(
            f"not valid YAML ({f'line {mark.line + 1}: ' if mark else ''}{problem}); write 'name: value'"
        ) from None


def _plain_value(word: str) -> Any:
    constants = {"": None, "~": None, "null": None, "true": True, "false": False, ".inf": float("inf")}
    if word.lower() in constants:
        return constants[word.lower()]
    for number in (int, float):
        try:
            return number(word)
        except ValueError:
            continue
    return word


_LONG_LIST = 500
_PLAIN = (str, int, float, type(None))
_on_one_line = json.JSONEncoder(allow_nan=False).encode


def format_json(record: Any) -> str:
    return "".join(json_pieces(record))


def json_pieces(record: Any, indent: str = "") -> Iterator[str]:
    """Indented JSON in which a list of numbers stays on one line, and so does each entry of a very long list.

    An iterator stands for a list of records.
    """
    inner = indent + "  "
    if isinstance(record, dict) and record:
        opening = "{"
        for are_plain, items in itertools.groupby(record.items(), lambda item: isinstance(item[1], _PLAIN)):
            # Many at a time, since each call of the encoder takes long to start.
            if are_plain:
                plain, separators = {str(key): value for key, value in items}, (f",\n{inner}", ": ")
                yield f"{opening}\n{inner}{json.dumps(plain, allow_nan=False, separators=separators)[1:-1]}"
                opening = ","
                continue
            for key, value in items:
                yield f"{opening}\n{inner}{json.dumps(str(key))}: "
                yield from json_pieces(value, inner)
                opening = ","
        yield f"\n{indent}}}"
    elif isinstance(record, Iterator) or (
        isinstance(record, list | tuple) and any(isinstance(item, dict | list | tuple) for item in record)
    ):
        first = list(itertools.islice(rest := iter(record), _LONG_LIST + 1))
        for number, item in enumerate(itertools.chain(first, rest)):
            yield f"{',' if number else '['}\n{inner}"
            yield from [_on_one_line(item)] if len(first) > _LONG_LIST else json_pieces(item, inner)
        yield f"\n{indent}]"
    else:
        yield _on_one_line(record)


def check_version(record: Any, kind: str, newest: int) -> None:
    version = record.get("format_version") if isinstance(record, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"it has no format_version, so it is no {kind} file; give one that uaf wrote")
    if version > newest:
        raise InputError(f"it has format version {version}, from a newer uaf; upgrade uaf to read it")
