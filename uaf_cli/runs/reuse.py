"""What may be reused: only that whose input, mask, strokes and dictionary are as they were.

Outputs and a shared dictionary keep the checksums of those, with the flags. Tiles cannot wait for the checksum of a
huge input, and go by its files' stamps. Other flags cost finished work only a warning, and unfinished work its tiles.
"""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from uaf_cli import __version__
from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.files.faults import naming
from uaf_cli.files.members import split_member
from uaf_cli.files.source import Source
from uaf_cli.files.writing import write_file
from uaf_cli.grid.arrays import Array
from uaf_cli.runs.reading import Reading
from uaf_cli.settings import flag, options_in
from uaf_cli.settings.parts import FileOptions
from uaf_cli.stored.prototypes import prototypes_text, read_dictionary, read_learned_from
from uaf_cli.stored.runs import finished_run, input_of

log = logging.getLogger(__name__)

_INGREDIENTS = ("input", "mask", "strokes", "dictionary")
_NOT_OF_LEARNING = {*options_in("tiles", "objects", "outputs")} - {"names"}


def common_to(flags: Mapping[str, Any], prototypes: Dictionary | Array | None) -> dict[str, Any]:
    """What all outputs of a command are made from: the flags, and the prototypes as they were read."""
    common: dict[str, Any] = {"flags": json.loads(json.dumps(flags))}
    if prototypes is not None:
        content = prototypes_text(prototypes) if isinstance(prototypes, Dictionary) else repr(prototypes.tolist())
        # The format's version comes first, and rises with releases that change no label.
        common["dictionary"] = _short(content.partition(",")[2])
    return common


def is_reusable(source: Source, record: Mapping[str, Any], settings: FileOptions, common: Mapping[str, Any]) -> bool:
    """Whether the outputs with this record are, apart from their flags. Says why not."""
    try:
        reading = Reading.begun(source, settings.mask)
        if isinstance(earlier := record.get("made_from"), dict):
            changed = [name for name in _INGREDIENTS if earlier.get(name) != {**reading.checksums, **common}.get(name)]
        else:
            changed = _changed_since_an_old(record, reading, settings)
    except (OSError, ValueError):
        # Reading it will say what is wrong.
        return False
    if changed:
        log.info("%s: made again, since %s", source.name, _since(changed))
    return not changed


def _changed_since_an_old(record: Mapping[str, Any], reading: Reading, settings: FileOptions) -> list[str]:
    """Records before 1.8.0 have one checksum, and none of the dictionary."""
    if record.get("input_checksum", record.get("input_digest")) != reading.checksum:
        return list(reading.stamps)
    earlier, now = (each.get("dictionary") or each.get("init") for each in (record.get("settings", {}), vars(settings)))
    is_newer = now and Path(now).stat().st_mtime_ns > reading.source.output("run.json").stat().st_mtime_ns
    return ["dictionary"] * bool(is_newer or Path(earlier or "").name != Path(now or "").name)


def skipping(record: Mapping[str, Any], common: Mapping[str, Any]) -> list[str]:
    """The warnings for outputs that are reused."""
    others = _other_flags(record, common["flags"])
    return [f"skipped, but its outputs were made with {others}"] if others else []


def _other_flags(record: Mapping[str, Any], flags: Mapping[str, Any]) -> str:
    """Those of the record that differ from these, in words. One that states what the data had chosen does not."""
    resolved, made_from = record.get("settings", {}), record.get("made_from")
    earlier = made_from.get("flags", {}) if isinstance(made_from, dict) else {}
    before = {name: resolved.get(name) for name in flags} | earlier
    return ", ".join(_spelled(name, value) for name, value in sorted(before.items()) if value != flags.get(name))


def _spelled(name: str, value: Any) -> str:
    return flag(name) if value is True else f"{flag(name)} {'unset' if value is None or value is False else value}"


def learned_from(readings: Sequence[Reading], output: Path, common: Mapping[str, Any]) -> dict[str, Any]:
    """What a shared dictionary says of its making. Inputs go by their outputs' names."""
    inputs = {}
    for reading in readings:
        with naming(reading.source.path):
            # An input that is not there has no part in it.
            with suppress(OSError):
                inputs[_key_of(reading.source, output)] = reading.checksums
            reading.require_unchanged()
    return {**common, "flags": _of_learning(common["flags"]), "inputs": inputs}


def serves_still(path: Path, sources: Sequence[Source], settings: FileOptions, common: Mapping[str, Any]) -> bool:
    """Whether the shared dictionary there does. It serves added inputs too, unless they have strokes."""
    if not path.exists():
        return False
    present, earlier = {_key_of(source, path.parent): source for source in sources}, read_learned_from(path)
    if earlier is None:
        # One from before 1.8.0, or the user's own.
        strokes = [split_member(source.strokes)[0] for source in sources if source.strokes]
        cause = "the strokes are newer" * any(file.stat().st_ctime_ns > path.stat().st_mtime_ns for file in strokes)
    elif earlier.get("dictionary") != common.get("dictionary"):
        cause = "--init has changed"
    else:
        marked: dict[str, dict[str, str]] = {key: {} for key, source in present.items() if source.strokes}
        causes = (
            _change_in(key, sums, present.get(key), path.parent, settings.mask)
            for key, sums in (marked | earlier["inputs"]).items()
        )
        cause = next(filter(None, causes), "")
    if cause:
        log.info("%s: learned again, since %s", path, cause)
        if earlier and earlier.get("labels") != checksum_of_labels(read_dictionary(path)):
            write_file(kept := path.with_name(f"edited.{path.name}"), path.read_bytes())
            log.warning("%s: it has been edited, so it is kept as %s", path, kept.name)
    elif earlier and (others := _other_flags({"made_from": earlier}, _of_learning(common["flags"]))):
        log.warning("%s: kept, but it was learned with %s; to learn it again, leave out --skip-existing", path, others)
    return not cause


def checksum_of_labels(dictionary: Dictionary) -> str:
    """Of what people edit by hand."""
    return _short(repr([dictionary.ids.tolist(), dictionary.colors.tolist(), dictionary.names]))


def _change_in(key: str, earlier: Mapping[str, str], source: Source | None, output: Path, mask: str | None) -> str:
    """An input that this command does not name is looked for where its record says."""
    roles, run = ("input", "mask", "strokes")[: 3 if source else 2], output / f"{key}.run.json"
    if source is None and (record := finished_run(run)):
        path, files = input_of(run, record)
        source = Source(path, run.parent, Path(key).name, tuple(files))
    with suppress(OSError, InputError):
        if source is not None:
            now = Reading.begun(source, mask).checksums
            changed = [role for role in roles if earlier.get(role) != now.get(role)] if earlier else ["strokes"]
            return f"{_since(changed)} for {source.name}" if changed else ""
    return f"its input {key} is gone"


def job_of(reading: Reading, settings: Mapping[str, Any], common: Mapping[str, Any]) -> dict[str, str]:
    """A short stand-in for each thing that tiles are made from."""
    members = [split_member(Path(name))[1] for name in (reading.source.path, reading.source.strokes) if name]
    parts = {role: [(path.name, stamp) for path, stamp in stamps.items()] for role, stamps in reading.stamps.items()}
    others = {
        "dictionary": common.get("dictionary"),
        "settings": (settings, members),
        "version": __version__,
    }
    return {name: _short(repr(part)) for name, part in (parts | others).items()}


def say_why_dropped(source: Source, earlier: Mapping[str, str] | None, job: Mapping[str, str]) -> None:
    if earlier and (changed := [name for name in {**earlier, **job} if earlier.get(name) != job.get(name)]):
        log.info("%s: its finished tiles are made again, since %s", source.name, _since(changed))


def _since(changed: Sequence[str]) -> str:
    is_many = len(changed) > 1 or changed[0].endswith("s")
    return f"the {' and the '.join(changed)} {'have' if is_many else 'has'} changed"


def _of_learning(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if name not in _NOT_OF_LEARNING}


def _key_of(source: Source, output: Path) -> str:
    return (source.folder / source.stem).relative_to(output).as_posix()


def _short(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
