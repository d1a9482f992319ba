"""Compile kernels on first use and cache them on disk."""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
log = logging.getLogger(__name__)

# Numba renews a cached kernel when its own file changes, but not when a helper from another file does.
_SHARED_SOURCES = sorted(
    path for name in ("kernels", "manifolds", "grains") for path in Path(__file__).parents[1].glob(f"{name}/*.py")
)
_REVISION = zlib.crc32(b"".join(path.read_bytes() for path in _SHARED_SOURCES))


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL, so a thread pool can run it."""
    function.__qualname__ += f"_{_REVISION:x}"
    try:
        # Numba caches beside the source, or in the user's cache folder where the install is read-only.
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        _Notice.text = "compiling kernels; no cache folder is writable, so set NUMBA_CACHE_DIR to keep them"
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It is inlined and must not allocate."""
    # Without reference counting, passing an array costs nothing.
    return numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


class _Notice(event.Listener):
    """Says once that the wait is the compiler's."""

    text = "compiling kernels for this machine; later runs skip this"
    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("uaf_cli"):
            self.given = True
            log.info(self.text)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
