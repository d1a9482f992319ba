"""Label images without training data, with the Unsupervised Assignment Flow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uaf_cli.errors import InputError, SettingsError, UafError

if TYPE_CHECKING:
    from uaf_cli.api import count, label, presets, save_dictionary
    from uaf_cli.api.labeler import Labeler
    from uaf_cli.api.result import Result
    from uaf_cli.dictionary import Dictionary

__version__ = "1.13.0"
__all__ = [
    "Dictionary",
    "InputError",
    "Labeler",
    "Result",
    "SettingsError",
    "UafError",
    "count",
    "label",
    "presets",
    "save_dictionary",
]

# Loaded on first use, so that `uaf --help` starts without NumPy and LLVM.
_HOMES = {
    "count": "api",
    "label": "api",
    "presets": "api",
    "save_dictionary": "api",
    "Dictionary": "dictionary",
    "Result": "api.result",
    "Labeler": "api.labeler",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
