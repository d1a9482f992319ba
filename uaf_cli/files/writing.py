"""Files that appear whole or not at all."""

import os
import platform
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uaf_cli.errors import InputError
from uaf_cli.files.faults import one_line

#: Nothing tells whether a process on another machine has ended, so its drafts stay for this long.
_FOREIGN_SECONDS = 7 * 24 * 3600
_MOST_ATTEMPTS = 5


class Drafts:
    """Files in a hidden folder, which become outputs in the order in which they were drafted."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.names: list[str] = []
        #: Earlier outputs that the new set has no successor for.
        self.outdated: list[str] = []

    def path(self, name: str) -> Path:
        self.names.append(name)
        return self.folder / name

    def write(self, name: str, content: bytes | str | Iterator[str]) -> None:
        with self.path(name).open("wb") as file:
            for piece in content if isinstance(content, Iterator) else [content]:
                file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)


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
    own = folder / f".{stem}.drafts" / _own_name()
    try:
        with writing_to(folder):
            _remove(own)
            _create(own)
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


def _create(own: Path) -> None:
    """Another process may remove the empty hidden folder just as this one enters it."""
    for _ in range(_MOST_ATTEMPTS - 1):
        with suppress(FileNotFoundError, FileExistsError):
            return own.mkdir(parents=True)
    return own.mkdir(parents=True)


def clear_drafts(folder: Path, stem: str) -> None:
    """Remove this process's drafts, and those of processes that have ended."""
    hidden = folder / f".{stem}.drafts"
    with suppress(OSError):
        for entry in hidden.iterdir():
            with suppress(FileNotFoundError):
                if entry.name == _own_name() or _is_abandoned(entry):
                    _remove(entry)
        hidden.rmdir()


def _own_name() -> str:
    return f"{_machine()}-{os.getpid()}"


def _machine() -> str:
    """Where a process id has one meaning: a host, and on it a container's namespace."""
    namespace = ""
    with suppress(OSError):
        namespace = str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(repr((platform.node(), namespace)).encode()):08x}"


def _is_abandoned(drafts: Path) -> bool:
    machine, _, process = drafts.name.partition("-")
    if machine != _machine() or not process.isdecimal():
        return time.time() - drafts.stat().st_mtime > _FOREIGN_SECONDS
    import psutil

    return not psutil.pid_exists(int(process))


def _remove(path: Path) -> None:
    try:
        path.rmdir()
    except FileNotFoundError:
        pass
    except OSError:
        shutil.rmtree(path, ignore_errors=True)


def write_file(path: Path, content: bytes | str) -> None:
    with drafting(path.parent, path.name) as drafts:
        drafts.write(path.name, content)
