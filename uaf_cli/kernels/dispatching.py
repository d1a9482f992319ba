"""Kernels as Numba's own dispatchers. This is the plain way, which works without Numba's private parts."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba.core import event

from uaf_cli.kernels import lanes_llvm
from uaf_cli.kernels.code_cache import revision_of, writable_folder
from uaf_cli.kernels.jit import Compiled, Helper, Intrinsic, Kernel

log = logging.getLogger(__name__)

_PUBLIC = {"nogil": True, "error_model": "numpy"}
#: Without reference counting, passing an array costs nothing, and the code needs nothing of Numba's at run time.
BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, **_PUBLIC}


@cache
def through_numba(function: Callable[..., Any]) -> Callable[..., Any]:
    """It gives up bare helpers if Numba has none, and its cache if that cannot be written."""
    preferred = []
    for is_bare in (True, False):
        copy = resolved(function, is_bare)
        # Numba renews a cached kernel when its own file changes, but not when a helper from another file does.
        copy.__qualname__ += f"_{revision_of(function):x}"
        with suppress(RuntimeError):
            preferred.append(numba.njit(cache=True, **_PUBLIC)(copy))
    uncached = numba.njit(**_PUBLIC)(resolved(function, is_bare=False))

    def run(arguments: Any, leaves: list[Any]) -> Any:
        for dispatcher in tuple(preferred):
            try:
                return _mending(dispatcher, arguments)
            except MemoryError:
                raise
            except Exception:
                log.debug("%s is compiled in a plainer way", function.__name__, exc_info=True)
                with suppress(ValueError):
                    preferred.remove(dispatcher)
        return uncached(*arguments)

    return run


def _mending(dispatcher: Any, arguments: Any) -> Any:
    try:
        return dispatcher(*arguments)
    except MemoryError:
        raise
    except Exception:
        # A damaged cache file shows as any error, before the kernel starts. This drops the kernel's files.
        dispatcher.recompile()
        return dispatcher(*arguments)


def resolved(function: Any, is_bare: bool) -> Any:
    """A copy that sees Numba's functions where the original sees our marks."""
    names = dict(function.__globals__)
    marks = [name for name in function.__code__.co_names if isinstance(names.get(name), Compiled)]
    names |= {name: _for_numba(names[name], is_bare) for name in marks}
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


@cache
def _for_numba(marked: Intrinsic | Helper, is_bare: bool) -> Any:
    if isinstance(marked, Intrinsic):
        return getattr(lanes_llvm, marked.name)
    if isinstance(marked, Kernel):
        # It becomes part of the kernel that calls it, and so may allocate.
        return numba.njit(inline="always")(resolved(marked.function, is_bare))
    return numba.njit(forceinline=True, **(BARE if is_bare else _PUBLIC))(resolved(marked.function, is_bare))


class _Notice(event.Listener):
    """Says once that the wait is the compiler's."""

    given = False

    def on_start(self, started: Any) -> None:
        if self.given or not started.data["dispatcher"].py_func.__module__.startswith("uaf_cli"):
            return
        self.given = True
        if writable_folder():
            log.info("compiling kernels for this machine; later runs skip this")
        else:
            log.info("compiling kernels; no cache folder is writable, so set NUMBA_CACHE_DIR to keep them")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
