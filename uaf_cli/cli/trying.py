"""uaf try"""

from pathlib import Path
from typing import Any

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.cli.help import TopicalCommand
from uaf_cli.stored.config import settings_from


@click.command(
    "try",
    cls=TopicalCommand,
    short_help="Draw several ways to label an image, to pick one.",
    epilog="Writes STEM.try.png, and STEM.try-1.yaml, STEM.try-2.yaml, ... for --config, the best first.",
)
@click.argument("name", metavar="INPUT")
@click.option("--truth", metavar="FILE", type=click.Path(path_type=Path), help="Rank by this map of the true classes.")
@options.output
@options.settings_options("start", "strokes", "input", "features", "threads")
@options.reporting
def command(
    name: str, truth: Path | None, output: Path, as_json: bool, quiet: bool, verbose: bool, **given: Any
) -> None:
    """Label INPUT in each view, and draw the results that differ on one sheet.

    The options that you give hold for every result. With --truth or --strokes, those rank them.

    \b
      uaf try soil.png -k 2
      uaf label soil.png --config uaf-out/soil.try-3.yaml
    """
    settings = settings_from(given)
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.trying import try_input

        sheet, configs = try_input(name, output, settings, truth, console.progress)
        for config in configs:
            console.result(f"{config['caption']} -> {config['config']}", config)
        console.wrote(sheet)
