"""The checksum of a compressed file, which its reader would not get to."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

_GZIP = b"\x1f\x8b\x08"
_BLOCK = 2**20


@contextmanager
def checked_stream(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked if it is gzip. It is then read to its end, where the checksum lies."""
    with path.open("rb") as file:
        if not file.peek(len(_GZIP)).startswith(_GZIP):
            yield file
            return
        with gzip.GzipFile(fileobj=file) as stream:
            yield cast(IO[bytes], stream)
            while stream.read(_BLOCK):
                pass


def require_checksum(path: Path) -> None:
    with checked_stream(path):
        pass
