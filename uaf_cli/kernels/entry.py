"""The LLVM function through which ctypes calls a compiled kernel."""

from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils

from uaf_cli.kernels.machine_code import ENTRY, FAILED, OUT_OF_MEMORY

_WORD, _POINTER = ir.IntType(64), ir.IntType(8).as_pointer()
#: Where a NumPy array keeps these, from the end of its object header. That is part of NumPy's stable ABI.
_DATA, _SHAPE, _STRIDES = 0, 16, 24


def entry_to(compiled: Any) -> Any:
    """The module whose function `ENTRY` calls the kernel in Numba's convention."""
    context, description = compiled.target_context, compiled.fndesc
    module = context.create_module(ENTRY)
    leaves = [leaf for kind in description.argtypes for leaf in _leaf_types(context, kind)]
    entry = ir.Function(module, ir.FunctionType(_WORD, [_POINTER, *leaves]), ENTRY)
    builder, remaining = ir.IRBuilder(entry.append_basic_block()), iter(entry.args[1:])
    # The last block that `scratch` took, and whether it failed to get another.
    chain = builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(_POINTER, 2), zfill=True), _POINTER.as_pointer())
    values = [_assembled(context, builder, kind, remaining, chain) for kind in description.argtypes]
    kernel_type = context.call_conv.get_function_type(description.restype, description.argtypes)
    kernel = ir.Function(module, kernel_type, description.mangled_name)
    status, result = context.call_conv.call_function(builder, kernel, description.restype, description.argtypes, values)
    _free_blocks(builder, chain)
    if (returned := description.restype) != types.none:
        wide = {types.Integer: types.int64, types.Float: types.float64}.get(type(returned), returned)
        value = context.get_value_as_data(builder, wide, context.cast(builder, result, returned, wide))
        builder.store(value, _at(builder, entry.args[0], 0, value.type))
    lacks_memory = cgutils.is_not_null(builder, builder.load(builder.gep(chain, [_WORD(1)])))
    failure = builder.select(lacks_memory, _WORD(OUT_OF_MEMORY), _WORD(FAILED))
    builder.ret(builder.select(status.is_error, failure, _WORD(0)))
    return llvm.parse_assembly(str(module))


def _leaf_types(context: Any, kind: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        return [leaf for entry in kind for leaf in _leaf_types(context, entry)]
    return [_POINTER if isinstance(kind, types.Array) else context.get_data_type(kind)]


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
