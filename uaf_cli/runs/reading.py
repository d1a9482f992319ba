"""The files that an input is read from, watched from before the first is opened until its outputs are drafted."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from uaf_cli import formats
from uaf_cli.errors import InputError
from uaf_cli.files.members import split_member, stamp_of
from uaf_cli.files.sidecars import is_plain_folder, is_zarr
from uaf_cli.files.source import Source, checksums_of, combined, digest_of
from uaf_cli.settings.parts import ReadOptions

#: For each of "input", "mask" and "strokes" that there is: its files, and their stamps or None where one is missing.
Stamps = dict[str, dict[Path, tuple[int, ...] | None]]


@dataclass(frozen=True)
class Reading:
    source: Source
    mask: str | None
    stamps: Stamps

    @classmethod
    def begun(cls, source: Source, mask: str | None) -> "Reading":
        names = {"input": list(source.files or [source.path])}
        names |= {role: _with_parts(Path(name)) for role, name in (("mask", mask), ("strokes", source.strokes)) if name}
        stamps: Stamps = {}
        for role, own in names.items():
            # A store that was moved away and put back shows it in its folder alone.
            stores = [
                name for name in own if is_zarr(name) and not source.folder.resolve().is_relative_to(name.resolve())
            ]
            stamps[role] = {path: _stamp(path) for path in (*source.files_of(own), *stores)}
        return cls(source, mask, stamps)

    @cached_property
    def sums(self) -> dict[str, list[str]]:
        """Of each file. They count only if `require_unchanged` passes afterwards."""
        return {role: checksums_of([path for path in own if not path.is_dir()]) for role, own in self.stamps.items()}

    @property
    def checksums(self) -> dict[str, str]:
        """By role. The name of a mask's or the strokes' array in its file counts too."""
        names = {"input": "", "mask": self.mask, "strokes": self.source.strokes}
        members = {role: split_member(Path(names[role] or ""))[1] for role in self.sums}
        return {role: f"{combined(sums)}/{members[role]}".rstrip("/") for role, sums in self.sums.items()}

    @property
    def checksum(self) -> str:
        """Of all files together."""
        return combined([each for sums in self.sums.values() for each in sums])

    def for_record(self, common: dict[str, Any]) -> dict[str, Any]:
        """What a record says of them, and of what the command's inputs have in `common`."""
        digest, checksum = digest_of(self.source.path, self.source.files), self.checksum
        self.require_unchanged()
        return {"input_digest": digest, "input_checksum": checksum, "made_from": self.checksums | common}

    def require_unchanged(self) -> None:
        now = self.begun(self.source, self.mask).stamps
        for role in (role for role, stamps in self.stamps.items() if stamps != now[role]):
            what = "it" if role == "input" else f"its {role}"
            raise InputError(f"{what} changed or vanished during the run; run again once nothing writes or moves it")


@contextmanager
def watching(source: Source, mask: str | None) -> Iterator[Reading]:
    """A change explains whatever else has gone wrong."""
    reading = Reading.begun(source, mask)
    try:
        yield reading
    except Exception:
        reading.require_unchanged()
        raise


def _with_parts(path: Path) -> list[Path]:
    """With the files that a header names."""
    file, member = split_member(path)
    with suppress(InputError, OSError):
        if not (member or is_plain_folder(file) or formats.missing_extra(found := formats.format_of(file))):
            return [file, *(part for entry in formats.entries_of(file, found, ReadOptions()) for part in entry.files)]
    return [file]


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        return stamp_of(path)
    except OSError:
        return None
