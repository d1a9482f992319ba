"""uaf features"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.cli.help import TopicalCommand
from uaf_cli.stored.config import settings_from


@click.command("features", cls=TopicalCommand, short_help="Extract features without labeling them.")
@options.inputs
@options.output
@options.settings_options("input", "features", "folders", "threads")
@options.reporting
def command(inputs: tuple[str, ...], output: Path, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Extract the features of each INPUT into STEM.features.npz, with a preview STEM.features.png.

    The file holds 'values' (grid axes first) and 'valid'. 'uaf label' and 'uaf kcenter' take it as an input and give
    the labels that they would give the image.

    \b
      uaf features fabric.png --manifold spd --window 9
      uaf features odd.tif --config paper     (the samples as decoded)
    """
    settings = replace(
        settings_from(given), init=None, dictionary=None, strokes=None, shared_dictionary=False, scheduler=None
    )
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.batch import extract_all
        from uaf_cli.runs.inputs import find_sources

        sources = console.expect(*find_sources(inputs, output, settings))
        extract_all(sources, settings, console.report)
