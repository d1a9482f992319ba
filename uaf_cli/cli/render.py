"""uaf render"""

from functools import partial
from pathlib import Path

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.render.styles import STYLES
from uaf_cli.settings import parsed


def _pixel(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    parts = [] if text is None else [part.strip() for part in text.split(",")]
    if text is not None and not (len(parts) == 2 and all(part.isdecimal() for part in parts)):
        raise click.BadParameter("give ROW,COLUMN, such as 40,120.")
    return tuple(map(int, parts)) or None


@click.command(
    "render",
    short_help="Draw a finished run.",
    epilog="\b\nStyles:\n" + "\n".join(f"  {name:11} {text}" for name, text in STYLES.items()),
)
@click.argument("runs", metavar="RUN.json...", nargs=-1, required=True)
@options.output
@click.option(
    "--style",
    "styles",
    metavar="S",
    multiple=True,
    type=click.Choice(list(STYLES)),
    help="May be repeated. Default: summary.",
)
@click.option(
    "--label",
    type=int,
    metavar="ID",
    help="The reference of distance and angle, by default the largest label; for sizes, the only one.",
)
@click.option("--pixel", metavar="ROW,COLUMN", callback=_pixel, help="A pixel as that reference instead.")
@click.option("--slice", "z", type=click.IntRange(0), metavar="Z", help="Of a volume. Default: the middle one.")
@click.option("--time", type=click.IntRange(0), metavar="T", help="Of a time series. Default: 0.")
@options.from_schema("pixel_size")
@click.option("--plain", is_flag=True, help="No scale bar, and no enlarging of small maps.")
@options.reporting
def command(
    runs: tuple[str, ...],
    output: Path,
    styles: tuple[str, ...],
    label: int | None,
    pixel: tuple[int, int] | None,
    z: int | None,
    time: int | None,
    pixel_size: str | None,
    plain: bool,
    as_json: bool,
    quiet: bool,
    verbose: bool,
) -> None:
    """Draw finished runs (files, folders or patterns) as STEM.STYLE.png.

    \b
      uaf render uaf-out/photo.run.json --style overlay
      uaf render uaf-out/wood.run.json --style distance --pixel 40,120
    """
    if label is not None and pixel is not None:
        raise SettingsError("--label and --pixel exclude each other; keep one")
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.files.faults import one_input
        from uaf_cli.runs.drawing import Selection, draw_run, find_runs

        selection = Selection(label, pixel, z, time, plain, parsed({"pixel_size": pixel_size})["pixel_size"])
        for run, folder in find_runs(runs, output).items():
            faults = set()
            for style in styles or ("summary",):
                try:
                    console.wrote(one_input(run, partial(draw_run, run, style, folder, selection)))
                except InputError as error:
                    if str(error) not in faults:
                        console.fail(run, str(error))
                    faults.add(str(error))
