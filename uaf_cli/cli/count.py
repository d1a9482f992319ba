"""uaf count"""

from pathlib import Path
from typing import Any

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.cli.help import TopicalCommand
from uaf_cli.settings import RECORDED_GROUPS
from uaf_cli.stored.config import settings_from


class _CountCommand(TopicalCommand):
    everyday = ("objects", "channel", "pixel_size", "crop", "output")


@click.command(
    "count",
    cls=_CountCommand,
    short_help="Count and measure the objects in images.",
    epilog="Writes STEM.objects.png (outlines to check by eye), STEM.objects.csv and STEM.objects.tif, beside what "
    "'uaf label' writes; and for all inputs, counts.csv and objects.csv.",
)
@options.inputs
@options.output
@options.settings_options("objects", *RECORDED_GROUPS, "folders", "shared", "threads", "cluster")
@options.reporting
def command(inputs: tuple[str, ...], output: Path, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Label each INPUT, find its objects, part those that touch, and measure them.

    \b
      uaf count wells/
      uaf count cells.ome.tif --channel DAPI --exclude-edge
      uaf count powder.tif --pixel-size 12nm --min-size 50
      uaf count steel.png --strokes marks.png --objects 2
    """
    settings = settings_from(given).counting()
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.batch import label_all

        label_all(inputs, output, settings, console.expect, console.report, console.progress)
