"""uaf presets"""

import click

from uaf_cli.errors import SettingsError
from uaf_cli.settings.value_types import suggestion


@click.command("presets", short_help="List the presets, or print one to edit.")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the presets and the figures' configs, or print the one called NAME.

    \b
      uaf presets photo > mine.yaml
      uaf label image.png --config mine.yaml
    """
    from uaf_cli.stored.config import figure_configs, presets

    known = presets() | figure_configs()
    if name is None:
        for preset, path in presets().items():
            click.echo(f"{preset:9}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        click.echo(f"\nFor 'uaf reproduce': {', '.join(figure_configs())}")
    elif name in known:
        click.echo(known[name].read_text(encoding="utf-8"), nl=False)
    else:
        raise SettingsError(f"there is no preset {name!r}; {suggestion(name, known)}")
