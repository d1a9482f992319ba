"""Reading STEM.run.json, the record of a run."""

import os
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.files.faults import naming
from uaf_cli.files.members import split_member
from uaf_cli.files.text import check_version, parse_json, read_text

RUN_FORMAT_VERSION = 1
#: A record lists every file of a stack, so it can be large.
MOST_RUN_BYTES = 2**25


def read_run(path: Path) -> dict[str, Any]:
    with naming(path):
        record = parse_json(read_text(path, MOST_RUN_BYTES))
        # A prototypes file has a version of its own.
        if isinstance(record, dict) and "assignment" in record:
            raise InputError("it is a prototypes file; give the .run.json beside it")
        check_version(record, "run", RUN_FORMAT_VERSION)
        parts = {"input": str, "axes": str, "outputs": dict, "settings": dict, "labels": dict, "history": dict}
        whole = all(isinstance(record.get(name), kind) for name, kind in parts.items())
        names = [record["outputs"].get(kind) for kind in ("labels", "prototypes")] if whole else [None]
        if not all(isinstance(name, str) for name in names):
            raise InputError("it is no complete run record; give the .run.json that uaf label wrote")
        return record


def finished_run(path: Path) -> dict[str, Any] | None:
    """The record of an earlier run, if all its outputs are there."""
    try:
        record = read_run(path)
    except InputError:
        return None
    return record if all((path.parent / str(name)).exists() for name in record["outputs"].values()) else None


def input_of(path: Path, record: dict[str, Any]) -> tuple[Path, list[Path]]:
    """The input of the record at this path, and its files. The folders may have moved together since the run.

    The files are named from the folder above the input: where it is now, or where a link to it was. Up to 1.4.0, those
    of a stack in the working directory were named from that.
    """
    nearby = path.parent / (record.get("input_from_here") or record["input"])
    source = nearby if split_member(nearby)[0].exists() else Path(record["input"])
    names = [str(name) for name in record.get("input_files") or []]
    folders = (source.resolve().parent, Path(record["input"]).parent.resolve(), source.resolve())
    choices = [[Path(os.path.normpath(folder / name)) for name in names] for folder in folders]
    return source, next(
        (files for files in choices if all(split_member(file)[0].exists() for file in files)), choices[0]
    )
