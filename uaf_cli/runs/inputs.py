"""From the command line's files, folders and patterns to the list of inputs and their output names."""

import glob
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from uaf_cli.errors import SettingsError
from uaf_cli.io.formats import INPUT_ENDINGS, MAP_ENDINGS
from uaf_cli.io.results import Source, is_same_file
from uaf_cli.io.zarr_store import is_zarr
from uaf_cli.render.styles import STYLES
from uaf_cli.settings import Settings

_INPUTS, _MAPS = ("|".join(map(re.escape, endings)) for endings in (INPUT_ENDINGS, MAP_ENDINGS))
_INPUT_ENDING = re.compile(rf"(\.ome)?\.({_INPUTS})$", re.IGNORECASE)
_PICTURES = "|".join([*STYLES, "features"])
_OUTPUT_NAME = re.compile(rf"(.+)\.((labels|probabilities)\.({_MAPS})|({_PICTURES})(\.[zt]\d+)*\.png|features\.npz)")
SHARED_STEM = "shared"


def stem_of(path: Path) -> str:
    name = path.absolute().name
    return _INPUT_ENDING.sub("", name) or name


def find_sources(arguments: Sequence[str], output: Path, settings: Settings) -> tuple[list[Source], dict[str, str]]:
    """The inputs, and a message for each argument that gave none. Clashing outputs are refused."""
    found: dict[Path, Source] = {}
    named, problems = set(), {}
    helpers = {Path(name).resolve() for name in (settings.mask, settings.init, settings.dictionary) if name}
    for argument in arguments:
        path = Path(argument)
        if (path.exists() and (not path.is_dir() or is_zarr(path))) or not (path.exists() or glob.has_magic(argument)):
            found.setdefault(_place(path), Source(path, output, stem_of(path)))
            named.add(_place(path))
            continue
        listed = [
            source
            for source in _without_outputs(list(_listed(argument, output, settings.recursive)))
            if source.path.resolve() not in helpers
        ]
        if not listed:
            hint = (
                "add --recursive if they are in subfolders"
                if path.is_dir() and not settings.recursive
                else "check the name"
            )
            problems[argument] = f"{argument}: no images found; {hint}"
        for source in listed:
            found.setdefault(_place(source.path), source)
    # A pattern that the shell expanded may bring along the outputs of the other inputs.
    originals = {(source.folder.resolve(), source.stem) for source in found.values() if source.path.suffix != ".npz"}
    sources = [
        source
        for place, source in found.items()
        if not (place in named and (place.parent, _made_from(source.path)) in originals)
    ]
    _refuse_clashes(sources, output, settings)
    return sources, problems


def _place(path: Path) -> Path:
    """The same for two spellings of one name, but not for two links to one file."""
    return path.absolute().parent.resolve() / path.absolute().name


def _listed(argument: str, output: Path, recursive: bool) -> Iterator[Source]:
    root = Path(argument)
    paths = [root]
    if not root.is_dir():
        paths = sorted(map(Path, glob.glob(argument, recursive=True)))  # noqa: PTH207
        root = next(parent for parent in root.parents if not glob.has_magic(str(parent)))
    for path in paths:
        enters = path.is_dir() and not is_zarr(path)
        # The output folder is looked into only when the user points into it.
        avoided = None if root.resolve().is_relative_to(output.resolve()) else output.resolve()
        for file in _walk(path, recursive, avoided) if enters else [path]:
            inside = file.relative_to(root).parent
            stored = any(part.endswith((".zarr", ".unfinished")) for part in inside.parts)
            if (
                _INPUT_ENDING.search(file.name)
                and not stored
                and not (avoided and file.resolve().is_relative_to(avoided))
            ):
                yield Source(file, output / inside if recursive else output, stem_of(file))


def _walk(folder: Path, recursive: bool, avoided: Path | None, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise SettingsError(f"{folder}: {error.strerror}; check its permissions") from error
    above |= {folder.resolve()}
    for entry in entries:
        if not entry.is_dir() or is_zarr(entry):
            yield entry
        elif recursive and entry.resolve() not in {*above, avoided} and entry.suffix != ".unfinished":
            yield from _walk(entry, recursive, avoided, above)


def _made_from(path: Path) -> str | None:
    """The stem of the input that a file of this name would be an output of."""
    match = _OUTPUT_NAME.fullmatch(path.name)
    return match[1] if match else None


def _without_outputs(sources: list[Source]) -> list[Source]:
    """Drop what uaf wrote: files with an output's name that lie beside a record of their run or among its outputs."""
    images = [source for source in sources if source.path.suffix != ".npz"]
    targets = {(source.folder.resolve(), source.stem) for source in images}
    stems = {source.stem for source in images}

    def is_output(path: Path) -> bool:
        stem = _made_from(path)
        if stem is None or path.suffix == ".npz":
            # Features count as inputs where their images are not inputs too.
            return stem in stems
        records = (path.with_name(f"{stem}.{ending}") for ending in ("run.json", "prototypes.json", "features.npz"))
        return (path.parent.resolve(), stem) in targets or any(record.exists() for record in records)

    return [source for source in sources if not is_output(source.path)]


def _refuse_clashes(sources: list[Source], output: Path, settings: Settings) -> None:
    def key(folder: Path, stem: str) -> str:
        # Many file systems ignore letter case and the form of accents.
        return unicodedata.normalize("NFC", os.fspath(folder.absolute() / stem)).casefold()

    owners = {key(output, SHARED_STEM): "the shared dictionary"} if settings.shared_dictionary else {}
    for source in sources:
        name = key(source.folder, source.stem)
        if name in owners:
            raise SettingsError(
                f"{source.path} and {owners[name]} would both write {source.output('*')}; "
                "rename one, label them apart, or give their common folder with --recursive"
            )
        owners[name] = str(source.path)
        if is_same_file(settings.init, source.output("prototypes.json")):
            raise SettingsError(
                f"{settings.init}: this run would replace its own --init; choose another folder with -o"
            )
    if settings.mask and (stem := _made_from(Path(settings.mask))):
        for source in sources:
            if source.stem == stem and is_same_file(settings.mask, source.folder / Path(settings.mask).name):
                raise SettingsError(
                    f"{settings.mask}: this run would replace its own --mask; choose another folder with -o"
                )
