"""Options that several commands share. Those of the settings are made from their schema."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from uaf_cli.settings import OPTIONS, flag, options_in
from uaf_cli.settings.value_types import SWITCH

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _combined(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def from_schema(name: str) -> Decorator:
    """Click passes the text on unchecked, and None for an option that was left out."""
    option = OPTIONS[name]
    if option["type"] is SWITCH:
        negation = "--no-" + flag(name)[2:]
        return click.option(f"{flag(name)}/{negation}", name, default=None, help=option["help"])
    names = ("-k", flag(name)) if name == "labels" else (flag(name),)
    return click.option(*names, name, metavar=option["type"].metavar, help=option["help"])


def of_schema(*names: str) -> Decorator:
    return _combined(*map(from_schema, names))


def output_to(default: str) -> Decorator:
    text = f"Where the results go. Default: {default}."
    return click.option("-o", "--output", default=default, metavar="DIR", type=click.Path(path_type=Path), help=text)


def settings_options(*groups: str) -> Decorator:
    config = click.option(
        "--config",
        metavar="NAME|FILE",
        help="A preset (see 'uaf presets'), a YAML file or a run.json. Flags win over it.",
    )
    return _combined(config, *(from_schema(name) for group in groups for name in options_in(group)))


inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each result.")
output = output_to("uaf-out")
reporting = _combined(
    as_json,
    click.option("-q", "--quiet", is_flag=True, help="Print errors only."),
    click.option("-v", "--verbose", is_flag=True, help="Also print the chosen settings, and the details of faults."),
)
