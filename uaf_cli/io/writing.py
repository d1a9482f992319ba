"""Files that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uaf_cli.errors import InputError
from uaf_cli.io.faults import one_line


class Drafts:
    """Files in a hidden folder, which become outputs in the order in which they were drafted."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.names: list[str] = []
        #: Earlier outputs that the new set has no successor for.
        self.outdated: list[str] = []

    def path(self, name: str) -> Path:
        self.names.append(name)
        return self._folder / name

    def write(self, name: str, content: bytes | str) -> None:
        self.path(name).write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or one_line(error)
        raise InputError(f"cannot write to {folder} ({cause}); make room, or choose another folder with -o") from error


def require_writable(folder: Path) -> None:
    """Find out before the work, and without creating anything, that its outputs would have nowhere to go."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write to {folder} ({nearest} is no writable folder); choose another with -o")


@contextmanager
def drafting(folder: Path, stem: str) -> Iterator[Drafts]:
    """Move the drafts into the folder if the block succeeds, and drop them if not.

    The last draft marks the set as finished: its old version goes first and its new one comes last. What a killed run
    left of this stem's drafts is cleared away.
    """
    own = folder / f".{stem}.drafts" / str(os.getpid())
    try:
        with writing_to(folder):
            _remove(own)
            own.mkdir(parents=True)
            drafts = Drafts(own)
            yield drafts
            if len(drafts.names) > 1:
                (folder / drafts.names[-1]).unlink(missing_ok=True)
            for name in drafts.outdated:
                (folder / name).replace(own / f"old.{name}")
            for name in drafts.names:
                if (own / name).is_dir() and (folder / name).is_dir():
                    (folder / name).replace(own / f"old.{name}")
                (own / name).replace(folder / name)
    finally:
        clear_drafts(folder, stem)


def clear_drafts(folder: Path, stem: str) -> None:
    """Remove this process's drafts, and those of processes that have ended."""
    hidden = folder / f".{stem}.drafts"
    with suppress(OSError):
        for entry in hidden.iterdir():
            if not (entry.name.isdecimal() and int(entry.name) != os.getpid() and _is_running(int(entry.name))):
                _remove(entry)
        hidden.rmdir()


def _is_running(process: int) -> bool:
    import psutil

    return bool(psutil.pid_exists(process))


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)


def write_file(path: Path, content: bytes | str) -> None:
    with drafting(path.parent, path.name) as drafts:
        drafts.write(path.name, content)
