"""uaf edit"""

import re
from pathlib import Path
from typing import Any

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.errors import SettingsError
from uaf_cli.settings.value_types import is_name


def _pairs(texts: tuple[str, ...], example: str) -> dict[str, str]:
    pairs = {word.strip(): value.strip() for word, _, value in (text.partition("=") for text in texts)}
    if not all("=" in text for text in texts) or not all(pairs) or len(pairs) < len(texts):
        raise click.BadParameter(f"give each label once, as in {example}.")
    return pairs


def _names(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    names = _pairs(texts, "1=pore")
    if not all(map(is_name, filter(None, names.values()))):
        raise click.BadParameter("a name is one line of text.")
    return names


def _colors(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, tuple[int, ...]]:
    from PIL import ImageColor

    try:
        codes = {word: re.sub("^(?=[0-9a-fA-F]{6}$)", "#", code) for word, code in _pairs(texts, "1=#3366cc").items()}
        return {word: tuple(min(part, 255) for part in ImageColor.getrgb(code)[:3]) for word, code in codes.items()}
    except ValueError:
        raise click.BadParameter("give a colour as #rrggbb or by its name, as in 1=#3366cc or 1=navy.") from None


@click.command(
    "edit",
    short_help="Merge, split, name or colour the labels of a finished run.",
    epilog="Each may be repeated, and a label may go by its name. Merging comes first, then splitting.",
)
@click.argument("runs", metavar="RUN.json", nargs=-1, required=True)
@click.option("--merge", multiple=True, metavar="ID,ID", help="Make these one label, with the first id.")
@click.option("--split", multiple=True, metavar="ID", help="Part it in two. The smaller part gets a new id.")
@click.option("--name", multiple=True, metavar="ID=NAME", callback=_names, help="Name a label.")
@click.option("--color", multiple=True, metavar="ID=#RRGGBB", callback=_colors, help="Colour a label.")
@options.output_to("uaf-edited")
@options.of_schema("regions", "polygons", "probabilities", "class_probabilities", "jobs")
@options.reporting
def command(
    runs: tuple[str, ...],
    merge: tuple[str, ...],
    split: tuple[str, ...],
    name: dict[str, str],
    color: dict[str, tuple[int, ...]],
    output: Path,
    as_json: bool,
    quiet: bool,
    verbose: bool,
    **given: Any,
) -> None:
    """Write a new run with other labels. A shared.prototypes.json stands for all its runs.

    \b
      uaf edit uaf-out/scene.run.json --merge 2,3 --name 2=forest -o final
    """
    outputs = {option: value for option, value in given.items() if value is not None}
    if not (merge or split or name or color or outputs.keys() - {"jobs"}):
        raise SettingsError("there is nothing to edit; add --merge, --split, --name or --color")
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.editing import Changes, edit_runs

        merges = [[word.strip() for word in text.split(",")] for text in merge]
        edit_runs(runs, output, Changes(merges, split, name, color), outputs, console.report, console.progress)
