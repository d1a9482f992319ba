"""uaf report"""

from pathlib import Path

import click

from uaf_cli.cli import options
from uaf_cli.cli.console import Console


@click.command("report", short_help="Show many runs on one HTML page.")
@click.argument("runs", metavar="RUNS...", nargs=-1, required=True)
@options.output
@options.reporting
def command(runs: tuple[str, ...], output: Path, as_json: bool, quiet: bool, verbose: bool) -> None:
    """Write report.html for finished RUNS: output folders, run records or patterns.

    The page needs no network or server. It shows each image beside its labels, the labels' shares, warnings and
    failures, with the odd images first. For 'uaf count' it shows the outlines, the counts and the sizes.

    \b
      uaf report uaf-out
      uaf report monday tuesday -o both
    """
    with Console(quiet, verbose, as_json) as console:
        from uaf_cli.runs.reporting import write_report

        page, unread = write_report(runs, output, console.progress)
        for run, message in unread.items():
            console.fail(run, message)
        console.wrote(page)
