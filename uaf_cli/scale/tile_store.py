"""The finished tiles of an unfinished run, in a folder STEM.unfinished."""

import errno
import hashlib
import shutil
import uuid
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.files.text import format_json, parse_json
from uaf_cli.files.writing import write_file, writing_to
from uaf_cli.grid.arrays import Array
from uaf_cli.stored.prototypes import prototypes_text, read_dictionary

_DAMAGE = (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class TileStore:
    folder: Path
    #: Stands for each thing that the tiles are made from. Those of any other job are never used.
    job: dict[str, str]

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self.job).encode()).hexdigest()

    def earlier_job(self) -> dict[str, str] | None:
        with suppress(InputError, TypeError, *_DAMAGE):
            return dict(parse_json((self.folder / "plan.json").read_text())["job"])
        return None

    def plan(self) -> tuple[Dictionary, dict[str, Any]] | None:
        """What `begin` was given, if it was for this job."""
        with suppress(InputError, *_DAMAGE):
            notes = parse_json((self.folder / "plan.json").read_text())
            if notes["job"] == self.job:
                return read_dictionary(self.folder / "prototypes.json"), notes
        return None

    def begin(self, dictionary: Dictionary, notes: dict[str, Any]) -> None:
        self.discard()
        write_file(self.folder / "prototypes.json", prototypes_text(dictionary))
        write_file(self.folder / "plan.json", format_json({"job": self.job, **notes}))

    def save(self, number: int, arrays: dict[str, Array]) -> None:
        if not self.folder.is_dir():
            raise InputError(f"a worker cannot see {self.folder}; all workers must share the output folder")
        draft = self.folder / f"{uuid.uuid4().hex}.draft"
        with writing_to(self.folder):
            try:
                with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                    for name, array in arrays.items():
                        with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                            np.lib.format.write_array(entry, array)
                draft.replace(self._path(number))
            finally:
                draft.unlink(missing_ok=True)

    def load(self, number: int, name: str) -> Array | None:
        """None if the tile is not finished. A damaged one is removed, so that the next run does it again."""
        try:
            with np.load(self._path(number), allow_pickle=False) as tile:
                return tile[name]
        except _DAMAGE as error:
            # A damaged archive may ask for an invalid seek. The system's other errors say nothing about the file.
            if getattr(error, "errno", None) not in (None, errno.ENOENT, errno.EINVAL):
                raise
            self._path(number).unlink(missing_ok=True)
            return None

    def finished(self, number: int, name: str) -> Array:
        if (values := self.load(number, name)) is None:
            raise InputError(
                f"a tile is missing from {self.folder}; "
                "rerun, with an output folder that all workers share and no other run of this input uses"
            )
        return values

    def discard(self) -> None:
        if (self.folder / "plan.json").exists() or (self.folder / "prototypes.json").exists():
            shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, number: int) -> Path:
        return self.folder / f"{self.fingerprint[:8]}-{number}.npz"
