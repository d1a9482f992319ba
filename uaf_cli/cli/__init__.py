"""The `uaf` command. Commands import the numerical packages only when they run."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence

import click

from uaf_cli import __version__
from uaf_cli.cli import (
    console,
    count,
    edit,
    features,
    kcenter,
    label,
    presets,
    render,
    report,
    reproduce,
    score,
    trying,
)
from uaf_cli.errors import SettingsError, UafError


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    commands=[
        module.command
        for module in (label, count, trying, edit, features, kcenter, render, report, score, reproduce, presets)
    ],
)
@click.version_option(__version__, prog_name="uaf")
def uaf() -> None:
    """Label images without training data, with the Unsupervised Assignment Flow.

    \b
      uaf label photo.jpg -k 8
      uaf count wells/
      uaf render uaf-out/photo.run.json --style summary
    """


def _collect_less() -> None:
    """Imports make many objects and no garbage. Searching them, then and at the exit, took a tenth of a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 1 when an input failed, 2 on wrong usage and 130 when interrupted."""
    # The kernels have their own threads; those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        _collect_less()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console.tolerate_any_file_name()
    try:
        code = uaf.main(arguments, "uaf", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        code = 2
    except click.ClickException as error:
        hint = f" See '{error.ctx.command_path} --help'." if isinstance(error, click.UsageError) and error.ctx else ""
        console.error(" ".join(error.format_message().split()) + hint)
        code = error.exit_code
    except UafError as error:
        console.error(str(error))
        code = 2 if isinstance(error, SettingsError) else 1
    except OSError as error:
        # Faults of files have become UafErrors by now, which leaves the standard output.
        console.error(f"cannot print the results ({error.strerror or error}); make room, or add -q")
        console.drop_unwritten_output()
        code = 1
    except (click.Abort, KeyboardInterrupt):
        console.error("interrupted; finished outputs are kept, and --skip-existing goes on from them")
        code = 130
    sys.exit(code or 0)
