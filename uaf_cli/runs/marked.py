"""Which file of strokes belongs to which input."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from uaf_cli import formats
from uaf_cli.errors import SettingsError
from uaf_cli.files.sidecars import is_plain_folder
from uaf_cli.files.source import Source
from uaf_cli.formats.shapes import holds_shapes
from uaf_cli.runs.listing import made_from, stem_of

_ADDITION = r"[\W_]+(strokes?|marks|scribbles?|labels|annotations?|roi(s|set)?)"


def with_their_strokes(sources: Sequence[Source], name: str, output: Path) -> list[Source]:
    """A file has its input's name, perhaps with an addition such as _strokes, and lies in the like subfolder."""
    root = Path(name)
    files = list(_images_in(root)) if is_plain_folder(root) else [root]
    if any(source.path.resolve().parent == root.resolve() for source in sources):
        # Beside the images, only the addition tells them apart.
        files = [
            file for file in files if re.search(f"{_ADDITION}$", _stem_of(file), re.IGNORECASE) and not made_from(file)
        ]
    places = {file.resolve() for file in files}
    sources = [source for source in sources if source.path.resolve() not in places] or sources
    if len(sources) == 1 and not is_plain_folder(root):
        return [replace(sources[0], strokes=root)]
    owners: dict[Source, Path] = {}
    for file in sorted(files, key=holds_shapes):
        is_nested = root not in (file, file.parent)
        owner = _owner_of(file, sources, output / file.parent.relative_to(root) if is_nested else None)
        if owner in owners and holds_shapes(file) and not holds_shapes(owners[owner]):
            # Tools keep their shapes beside the picture that they make of them.
            continue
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
        elif formats.format_in_folder(entry) or holds_shapes(entry):
            yield entry


def _stem_of(file: Path) -> str:
    """QuPath keeps the image's ending in the name."""
    return stem_of(file.with_suffix("") if holds_shapes(file) else file)


def _owner_of(file: Path, sources: Sequence[Source], folder: Path | None) -> Source | None:
    """`folder` is where its input's outputs go, if that is known. An input of the very same name comes first."""
    stem, near = _stem_of(file), [source for source in sources if folder in (source.folder, None)]
    bare = re.sub(f"{_ADDITION}$", "", stem, flags=re.IGNORECASE)
    fitting = [source for source in near if source.stem == stem] or [source for source in near if source.stem == bare]
    if len(fitting) > 1:
        raise SettingsError(f"{file} fits {fitting[0].name} and {fitting[1].name}; put it in the like subfolder")
    return fitting[0] if fitting else None
