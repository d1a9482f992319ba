"""The faults that a user can mend. Each message is one line with the cause and the fix."""


class UafError(ValueError):
    """Base class of every error that uaf raises on purpose."""


class SettingsError(UafError):
    """An option, a config or a combination of them is wrong (exit code 2)."""


class InputError(UafError):
    """An input cannot be read or labelled, or an output cannot be written (exit code 1)."""
