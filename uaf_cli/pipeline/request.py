"""What was asked, with the prototypes that it names, and the options that those and the input's file bring."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.grid.arrays import Array
from uaf_cli.settings import Settings, flag


@dataclass(frozen=True)
class Request:
    settings: Settings
    #: What --dictionary or --init names: a whole dictionary, or just its prototypes' values.
    prototypes: Dictionary | Array | None = None

    @classmethod
    def resolved(cls, settings: Settings, prototypes: Dictionary | Array | None) -> "Request":
        """With the options of a stored dictionary in place of those that the user left open."""
        if settings.init is not None and settings.by not in (None, "values"):
            raise SettingsError(f"--init gives colours to start from, not points of --by {settings.by}; keep one")
        if isinstance(prototypes, Dictionary) and prototypes.recipe.is_view and settings.dictionary is None:
            prototypes = prototypes.values
        if isinstance(prototypes, Dictionary):
            from uaf_cli.learners.given import options_of

            owner = "--init" if settings.dictionary is None else "the dictionary"
            settings = _adopting(settings, owner, *options_of(prototypes, settings)).checked()
            settings = replace(settings, revised=prototypes.recipe.revised)
        return cls(settings, prototypes)

    @property
    def chose_flattening(self) -> bool:
        return bool(self.settings.flatten) and "flatten" in self.settings.chosen

    def for_file(self, implied: Mapping[str, Any]) -> "Request":
        """What an input file settles counts as given, so that a dictionary which contradicts it is refused."""
        if not implied:
            return self
        free = ("divergence", "symmetry", "components", "raw", "flatten")
        settled = _adopting(self.settings, "the file", implied, free)
        kept = {name: implied[name] for name in ("raw", "symmetry") if name in implied and "components" in implied}
        return self.resolved(replace(settled, **kept, given=settled.given.union(implied)), self.prototypes)


def _adopting(settings: Settings, owner: str, options: Mapping[str, Any], free: Sequence[str]) -> Settings:
    """Take over the options that the user left open. Only those in `free` may be set to something else."""
    for name in settings.given & options.keys() - set(free):
        if getattr(settings, name) != options[name]:
            theirs, ours = (_spelled(value) for value in (options[name], getattr(settings, name)))
            raise InputError(f"{owner} has {name} {theirs}, not {ours}; use one that matches, or drop any {flag(name)}")
    return replace(settings, **{name: value for name, value in options.items() if name not in settings.given})


def _spelled(value: Any) -> str:
    return ",".join(value) if isinstance(value, tuple) else str(value)
