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
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock

from uaf_cli.kernels import lanes_llvm
from uaf_cli.kernels.code_cache import revision_of, writable_folder
from uaf_cli.kernels.jit import Compiled, Helper, Intrinsic, Kernel
from uaf_cli.kernels.loading import ALLOCATOR, ENTRY, OUT_OF_MEMORY, MachineCode, target_machine
from uaf_cli.kernels.signatures import Signature, is_array, leaves_of

log = logging.getLogger(__name__)

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
#: Without reference counting, passing an array costs nothing, and the code needs nothing of Numba's at run time.
_BARE = {"no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64}
_WORD, _POINTER = ir.IntType(64), ir.IntType(8).as_pointer()
#: Where a NumPy array keeps these, from the end of its object header. That is part of NumPy's stable ABI.
_DATA, _SHAPE, _STRIDES = 0, 16, 24


def machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode:
    """This takes the code from Numba's private objects, so callers are ready for it to fail."""
    dispatcher = numba.njit(**_BARE)(_resolved(function))
    arguments = tuple(_numba_type(kind) for kind in signature[1:])
    with _optimising_lightly():
        dispatcher.compile(arguments)
    compiled = dispatcher.overloads[arguments]
    _require_standing_alone(compiled.library)
    objects = [compiled.library._get_compiled_object(), target_machine().emit_object(_entry(compiled, signature))]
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


def _entry(compiled: Any, signature: Signature) -> Any:
    """The module whose function `ENTRY` calls the kernel in Numba's convention."""
    context, description = compiled.target_context, compiled.fndesc
    module = context.create_module(ENTRY)
    leaves = [_POINTER if is_array(leaf) else context.get_data_type(_NUMBERS[leaf]) for leaf in leaves_of(signature)]
    entry = ir.Function(module, ir.FunctionType(ir.DoubleType(), leaves), ENTRY)
    builder, remaining = ir.IRBuilder(entry.append_basic_block()), iter(entry.args)
    chain = cgutils.alloca_once(builder, _POINTER, zfill=True)
    values = [_assembled(context, builder, kind, remaining, chain) for kind in description.argtypes]
    kernel_type = context.call_conv.get_function_type(description.restype, description.argtypes)
    kernel = ir.Function(module, kernel_type, description.mangled_name)
    status, result = context.call_conv.call_function(builder, kernel, description.restype, description.argtypes, values)
    _free_blocks(builder, chain)
    real = ir.DoubleType()
    result = (
        real(0)
        if description.restype == types.none
        else context.cast(builder, result, description.restype, types.float64)
    )
    builder.ret(builder.select(status.is_error, real(OUT_OF_MEMORY), result))
    return llvm.parse_assembly(str(module))


def _free_blocks(builder: Any, chain: Any) -> None:
    """Those that `scratch` took. `chain` holds the last, and each the one before."""
    free = ir.Function(builder.module, ir.FunctionType(ir.VoidType(), [_POINTER]), "PyMem_RawFree")
    check = builder.append_basic_block()
    builder.branch(check)
    builder.position_at_end(check)
    block = builder.load(chain)
    with builder.if_then(cgutils.is_not_null(builder, block)):
        builder.store(builder.load(_at(builder, block, 0, _POINTER)), chain)
        builder.call(free, [block])
        builder.branch(check)


def _at(builder: Any, base: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(base, [_WORD(offset)]), kind.as_pointer())


def _assembled(context: Any, builder: Any, kind: Any, leaves: Iterator[Any], chain: Any) -> Any:
    """Numba's value of this type, from the next leaves."""
    if isinstance(kind, types.BaseTuple):
        entries = [_assembled(context, builder, entry, leaves, chain) for entry in kind]
        return context.make_tuple(builder, kind, entries)
    leaf = next(leaves)
    if not isinstance(kind, types.Array):
        return context.data_model_manager[kind].from_data(builder, leaf)
    data, shape, strides = (
        builder.load(_at(builder, leaf, object.__basicsize__ + field, _POINTER)) for field in (_DATA, _SHAPE, _STRIDES)
    )
    shape, strides = (
        [builder.load(_at(builder, table, 8 * axis, _WORD)) for axis in range(kind.ndim)] for table in (shape, strides)
    )
    array = context.make_array(kind)(context, builder)
    itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    data = builder.bitcast(data, array.data.type)
    # Every array leads `scratch` to the chain of blocks.
    parent = builder.bitcast(chain, _POINTER)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None, parent=parent
    )
    return array._getvalue()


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
