"""Turning what goes wrong with a file into one line that names it."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import TypeVar

from uaf_cli.errors import InputError, UafError

Value = TypeVar("Value")
log = logging.getLogger(__name__)


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name before any fault inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from error
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"{error.filename or path}: no such file; check the name") from error
    except OSError as error:
        cause = error.strerror or one_line(error)
        raise InputError(f"{error.filename or path}: {cause}; check the path and its permissions") from error
    except MemoryError as error:
        raise InputError(f"{path}: out of memory; use --tile 512, fewer labels or fewer --jobs") from error


def one_input(path: str | PathLike[str], work: Callable[[], Value]) -> Value:
    """Do the work. Even a fault that nobody foresaw becomes this input's one line, so that other inputs go on."""
    try:
        with naming(path):
            return work()
    except UafError:
        raise
    except Exception as error:
        log.debug("%s failed", path, exc_info=True)
        cause = f"{type(error).__name__}: {one_line(error)}"
        raise InputError(f"{path}: unexpected fault ({cause}); rerun with -v for details") from error


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Decoders raise all sorts of errors on damaged files, and warn about harmless oddities."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (UafError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file ({one_line(error)}); copy or export it again") from error
