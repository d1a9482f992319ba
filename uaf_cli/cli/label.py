"""uaf label"""

from pathlib import Path
from typing import Any

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.cli.help import TopicalCommand
from uaf_cli.settings import RECORDED_GROUPS
from uaf_cli.stored.config import settings_from


@click.command(
    "label",
    cls=TopicalCommand,
    short_help="Learn a dictionary and label every pixel.",
    epilog="Writes STEM.labels.png (ids from 1; 0 is no data), STEM.color.png, STEM.prototypes.json and STEM.run.json. "
    "Options without a stated default are taken from the data.",
)
@options.inputs
@options.output
@options.settings_options(*RECORDED_GROUPS, "folders", "shared", "threads", "cluster")
@options.reporting
def command(inputs: tuple[str, ...], output: Path, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Label every pixel of each INPUT: a file, a folder or a pattern.

    \b
      uaf label photo.jpg -k 8
      uaf label fabric.png --manifold spd
      uaf label steel.png --strokes marks.png
      uaf label scans/ --shared-dictionary -k 4
      uaf label image.png --config paper --sigma inf
    """
    settings = settings_from(given)
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.batch import label_all

        label_all(inputs, output, settings, console.expect, console.report, console.progress)
