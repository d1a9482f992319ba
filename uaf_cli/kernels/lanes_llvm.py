"""The Numba type of lanes, and the LLVM instructions for what `lanes.py` offers."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from uaf_cli.kernels.lanes import WIDTH

_INT32 = ir.IntType(32)
_FUSE = ("contract",)
_CACHE_LINE = 64


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


def _common_type(*operands: Any) -> LanesType | None:
    widths = [operand.dtype.bitwidth for operand in operands if isinstance(operand, LanesType)]
    if not widths or not all(isinstance(operand, LanesType | types.Number) for operand in operands):
        return None
    return LanesType(types.float64 if max(widths) == 64 else types.float32)


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _convert(context: Any, builder: Any, value: Any, source: Any, target: LanesType) -> Any:
    if not isinstance(source, LanesType):
        return _broadcast(builder, context.cast(builder, value, source, target.dtype))
    if source == target:
        return value
    resize = builder.fpext if source.dtype.bitwidth < target.dtype.bitwidth else builder.fptrunc
    return resize(value, context.get_value_type(target))


def _lower(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that brings all operands to the result's type, then calls `emit(builder, *operands)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, *pair, signature.return_type) for pair in pairs))

    return generate


def _typed(emit: Callable[..., Any], *operands: Any) -> Any:
    result = _common_type(*operands)
    return None if result is None else (result(*operands), _lower(emit))


def _define_operator(instruction: str, *functions: Any) -> None:
    generate = _lower(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSE))
    for function in functions:
        type_callable(function)(lambda context: lambda left, right: _common_type(left, right))
        for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *operands)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)


def _is_double(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.DoubleType)


def _call(builder: Any, name: str, vector: Any) -> Any:
    full_name = f"llvm.{name}.v{WIDTH}f{64 if _is_double(vector) else 32}"
    declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector.type, [vector.type]), full_name)
    return builder.call(declared, [vector])


def _constant(vector_type: Any, value: float) -> Any:
    return ir.Constant(vector_type, [value] * WIDTH)


def _pick_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return _pick_less(builder, right, left, left, right)


def _polynomial(builder: Any, argument: Any, coefficients: list[float]) -> Any:
    result = _constant(argument.type, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        product = builder.fmul(result, argument, flags=_FUSE)
        result = builder.fadd(product, _constant(argument.type, coefficient), flags=_FUSE)
    return result


def _float_layout(vector: Any) -> tuple[Any, int, int]:
    """The integer vector of the same size, the number of mantissa bits and the exponent bias."""
    bits, mantissa, bias = (64, 52, 1023) if _is_double(vector) else (32, 23, 127)
    return ir.VectorType(ir.IntType(bits), WIDTH), mantissa, bias


def _exp(builder: Any, x: Any) -> Any:
    """e^x = 2^n e^r with |r| <= ln(2)/2, and the Taylor series of e^r."""
    integers, mantissa, bias = _float_layout(x)
    # Stopping half-way to the smallest float keeps later products clear of slow subnormal numbers.
    x = _larger(builder, x, _constant(x.type, -0.35 * bias))
    n = _call(builder, "rint", builder.fmul(x, _constant(x.type, 1 / math.log(2))))
    r = builder.fsub(x, builder.fmul(n, _constant(x.type, math.log(2)), flags=_FUSE), flags=_FUSE)
    series = _polynomial(builder, r, [1 / math.factorial(k) for k in range(13 if _is_double(x) else 7)])
    exponent = builder.add(builder.fptosi(n, integers), _constant(integers, bias))
    return builder.fmul(series, builder.bitcast(builder.shl(exponent, _constant(integers, mantissa)), x.type))


def _log(builder: Any, x: Any) -> Any:
    """log(2^n m) = n ln 2 + 2 artanh((m - 1) / (m + 1)) with m within a factor √2 of 1."""
    integers, mantissa, bias = _float_layout(x)
    shift = _constant(integers, mantissa)
    scaled = builder.bitcast(builder.fmul(x, _constant(x.type, math.sqrt(2))), integers)
    n = builder.sub(builder.lshr(scaled, shift), _constant(integers, bias))
    m = builder.bitcast(builder.sub(builder.bitcast(x, integers), builder.shl(n, shift)), x.type)
    one = _constant(x.type, 1.0)
    z = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    series = _polynomial(builder, builder.fmul(z, z), [2 / (2 * k + 1) for k in range(10 if _is_double(x) else 5)])
    whole = builder.fmul(builder.sitofp(n, x.type), _constant(x.type, math.log(2)))
    return builder.fadd(whole, builder.fmul(z, series))


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x: _typed(emit, x))


exp, log = _unary(_exp), _unary(_log)
sqrt = _unary(lambda builder, x: _call(builder, "sqrt", x))
absolute = _unary(lambda builder, x: _call(builder, "fabs", x))
nearest_integer = _unary(lambda builder, x: _call(builder, "rint", x))
maximum = intrinsic(lambda typing, x, y: _typed(_larger, x, y))
minimum = intrinsic(lambda typing, x, y: _typed(lambda builder, a, b: _pick_less(builder, a, b, a, b), x, y))
if_less = intrinsic(lambda typing, left, right, then, otherwise: _typed(_pick_less, left, right, then, otherwise))


@intrinsic
def full(typing: Any, array: Any, value: Any) -> Any:
    result = LanesType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[1], signature.args[1], result)

    return result(array, value), generate


@intrinsic
def scratch(typing: Any, like: Any, shape: Any) -> Any:
    result = types.Array(like.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = _integers(context, builder, values[1], signature.args[1])
        strides = [cgutils.intp_t(like.dtype.bitwidth // 8)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        memory = chain = None
        if context.enable_nrt:
            memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _CACHE_LINE)
            data = context.nrt.meminfo_data(builder, memory)
        else:
            chain = context.make_array(like)(context, builder, values[0]).parent
            data = _chained_block(context, builder, chain, strides[0])
        cgutils.memset(builder, data, strides[0], 0)
        array = context.make_array(result)(context, builder)
        data = builder.bitcast(data, array.data.type)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides[1:], itemsize=strides[-1], meminfo=memory, parent=chain
        )
        return array._getvalue()

    return result(like, shape), generate


def _chained_block(context: Any, builder: Any, chain: Any, size: Any) -> Any:
    """Memory without Numba's runtime. Each block starts with the address of the one before, for the caller to free."""
    word, pointer = cgutils.intp_t, cgutils.voidptr_t
    allocate = cgutils.get_or_insert_function(builder.module, ir.FunctionType(pointer, [word]), "PyMem_RawMalloc")
    block = builder.call(allocate, [builder.add(size, word(_CACHE_LINE))])
    last = builder.bitcast(chain, pointer.as_pointer())
    with builder.if_then(cgutils.is_null(builder, block), likely=False):
        # Anything but null behind the chain tells the entry what went wrong.
        builder.store(builder.bitcast(last, pointer), builder.gep(last, [word(1)]))
        context.call_conv.return_user_exc(builder, MemoryError)
    builder.store(builder.load(last), builder.bitcast(block, pointer.as_pointer()))
    builder.store(block, last)
    misalignment = builder.and_(builder.ptrtoint(block, word), word(_CACHE_LINE - 1))
    return builder.gep(block, [builder.sub(word(_CACHE_LINE), misalignment)])


def _integers(context: Any, builder: Any, values: Any, tuple_type: Any) -> list[Any]:
    entries = zip(cgutils.unpack_tuple(builder, values), tuple_type, strict=True)
    return [context.cast(builder, entry, kind, types.intp) for entry, kind in entries]


def _reduction(lanes: Any, combine: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], WIDTH // 2
        while half:
            order = ir.Constant(ir.VectorType(_INT32, WIDTH), [lane ^ half for lane in range(WIDTH)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
            half //= 2
        return builder.extract_element(vector, _INT32(0))

    return lanes.dtype(lanes), generate


total = intrinsic(lambda typing, lanes: _reduction(lanes, lambda builder, left, right: builder.fadd(left, right)))
largest = intrinsic(lambda typing, lanes: _reduction(lanes, _larger))


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of an access, and how many entries the last axis has from there."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    index = _integers(context, builder, values[1], index_type)
    if len(index) < len(shape):
        index.append(cgutils.intp_t(0))
        shape[-1] = cgutils.intp_t(WIDTH)
    offset = index[0]
    for entry, length in zip(index[1:], shape[1:], strict=True):
        offset = builder.add(builder.mul(offset, length), entry)
    vector_type = context.get_value_type(LanesType(array_type.dtype))
    address = builder.bitcast(builder.gep(array.data, [offset]), vector_type.as_pointer())
    return address, builder.sub(shape[-1], index[-1])


def _masked(
    builder: Any, operation: str, vector_type: Any, remaining: Any, arguments: Callable[[Any], list[Any]]
) -> Any:
    """LLVM's masked load or store of the first `remaining` lanes."""
    numbers = ir.Constant(ir.VectorType(_INT32, WIDTH), list(range(WIDTH)))
    values = arguments(builder.icmp_signed("<", numbers, _broadcast(builder, builder.trunc(remaining, _INT32))))
    kind = ir.FunctionType(vector_type if operation == "load" else ir.VoidType(), [value.type for value in values])
    name = f"llvm.masked.{operation}.v{WIDTH}f{64 if isinstance(vector_type.element, ir.DoubleType) else 32}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _reader(array: Any, index: Any, bounded: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, remaining = _locate(context, builder, signature, values)
        if not bounded:
            return builder.load(address, align=4)
        vector_type = context.get_value_type(signature.return_type)
        result, zeros = cgutils.alloca_once(builder, vector_type), ir.Constant(vector_type, None)
        is_short = builder.icmp_signed("<", remaining, remaining.type(WIDTH))
        with builder.if_else(is_short, likely=False) as (short, whole):
            with short:
                part = _masked(builder, "load", vector_type, remaining, lambda mask: [address, _INT32(4), mask, zeros])
                builder.store(part, result)
            with whole:
                builder.store(builder.load(address, align=4), result)
        return builder.load(result)

    return (LanesType(array.dtype)(array, index), generate) if array.layout == "C" else None


def _writer(array: Any, index: Any, value: Any, bounded: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, remaining = _locate(context, builder, signature, values)
        vector = _convert(context, builder, values[2], signature.args[2], LanesType(array.dtype))
        is_short = builder.icmp_signed("<", remaining, remaining.type(WIDTH)) if bounded else cgutils.false_bit
        with builder.if_else(is_short, likely=False) as (short, whole):
            with short:
                _masked(builder, "store", vector.type, remaining, lambda mask: [vector, address, _INT32(4), mask])
            with whole:
                builder.store(vector, address, align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), generate) if array.layout == "C" else None


fetch = intrinsic(lambda typing, array, index: _reader(array, index, bounded=True))
put = intrinsic(lambda typing, array, index, value: _writer(array, index, value, bounded=True))
load = intrinsic(lambda typing, array, index: _reader(array, index, bounded=False))
store = intrinsic(lambda typing, array, index, value: _writer(array, index, value, bounded=False))


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_locate(context, builder, signature, values)[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        declared = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, WIDTH * array.dtype.bitwidth // 8, _CACHE_LINE):
            # For reading, into the second level, as data.
            builder.call(declared, [builder.gep(address, [_INT32(offset)]), _INT32(0), _INT32(2), _INT32(1)])
        return context.get_dummy_value()

    return types.none(array, index), generate
