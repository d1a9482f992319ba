"""Compile kernels with Numba. A warm run never imports this module."""

import ctypes
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from uaf_cli.kernels import lanes_llvm
from uaf_cli.kernels.code_cache import revision_of, writable_folder
from uaf_cli.kernels.entry import entry_to
from uaf_cli.kernels.jit import Compiled, Helper, Intrinsic, Kernel
from uaf_cli.kernels.loading import ALLOCATOR, MachineCode, target_machine
from uaf_cli.kernels.signatures import Signature, is_array

log = logging.getLogger(__name__)

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
#: Without reference counting, passing an array costs nothing, and the code needs nothing of Numba's at run time.
_BARE = {"no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64}


def machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode:
    """This takes the code from Numba's private objects, so callers are ready for it to fail."""
    dispatcher = numba.njit(**_BARE)(_resolved(function))
    arguments = tuple(_numba_type(kind) for kind in signature[1:])
    with _optimising_lightly():
        dispatcher.compile(arguments)
    compiled = dispatcher.overloads[arguments]
    _require_standing_alone(compiled.library)
    objects = [compiled.library._get_compiled_object(), target_machine().emit_object(entry_to(compiled))]
    returned = compiled.signature.return_type
    names = {types.NoneType: "none", types.Boolean: "bool", types.Integer: "int", types.Float: "float"}
    return MachineCode(objects, next(name for kind, name in names.items() if isinstance(returned, kind)))


@contextmanager
def _optimising_lightly() -> Iterator[None]:
    """Kernels are vectorised as written, so higher levels only cost time. The lock spares other users of Numba."""
    with global_compiler_lock:
        usual = numba.config.OPT
        numba.config.OPT = type(usual)(1)
        try:
            yield
        finally:
            numba.config.OPT = usual


@cache
def through_numba(function: Callable[..., Any]) -> Callable[..., Any]:
    """The plain way, with Numba's dispatcher and cache."""
    resolved = _resolved(function)
    # Numba renews a cached kernel when its own file changes, but not when a helper from another file does.
    resolved.__qualname__ += f"_{revision_of(function):x}"
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(resolved)
    except RuntimeError:
        dispatcher = numba.njit(**_OPTIONS)(resolved)

    def run(arguments: Any, leaves: list[Any]) -> Any:
        try:
            return dispatcher(*arguments)
        except MemoryError:
            raise
        except Exception:
            # A damaged cache file shows as any error, before the kernel starts. This drops the kernel's files.
            dispatcher.recompile()
            return dispatcher(*arguments)

    return run


def _resolved(function: Any) -> Any:
    """A copy that sees Numba's functions where the original sees our marks."""
    names = dict(function.__globals__)
    names |= {
        name: _for_numba(names[name]) for name in function.__code__.co_names if isinstance(names.get(name), Compiled)
    }
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


@cache
def _for_numba(marked: Intrinsic | Helper) -> Any:
    if isinstance(marked, Intrinsic):
        return getattr(lanes_llvm, marked.name)
    if isinstance(marked, Kernel):
        # It becomes part of the kernel that calls it, and so may allocate.
        return numba.njit(inline="always")(_resolved(marked.function))
    return numba.njit(forceinline=True, **_BARE)(_resolved(marked.function))


def _numba_type(kind: Any) -> Any:
    if is_array(kind):
        dtype, dimensions, is_contiguous = kind
        return types.Array(numba.from_dtype(dtype), dimensions, "C" if is_contiguous else "A")
    if isinstance(kind, tuple):
        return types.BaseTuple.from_types([_numba_type(entry) for entry in kind[1:]], kind[0])
    return _NUMBERS[kind]


def _require_standing_alone(library: Any) -> None:
    """LLVM would end a later process that lacks a symbol."""
    module, process = llvm.parse_assembly(library.get_llvm_str()), ctypes.CDLL(None)
    wanted = {value.name for value in (*module.functions, *module.global_variables) if value.is_declaration}
    missing = [name for name in wanted - set(ALLOCATOR) if not (name.startswith("llvm.") or hasattr(process, name))]
    if missing or library.has_dynamic_globals:
        raise LookupError(f"the code needs Numba at run time: {missing}")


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
