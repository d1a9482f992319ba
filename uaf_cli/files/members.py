"""Images inside a file. A path names one as if the file were a folder: scan.h5/raw/frames."""

import threading
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from uaf_cli.errors import InputError

#: With fewer rows or columns, an array is a table of parameters.
_LEAST_SIDE = 8
_MOST_LISTED = 8

Opened = TypeVar("Opened")
_kept = threading.local()


@dataclass(frozen=True)
class Entry:
    """One image that a file holds, or holds a part of."""

    #: Its name in the file. The file's only or main image needs none.
    member: str = ""
    #: All files that it is read from, if those are more than this one and its sidecars.
    files: tuple[Path, ...] = ()
    #: The same in every file that holds a part of it.
    key: Hashable = None
    #: Whether those files hold nothing else, so that none of the others needs opening.
    is_all: bool = False
    #: Whether it is just one of the file's arrays, among which a user who names the file must choose.
    is_choice: bool = False


def split_member(path: Path) -> tuple[Path, str]:
    """The file, and the name within it."""
    for parent in path.parents:
        if parent.is_file():
            return parent, path.relative_to(parent).as_posix()
    return path, ""


def kept_open(path: Path, opener: Callable[..., Opened], *arguments: Any) -> Opened:
    """The file of this member, which must close when nothing refers to it.

    Each thread keeps its last one, or each of a thousand members would read the descriptions of all.
    """
    file, member = split_member(path)
    if not member:
        return opener(file, *arguments)
    key = file.absolute(), stamp_of(file), opener, arguments
    if getattr(_kept, "key", None) != key:
        _kept.file, _kept.key = opener(file, *arguments), key
    return _kept.file


def drop_kept_file() -> None:
    vars(_kept).clear()


def stamp_of(path: Path) -> tuple[int, ...]:
    """Changes with any change of the file, even one that restores its date."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def plausible(shapes: Mapping[str, Sequence[int]], masks: Collection[str] = ()) -> list[str]:
    """The names of the arrays that may be images. `masks`, and complex arrays, count only if no other does."""
    grids = [name for name, shape in shapes.items() if sum(length >= _LEAST_SIDE for length in shape) >= 2]
    return [name for name in grids if name not in masks] or grids


def choices(names: Sequence[str], files: tuple[Path, ...] = ()) -> list[Entry]:
    return [Entry(files=files)] if len(names) == 1 else [Entry(name, files, is_choice=True) for name in names]


def chosen(path: Path, shapes: Mapping[str, Sequence[int]], candidates: Sequence[str]) -> str:
    """The member that the path names, or else the only candidate."""
    file, member = split_member(path)
    if member in shapes:
        return member
    if not member and len(candidates) == 1:
        return candidates[0]
    if not shapes:
        raise InputError("it holds no array of numbers; save the image in it")
    names = list(candidates or shapes)
    listed = ", ".join(f"{name} ({'×'.join(map(str, shapes[name]))})" for name in names[:_MOST_LISTED])
    listed += f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    cause = f"it has no array {member}, but {listed}" if member else f"it holds {'' if candidates else 'only '}{listed}"
    raise InputError(f"{cause}; choose one by its path, as in {file / names[0]}")
