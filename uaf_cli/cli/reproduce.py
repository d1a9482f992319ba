"""uaf reproduce"""

from functools import partial
from pathlib import Path

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.errors import InputError


@click.command("reproduce", short_help="Draw the paper's figures from their configs.")
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@options.output
@options.reporting
def command(names: tuple[str, ...], output: Path, as_json: bool, quiet: bool, verbose: bool) -> None:
    """Run a figure's config and write NAME.png, with the numbers behind it in NAME.json.

    NAME is a figure's label in the paper ('uaf presets' lists them), 'all', or a YAML file of your own.

    \b
      uaf reproduce SO3_seg
      uaf presets S1 > mine.yaml     (then put in your image)
      uaf reproduce mine.yaml
    """
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.figures.config import load_figures
        from uaf_cli.figures.sheet import reproduce
        from uaf_cli.files.faults import one_input

        figures = load_figures(names)
        for done, figure in enumerate(figures):
            console.progress("inputs", done, len(figures))
            try:
                console.wrote(one_input(figure.path, partial(reproduce, figure, output)))
            except InputError as error:
                console.fail(figure.path, str(error))
