"""Presets, config files and earlier runs as sources of settings."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.files.faults import naming
from uaf_cli.files.text import check_version, parse_json, parse_yaml, read_text
from uaf_cli.settings import OPTIONS, Settings, option_name
from uaf_cli.settings.parts import MOST_LABELS
from uaf_cli.settings.value_types import FILE, suggestion
from uaf_cli.stored.runs import MOST_RUN_BYTES, RUN_FORMAT_VERSION

MOST_CONFIG_BYTES = 2**20


def shipped(folder: str) -> Path:
    """`configs` or `sample_data`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("configs").glob("*.yaml"))}


def figure_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("configs").glob("figures/*.yaml"))}


def settings_from(flags: Mapping[str, Any], **forced: Any) -> Settings:
    """Of a command, whose flags are None where they were left out."""
    given = {name: value for name, value in flags.items() if value is not None and name != "config"}
    return load_settings(flags["config"], given | forced)


def load_settings(config: str | PathLike[str] | None, options: Mapping[str, Any]) -> Settings:
    """The defaults, overridden by a preset, YAML file or run.json, overridden by the options."""
    settings = Settings()
    if config is not None:
        path = presets().get(str(config), Path(config))
        if not path.exists():
            raise SettingsError(f"--config {config} is neither a file nor a preset; {suggestion(config, presets())}")
        try:
            with naming(path):
                values, version = _options_in(path)
        except InputError as error:
            raise SettingsError(str(error)) from error
        settings = settings.updated(values, source=str(path), given=str(config) not in presets())
        settings = replace(settings, recorded_by=version)
    flags = Settings().updated(options)
    if (flags.initial_labels or MOST_LABELS) < (flags.labels or 0):
        raise SettingsError(f"--initial-labels {flags.initial_labels} is less than -k {flags.labels}; raise or drop it")
    return settings.updated(options).checked()


def _options_in(path: Path) -> tuple[dict[str, Any], str | None]:
    """Also the version of uaf that wrote it, if it is a run record."""
    version = None
    text = read_text(path, MOST_RUN_BYTES if path.name.endswith(".run.json") else MOST_CONFIG_BYTES)
    if not text.strip():
        raise InputError("the file is empty; 'uaf presets photo' prints a config to start from")
    values = parse_json(text) if path.suffix.lower() == ".json" else parse_yaml(text)
    if isinstance(values, dict) and "format_version" in values:
        if "settings" not in values:
            raise InputError("it holds no settings; give a prototypes file with --dictionary or --init")
        check_version(values, "run", RUN_FORMAT_VERSION)
        if isinstance(versions := values.get("versions"), dict) and "uaf" in versions:
            version = str(versions["uaf"])[:20]
        values = values["settings"]
    if not isinstance(values, dict | None):
        raise InputError("it is no list of options; write one 'name: value' on each line, as 'uaf presets photo' shows")
    return {key: _beside(path, key, value) for key, value in (values or {}).items()}, version


def _beside(config: Path, key: str, value: Any) -> Any:
    """A file named in a config is looked for beside it first."""
    if OPTIONS[option_name(key, str(config))]["type"] is not FILE or value is None:
        return value
    if not isinstance(value, str):
        raise InputError(f"{key} must be a file name")
    return str(config.parent / value) if (config.parent / value).exists() else value
