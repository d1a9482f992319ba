"""Take the machine code of kernels from Numba. A warm run never imports this module."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from uaf_cli.kernels.dispatching import BARE, jit_enabled, resolved
from uaf_cli.kernels.entry import entry_to
from uaf_cli.kernels.lanes import scratch
from uaf_cli.kernels.machine_code import ALLOCATOR, MachineCode, target_machine
from uaf_cli.kernels.signatures import Signature, flattened, is_array

_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64}


def machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode:
    """This takes the code from Numba's private objects, so callers are ready for it to fail."""
    if not _passes_self_test():
        raise RuntimeError("code taken from this Numba fails its self-test")
    return _taken(function, signature)


def _probe(table: Any, nested: tuple[int, tuple[float, bool]]) -> int:
    if not nested[1][1]:
        raise ValueError
    return table[1, 2] + len(scratch(table, (nested[0],))) + int(nested[1][0])


@cache
def _passes_self_test() -> bool:
    """Strides, tuples, each kind of number, scratch memory and both kinds of failure."""

    def outcome(count: int, is_fine: bool) -> Any:
        flattened((table, (count, (4.5, is_fine))), leaves := list[Any]())
        try:
            return run(None, leaves)
        except (MemoryError, RuntimeError) as error:
            return type(error)

    table = (2**60 + np.arange(12).reshape(3, 4)).T
    signature = flattened((table, (1, (0.0, True))), [])
    run = _taken(_probe, signature).loaded("probe", signature)
    return [outcome(2, True), outcome(2**58, True), outcome(2, False)] == [2**60 + 15, MemoryError, RuntimeError]


@jit_enabled()
def _taken(function: Callable[..., Any], signature: Signature) -> MachineCode:
    dispatcher = numba.njit(**BARE)(resolved(function, is_bare=True))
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
        raise NotImplementedError(f"the code needs Numba at run time: {missing}")
