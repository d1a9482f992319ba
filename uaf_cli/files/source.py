"""An input, the files that it is read from, and checksums that tell whether it has changed."""

import os
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from uaf_cli.files.members import split_member, stamp_of
from uaf_cli.files.sidecars import ZARR_METADATA, first_matrix_file, gdal_sidecars, is_plain_folder, is_zarr
from uaf_cli.kernels.threads import each

_BLOCK = 2**18
_TABLES = ("summary.csv", "counts.csv", "objects.csv", "shared.prototypes.json")


@dataclass(frozen=True)
class Source:
    """An input and where its outputs go."""

    #: A file, a Zarr store, a member of either, or the folder of a stack.
    path: Path
    folder: Path
    stem: str
    #: Where it is spread over several: the parts of a stack in their order, or the files of one image.
    files: tuple[Path, ...] = ()
    strokes: Path | None = None
    #: Where a run is edited: its label map, and how many steps of editing that has behind it.
    earlier: tuple[Path, int] | None = None

    def output(self, ending: str) -> Path:
        return self.folder / f"{self.stem}.{ending}"

    @property
    def name(self) -> str:
        """For people. Several stacks may come from one folder."""
        is_picked = self.files and is_plain_folder(self.path) and self.path.resolve().name != self.stem
        return str(self.path / f"{self.stem}*" if is_picked else self.path)

    def files_of(self, names: Iterable[Path]) -> list[Path]:
        """The files behind these names, with their sidecars and chunks."""
        return [file for name in dict.fromkeys(split_member(name)[0] for name in names) for file in self._behind(name)]

    @property
    def files_read(self) -> list[Path]:
        return self.files_of(self.files or [self.path])

    def _behind(self, path: Path) -> list[Path]:
        if not path.is_dir():
            return [path, *gdal_sidecars(path)]
        if not is_zarr(path):
            # The outputs may go into the same folder.
            ours = (".", f"{self.stem}.", *_TABLES) if is_same_file(self.folder, path) else "."
            return sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith(ours))
        files = []
        for folder, inner, names in os.walk(path):
            inner[:] = [
                name for name in inner if name != self.folder.name or not is_same_file(self.folder, Path(folder, name))
            ]
            files += [Path(folder, name) for name in names]
        return sorted(files)


def checksums_of(files: Sequence[Path]) -> list[str]:
    """Of every byte, but of no name, so that a copy has them too. For a file of up to 16 MiB it is its digest."""
    return list(each(lambda path: _checksum(path.absolute(), stamp_of(path)), files))


def combined(sums: Sequence[str]) -> str:
    return sums[0] if len(sums) == 1 else f"{len(sums)} files-{zlib.crc32(' '.join(sums).encode()):08x}"


@lru_cache(maxsize=4096)
def _checksum(path: Path, stamp: tuple[int, ...]) -> str:
    """A file of many images is read once, as long as its `stamp` stays."""
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            checksum = zlib.crc32(block, checksum)
    # The place of a Zarr chunk is its name.
    place = "" if any(letter.isalpha() for letter in path.name) else f"{path.name}:"
    return f"{place}{stamp[0]}-{checksum:08x}"


def digest_of(path: Path, files: Sequence[Path] = ()) -> str:
    """A quick glance: the size and 64 spread samples of the first file. Of a Zarr store, only the metadata counts."""
    path = split_member(files[0] if files else path)[0]
    if path.is_dir():
        path = first_matrix_file(path) or min(entry for entry in path.iterdir() if entry.name in ZARR_METADATA)
    return _digest(path.absolute(), stamp_of(path))


@lru_cache(maxsize=64)
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    size, checksum = stamp[0], 0
    with path.open("rb") as file:
        for start in range(0, size, max(size // 64, _BLOCK)):
            file.seek(start)
            checksum = zlib.crc32(file.read(_BLOCK), checksum)
    return f"{size}-{checksum:08x}"


def natural_order(path: Path) -> list[list[str | int]]:
    """A key that puts b2 before b10."""
    pieces = [re.split(r"(\d+)", part.casefold(), flags=re.ASCII) for part in path.parts]
    return [[int(piece) if index % 2 else piece for index, piece in enumerate(part)] for part in pieces]


def is_same_file(first: object, second: Path) -> bool:
    return isinstance(first, str | Path) and second.exists() and Path(first).exists() and second.samefile(first)
