"""uaf kcenter"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.cli.help import TopicalCommand
from uaf_cli.errors import SettingsError
from uaf_cli.stored.config import settings_from


@click.command("kcenter", cls=TopicalCommand, short_help="Pick prototypes by greedy k-center clustering.")
@options.inputs
@options.output
@options.settings_options("start", "input", "features", "folders", "threads")
@options.reporting
def command(inputs: tuple[str, ...], output: Path, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Pick -k prototypes by greedy k-center clustering, and give each pixel the nearest.

    Writes the files of 'uaf label' and prints the covering radius: the largest distance sqrt(2 D) from a pixel to its
    prototype. 'uaf label --init STEM.prototypes.json' starts from the result.

    \b
      uaf kcenter photo.jpg -k 8
    """
    settings = settings_from(given, method="nearest", start="kcenter", staged=False)
    if settings.labels is None:
        raise SettingsError("kcenter needs the number of prototypes; add -k N")
    settings = replace(settings, initial_labels=None, init=None, dictionary=None, min_region=0, dissolve=0.0)
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.batch import label_all

        label_all(inputs, output, settings, console.expect, console.report, console.progress)
