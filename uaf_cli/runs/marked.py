"""Which file of strokes belongs to which input."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from uaf_cli.errors import SettingsError
from uaf_cli.io import formats
from uaf_cli.io.sidecars import is_plain_folder
from uaf_cli.io.source import Source
from uaf_cli.runs.listing import stem_of


def with_their_strokes(sources: Sequence[Source], name: str | None, output: Path) -> list[Source]:
    """A file has its input's name, perhaps with an addition such as _strokes, and lies in the like subfolder."""
    if name is None:
        return list(sources)
    root = Path(name)
    if len(sources) == 1 and not is_plain_folder(root):
        return [replace(sources[0], strokes=root)]
    files = list(_images_in(root)) if is_plain_folder(root) else [root]
    owners: dict[Source, Path] = {}
    for file in files:
        owner = _owner_of(file, sources, output / file.parent.relative_to(root) if file != root else output)
        if owner in owners:
            raise SettingsError(f"{file} and {owners[owner]} are both strokes for {owner.name}; keep one")
        if owner is not None:
            owners[owner] = file
    if not owners and len(sources) == 1 and sources[0].files:
        # The slices of a stack's strokes.
        return [replace(sources[0], strokes=root)]
    if not owners:
        raise SettingsError(
            f"{root}: no strokes have the name of an input; name them as in {sources[0].stem}.png or "
            f"{sources[0].stem}_strokes.png"
        )
    return [replace(source, strokes=owners.get(source)) for source in sources]


def _images_in(folder: Path) -> Iterator[Path]:
    for entry in sorted(entry for entry in folder.iterdir() if not entry.name.startswith(".")):
        if is_plain_folder(entry) and not entry.is_symlink():
            yield from _images_in(entry)
        elif formats.format_in_folder(entry):
            yield entry


def _owner_of(file: Path, sources: Sequence[Source], folder: Path) -> Source | None:
    """The input with the longest name that fits. An addition starts with no digit, since a_2 is not a's."""
    stem = stem_of(file)
    fitting = [source for source in sources if re.fullmatch(rf"{re.escape(source.stem)}([\W_]+[^\W\d_].*)?", stem)]
    longest = [source for source in fitting if len(source.stem) == max(len(other.stem) for other in fitting)]
    placed = [source for source in longest if source.folder == folder] or longest
    if len(placed) > 1:
        raise SettingsError(f"{file} fits {placed[0].name} and {placed[1].name}; put it in the like subfolder")
    return placed[0] if placed else None
