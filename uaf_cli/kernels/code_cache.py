"""Machine code on disk: one file for each kernel, signature and processor."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
#: The folders whose helpers and constants serve kernels of other files.
_SHARED = ("kernels", "manifolds", "kernels/compiler", "grains")


@cache
def installed_version(package: str) -> str:
    """Without importing the package, and mostly without `importlib.metadata`, which takes as long as a labeling."""
    spec = find_spec(package)
    records = list(Path(spec.origin).parents[1].glob(f"{package}-*.dist-info")) if spec and spec.origin else []
    if len(records) == 1:
        return records[0].stem.removeprefix(f"{package}-")
    from importlib.metadata import version

    return version(package) if spec else ""


@cache
def _shared_revision() -> int:
    sources = sorted(path for name in _SHARED for path in _PACKAGE.glob(f"{name}/*.py"))
    versions = repr([installed_version(package) for package in ("llvmlite", "numpy")])
    return zlib.crc32(b"".join(path.read_bytes() for path in sources) + versions.encode())


@cache
def revision_of(function: Callable[..., Any]) -> int:
    """Changes with every source that the function may use, and with the compiler."""
    return zlib.crc32(Path(function.__code__.co_filename).read_bytes(), _shared_revision())


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("UAF_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield _PACKAGE / "kernels" / "__pycache__"
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser() / "uaf"


def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


class CacheEntry:
    """A file holds a checksum and then the content. The checksum also covers what the content was made for."""

    def __init__(self, function: Callable[..., Any], purpose: str) -> None:
        # A new revision replaces the file of the old one, but another install or processor has its own.
        purpose += function.__code__.co_filename
        self._name = (
            f"{function.__module__}.{function.__name__}-{zlib.crc32(purpose.encode(errors='replace')):08x}.code"
        )
        self._seal = f"{purpose} {revision_of(function)}".encode(errors="replace")

    def read(self) -> bytes | None:
        """None if the file is missing, out of date or damaged."""
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / self._name).read_bytes()
                if stored[:4] == self._checksum(stored[4:]):
                    return stored[4:]
        return None

    def write(self, content: bytes) -> None:
        """A full disk only means compiling again."""
        if folder := writable_folder():
            draft = folder / f"{self._name}.{os.urandom(8).hex()}"
            with suppress(OSError):
                try:
                    draft.write_bytes(self._checksum(content) + content)
                    draft.replace(folder / self._name)
                finally:
                    draft.unlink(missing_ok=True)

    def _checksum(self, content: bytes) -> bytes:
        return zlib.crc32(content, zlib.crc32(self._seal)).to_bytes(4)
