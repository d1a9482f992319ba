"""Which images a file, folder or pattern stands for."""

import glob
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from uaf_cli import formats
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.files.faults import naming
from uaf_cli.files.members import Entry, split_member
from uaf_cli.files.sidecars import is_plain_folder, is_sidecar
from uaf_cli.files.source import Source
from uaf_cli.formats import INPUT_ENDINGS, MAP_ENDINGS, Format
from uaf_cli.formats.unread import advice_on
from uaf_cli.outputs.results import COMPANION_ENDINGS
from uaf_cli.render.styles import STYLES
from uaf_cli.settings.parts import ReadOptions

_INPUTS, _MAPS = ("|".join(map(re.escape, ends)) for ends in (INPUT_ENDINGS, (*MAP_ENDINGS, *COMPANION_ENDINGS)))
_INPUT_ENDING = re.compile(rf"(\.ome|\.(img|dat|raw|bil|bip|bsq)(?=\.hdr))?\.({_INPUTS})$", re.IGNORECASE)
_PICTURES = "|".join([*STYLES, "features", "try"])
_OUTPUT_NAME = re.compile(
    rf"(.+)\.((labels|probabilities|regions|objects|classes)\.({_MAPS})|({_PICTURES})(\.[zt]\d+)*\.png|features\.npz)"
)
_RECORDS = re.compile(
    r"(\.run\.json|\.prototypes\.json|\.(regions|slices)\.csv|\.geojson|objects\.csv|counts\.csv|summary\.csv|\.try-\d\.yaml)$"
)


@dataclass(frozen=True)
class Candidate:
    """A file, before anything has looked into it."""

    source: Source
    #: Whether the user named it, and did not merely point to its folder.
    is_named: bool
    format: Format | None


def stem_of(path: Path) -> str:
    file, member = split_member(path)
    name = Path(os.path.abspath(file)).name  # noqa: PTH100
    return with_member(_INPUT_ENDING.sub("", name) or name, member)


def with_member(stem: str, member: str) -> str:
    return "_".join([stem, re.sub(r"[^\w+-]+", "_", member)]) if member else stem


def made_from(path: Path) -> str | None:
    """The stem of the input that a file of this name would be an output of."""
    match = _OUTPUT_NAME.fullmatch(path.name)
    return match[1] if match else None


def named(path: Path, output: Path) -> Candidate:
    found = None
    # Whatever is wrong with it is reported when it is read.
    with suppress(InputError, OSError):
        found = formats.format_of(path)
    by_ending = formats.format_in_folder(path)
    # The first release read such a file when it was named, and kept its ending in the outputs' names.
    keeps_ending = found and by_ending and found.is_original and not by_ending.is_original
    return Candidate(Source(path, output, path.name if keeps_ending else stem_of(path)), True, found)


def listed(argument: str, output: Path, recursive: bool) -> tuple[list[Candidate], list[Path]]:
    """What a folder or pattern holds, apart from uaf's own outputs: files that may be images, and the others."""
    candidates, others = [], []
    for file, folder in _files(argument, output, recursive):
        source = Source(file, folder, stem_of(file))
        if split_member(file)[1]:
            candidates.append(Candidate(source, True, None))
        elif (found := formats.format_in_folder(file)) and (found.is_original or not formats.missing_extra(found)):
            candidates.append(Candidate(source, False, found))
        elif not (is_sidecar(file) or _RECORDS.search(file.name)):
            others.append(file)
    return _without_outputs(candidates), others


def _files(argument: str, output: Path, recursive: bool) -> Iterator[tuple[Path, Path]]:
    """Each with the folder for its outputs."""
    root = Path(argument)
    paths = [root]
    if not root.is_dir():
        paths = _matches(root)
        root = next(parent for parent in root.parents if not glob.has_magic(str(parent)))
    for path in paths:
        enters = is_plain_folder(path)
        # The output folder is looked into only when the user points into it.
        avoided = None if root.resolve().is_relative_to(output.resolve()) else output.resolve()
        for file in _walk(path, recursive, avoided) if enters else [path]:
            inside = split_member(file)[0].relative_to(root).parent
            stored = any(part.endswith((".zarr", ".unfinished")) for part in inside.parts)
            if not stored and not (avoided and file.resolve().is_relative_to(avoided)):
                yield file, output / inside if recursive else output


def _matches(pattern: Path) -> list[Path]:
    """What follows the last wildcard may name a member of each file, as in *.mat/cube."""
    if paths := sorted(map(Path, glob.glob(str(pattern), recursive=True))):  # noqa: PTH207
        return paths
    files = next(part for part in (pattern, *pattern.parents) if glob.has_magic(part.name))
    matches = sorted(map(Path, glob.glob(str(files), recursive=True)))  # noqa: PTH207
    return [file / pattern.relative_to(files) for file in matches if file.is_file() and _INPUT_ENDING.search(file.name)]


def _walk(folder: Path, recursive: bool, avoided: Path | None, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise SettingsError(f"{folder}: {error.strerror}; check its permissions") from error
    above |= {folder.resolve()}
    for entry in entries:
        if not is_plain_folder(entry):
            yield entry
        elif recursive and entry.resolve() not in {*above, avoided} and entry.suffix != ".unfinished":
            yield from _walk(entry, recursive, avoided, above)


def _without_outputs(candidates: list[Candidate]) -> list[Candidate]:
    """Drop what uaf wrote: files with an output's name that lie beside a record of their run or among its outputs."""
    images = [candidate.source for candidate in candidates if candidate.source.path.suffix != ".npz"]
    targets = {(source.folder.resolve(), source.stem) for source in images}
    stems = {source.stem for source in images}

    def is_output(path: Path) -> bool:
        stem = made_from(path)
        if stem is None or path.suffix == ".npz":
            # Features count as inputs where their images are not inputs too.
            return stem in stems
        records = (
            path.with_name(f"{stem}.{ending}")
            for ending in ("run.json", "prototypes.json", "features.npz", "try-1.yaml")
        )
        return (path.parent.resolve(), stem) in targets or any(record.exists() for record in records)

    return [candidate for candidate in candidates if not is_output(candidate.source.path)]


def images_in(candidates: Sequence[Candidate], options: ReadOptions) -> tuple[list[Candidate], list[Path]]:
    """One for each image, however many a file holds or share one. Also the files that hold none."""
    images: dict[Hashable, Candidate] = {}
    gathered: dict[Hashable, list[Path]] = {}
    empty, whole_sets = [], set[Path]()
    for candidate in candidates:
        source = candidate.source
        if source.path.absolute() in whole_sets:
            continue
        entries = _entries_of(candidate, options)
        if not entries:
            empty.append(source.path)
        for entry in entries:
            own = Source(source.path / entry.member, source.folder, with_member(source.stem, entry.member), entry.files)
            key = entry.key or own
            images.setdefault(key, replace(candidate, source=own))
            if candidate.format and candidate.format.gatherer:
                gathered.setdefault(key, []).append(source.path)
            if entry.is_all:
                whole_sets.update(file.absolute() for file in entry.files)
    series = {key: files for key, files in gathered.items() if len(files) > 1}
    in_folder = Counter(files[0].parent for files in series.values())
    for key, files in series.items():
        # A series goes by its folder, since its files are merely numbered.
        source, folder = images[key].source, files[0].parent
        stem = with_member(folder.resolve().name, source.stem if in_folder[folder] > 1 else "")
        images[key] = replace(images[key], source=Source(source.path, source.folder, stem, tuple(files)))
    return list(images.values()), empty


def _entries_of(candidate: Candidate, options: ReadOptions) -> list[Entry]:
    path, found = candidate.source.path, candidate.format
    if found is None or found.lister is None:
        return [Entry()]
    try:
        with naming(path):
            found = formats.format_of(path)
            entries = [Entry()] if formats.missing_extra(found) else formats.entries_of(path, found, options)
    except InputError:
        # Reading it will say the same, as this input's failure.
        return [Entry()]
    if candidate.is_named and (not entries or entries[0].is_choice):
        return [Entry()]
    return entries


def passed_over(files: Sequence[Path]) -> tuple[str, list[str]]:
    """How many of which kind, and what would help with those that are known to be images."""
    endings = Counter(file.suffix.lower() or "without an ending" for file in files)
    kinds = ", ".join(f"{count} {ending}" for ending, count in endings.most_common(6))
    advice: dict[str, Path] = {}
    for file in files:
        found = formats.format_in_folder(file)
        if text := advice_on(file) or (found and formats.missing_extra(found)):
            advice.setdefault(text, file)
    count = "1 file that is" if len(files) == 1 else f"{len(files)} files that are"
    summary = f"passed over {count} no readable image ({kinds}{', ...' if len(endings) > 6 else ''})"
    return summary, [f"{file}: {text}" for text, file in advice.items()]
