"""Kernels as Numba's own dispatchers. This is the plain way, which works without Numba's private parts."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import event

from uaf_cli.kernels import lanes_llvm
from uaf_cli.kernels.code_cache import revision_of, writable_folder
from uaf_cli.kernels.marks import Compiled, Helper, Intrinsic
from uaf_cli.kernels.signatures import flattened

log = logging.getLogger(__name__)

_PUBLIC = {"nogil": True, "error_model": "numpy"}
#: Without reference counting, passing an array costs nothing, and the code needs nothing of Numba's at run time.
BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, **_PUBLIC}
_switching = threading.RLock()


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Kernels cannot run as Python, so NUMBA_DISABLE_JIT is left to the caller's own functions."""
    with _switching:
        usual, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = usual


@cache
@jit_enabled()
def through_numba(function: Callable[..., Any]) -> Callable[..., Any]:
    """It gives up bare helpers if Numba has none, and its cache if that cannot be written."""
    ways = []
    for is_bare in (True, False):
        copy = resolved(function, is_bare)
        # Numba renews a cached kernel when its own file changes, but not when a helper from another file does.
        copy.__qualname__ += f"_{revision_of(function):x}"
        with suppress(RuntimeError):
            ways.append(numba.njit(cache=True, **_PUBLIC)(copy))
    uncached, compiled = numba.njit(**_PUBLIC)(resolved(function, is_bare=False)), {}

    def compiled_for(arguments: Any) -> Any:
        types = tuple(map(numba.typeof, arguments))
        for dispatcher in ways:
            # A damaged cache file shows as any error, and `recompile` drops the kernel's files.
            for prepare in (lambda: None, dispatcher.recompile):
                try:
                    prepare()
                    return dispatcher.compile(types)
                except MemoryError:
                    raise
                except Exception:
                    log.debug("%s is compiled in a plainer way", function.__name__, exc_info=True)
        return uncached.compile(types)

    def run(arguments: Any, leaves: list[Any]) -> Any:
        # Numba tells more kinds of number and array apart than a signature does.
        key = (
            flattened(arguments, []),
            *((type(leaf), isinstance(leaf, np.ndarray) and leaf.flags.num) for leaf in leaves),
        )
        if key not in compiled:
            with jit_enabled():
                compiled[key] = compiled_for(arguments)
        return compiled[key](*arguments)

    return run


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
    if marked.may_allocate:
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
