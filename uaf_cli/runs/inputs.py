"""From the command line's files, folders and patterns to the list of inputs and their output names."""

import glob
import logging
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from uaf_cli.errors import SettingsError
from uaf_cli.files.members import split_member
from uaf_cli.files.sidecars import is_plain_folder, is_sidecar
from uaf_cli.files.source import Source, is_same_file, natural_order
from uaf_cli.runs import listing
from uaf_cli.runs.listing import Candidate, made_from
from uaf_cli.settings.parts import FileOptions

SHARED_STEM = "shared"
log = logging.getLogger(__name__)


def find_sources(arguments: Sequence[str], output: Path, options: FileOptions) -> tuple[list[Source], dict[str, str]]:
    """The inputs, and a message for each argument that gave none. Clashing outputs are refused."""
    files = [Path(argument) for argument in arguments if _is_one_file(argument)]
    groups: dict[str, list[Candidate]] = {}
    problems, passed = {}, {}
    for argument in arguments:
        if _is_one_file(argument):
            # The named files are one group, since together they may be a series or a stack.
            groups[""] = groups.get("") or listing.images_in(_named(files, output), options)[0]
            continue
        groups[argument], left = _images_and_others(argument, output, options)
        if not groups[argument]:
            problems[argument] = _why_none(argument, left, options.recursive)
        elif left:
            passed[argument] = left
    if options.stack:
        groups = {name: _stacks(group, by_folder=bool(name) and Path(name).is_dir()) for name, group in groups.items()}
    sources = _with_own_stems(_each_once([candidate for group in groups.values() for candidate in group]))
    if sources and options.strokes is not None:
        from uaf_cli.runs.marked import with_their_strokes

        sources = with_their_strokes(sources, options.strokes, output)
    _refuse_clashes(sources, output, options)
    for argument, left in passed.items():
        summary, advice = listing.passed_over(left)
        log.info("%s: %s", argument, summary)
        for line in advice:
            log.warning("%s", line)
    return sources, problems


def _images_and_others(argument: str, output: Path, options: FileOptions) -> tuple[list[Candidate], list[Path]]:
    """In a folder or pattern. The files that options name are neither."""
    strokes = None if is_same_file(options.strokes, Path(argument)) else options.strokes
    helpers = {Path(name).resolve() for name in (options.mask, options.init, options.dictionary, strokes) if name}
    candidates, others = listing.listed(argument, output, options.recursive)
    candidates = [each for each in candidates if helpers.isdisjoint(_with_parent(each.source.path))]
    images, empty = listing.images_in(candidates, options)
    used = {file.resolve() for each in images for file in each.source.files} | helpers
    return images, [file for file in (*others, *empty) if file.resolve() not in used]


def _each_once(candidates: list[Candidate]) -> list[Candidate]:
    """A pattern that the shell expanded may also bring along the outputs of the other inputs."""
    found: dict[Path, Candidate] = {}
    for candidate in candidates:
        found.setdefault(_place(candidate.source), candidate)
    sources = [each.source for each in found.values()]
    originals = {(source.folder.resolve(), source.stem) for source in sources if source.path.suffix != ".npz"}
    return [
        each for place, each in found.items() if not (each.is_named and (place.parent, made_from(place)) in originals)
    ]


def _is_one_file(argument: str) -> bool:
    path = split_member(Path(argument))[0]
    return not is_plain_folder(path) if path.exists() else not glob.has_magic(argument)


def _named(files: list[Path], output: Path) -> list[Candidate]:
    """A pattern that the shell expanded brings sidecars along, too."""
    return [listing.named(file, output) for file in [file for file in files if not is_sidecar(file)] or files]


def _with_parent(path: Path) -> tuple[Path, Path]:
    return path.resolve(), path.resolve().parent


def _why_none(argument: str, left: list[Path], recursive: bool) -> str:
    is_flat = Path(argument).is_dir() and not recursive
    hints = [
        *listing.passed_over(left)[1],
        "add --recursive if they are in subfolders" if is_flat else "check the name",
    ]
    return f"{argument}: no images found; {hints[0]}"


def _stacks(group: list[Candidate], by_folder: bool) -> list[Candidate]:
    """One for each folder of the output, so with --recursive one for each subfolder."""
    folders: dict[Path, list[Candidate]] = {}
    for candidate in group:
        folders.setdefault(candidate.source.folder, []).append(candidate)
    return [parts[0] if len(parts) == 1 else _stack_of(parts, by_folder) for parts in folders.values()]


def _stack_of(parts: list[Candidate], by_folder: bool) -> Candidate:
    for part in parts:
        if part.format and part.format.gatherer and part.source.files:
            raise SettingsError(f"{part.source.path} is part of a series, which is stacked already; leave out --stack")
    paths = sorted((part.source.path for part in parts), key=natural_order)
    parents = {split_member(path)[0].parent for path in paths}
    folder = parents.pop() if len(parents) == 1 else Path(os.path.commonpath([each.absolute() for each in parents]))
    stem = folder.resolve().name
    if not by_folder:
        # Several patterns may pick from one folder.
        shared = os.path.commonprefix([part.source.stem for part in parts])  # noqa: RUF071
        stem = re.sub(r"[\W_]*\d*$", "", shared, count=1) or stem
    return Candidate(Source(folder, parts[0].source.folder, stem, tuple(paths)), False, None)


def _place(source: Source) -> Path:
    """The same for two spellings of one name, but not for two links to one file."""
    path = (source.files[0] if source.files and source.path.is_dir() else source.path).absolute()
    return path.parent.resolve() / path.name


def _key(folder: Path, stem: str) -> str:
    # Many file systems ignore letter case and the form of accents.
    return unicodedata.normalize("NFC", os.fspath(folder.absolute() / stem)).casefold()


def _with_own_stems(candidates: list[Candidate]) -> list[Source]:
    """Beside scan.ctf, the outputs of scan.cpr go by scan_cpr."""
    claims = Counter(_key(each.source.folder, each.source.stem) for each in candidates)
    sources = []
    for candidate in candidates:
        source, found = candidate.source, candidate.format
        if found and not found.is_original and claims[_key(source.folder, source.stem)] > 1:
            source = replace(source, stem=listing.with_member(source.stem, split_member(source.path)[0].suffix[1:]))
        sources.append(source)
    return sources


def _refuse_clashes(sources: list[Source], output: Path, options: FileOptions) -> None:
    owners = {_key(output, SHARED_STEM): "the shared dictionary"} if options.shares_dictionary(sources) else {}
    for source in sources:
        name = _key(source.folder, source.stem)
        if name in owners:
            raise SettingsError(
                f"{source.path} and {owners[name]} would both write {source.output('*')}; "
                "rename one, label them apart, or give their common folder with --recursive"
            )
        owners[name] = str(source.path)
        if is_same_file(options.init, source.output("prototypes.json")):
            raise SettingsError(f"{options.init}: this run would replace its own --init; choose another folder with -o")
    for source in sources:
        for option, file in (("--mask", options.mask), ("--strokes", source.strokes)):
            if file and made_from(Path(file)) == source.stem and is_same_file(file, source.folder / Path(file).name):
                raise SettingsError(f"{file}: this run would replace its own {option}; choose another folder with -o")
