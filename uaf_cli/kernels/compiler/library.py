"""What a kernel may call: the functions of `lanes.py`, and a few of Python's. Each takes the code first."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from uaf_cli.kernels import lanes
from uaf_cli.kernels.compiler.code import DOUBLE, INT, POINTER, Code, Kind, Memory, Value, kind_of
from uaf_cli.kernels.lanes import WIDTH

#: The blocks at which the function ends: with its result, and for lack of memory.
END, NO_MEMORY = "end", "no_memory"
_CACHE_LINE = 64
#: Scratch of a fixed shape up to this size lies on the stack, from where it can move into registers.
_MOST_ON_THE_STACK = 2**11
_LANE_NUMBERS = Value(f"<{', '.join(f'i32 {lane}' for lane in range(WIDTH))}>", Kind("i32", True))


class KernelCode(Code):
    def __init__(self) -> None:
        super().__init__()
        #: The slots that hold what `scratch` has taken.
        self.taken: list[Value] = []


def _scratch(code: KernelCode, like: Memory, shape: tuple[Any, ...]) -> Memory:
    count, *strides = code.strides_of(shape)
    size = code.compute("mul", count, like.dtype.itemsize)
    if isinstance(size, int) and size <= _MOST_ON_THE_STACK:
        data = code.slot(f"[{size} x i8], align {_CACHE_LINE}")
        zeros = code.cast(0, Kind("i8")), code.cast(size, Kind(INT)), code.cast(False, Kind("i1"))
        code.call(None, "llvm.memset.p0.i64", data, *zeros)
    else:
        code.taken.append(slot := code.slot(POINTER))
        code.head.append(f"store ptr null, {slot}")
        code.call(None, "PyMem_RawFree", code.load(Kind(POINTER), slot))
        sizes = (code.cast(each, Kind(INT)) for each in (code.compute("add", size, _CACHE_LINE), 1))
        code.store(block := code.call(Kind(POINTER), "PyMem_RawCalloc", *sizes), slot)
        code.branch(number := code.emit(Kind(INT), f"ptrtoint {block} to i64"), NO_MEMORY)
        data = code.offset(block, "i8", code.compute("and", code.compute("sub", 0, number), _CACHE_LINE - 1))
    return Memory(like.dtype, True, data, shape, tuple(strides))


def _lanes_of(array: Memory) -> Kind:
    if not (array.is_contiguous and array.entry.is_real):
        raise TypeError("lanes take arrays of real numbers in C order")
    return Kind(array.entry.scalar, True)


def _load(code: Code, array: Memory, index: tuple[Any, ...]) -> Value:
    return code.load(_lanes_of(array), code.address(array, index))


def _store(code: Code, array: Memory, index: tuple[Any, ...], value: Any) -> None:
    code.store(code.cast(value, _lanes_of(array)), code.address(array, index))


def _fetch(code: Code, array: Memory, index: tuple[Any, ...]) -> Value:
    kind, address, left = _lanes_of(array), code.address(array, index), code.compute("sub", array.shape[-1], index[-1])
    result = code.slot(kind)
    with code.either(code.compare("<", left, WIDTH), is_rare=True) as otherwise:
        part = code.call(kind, f"llvm.masked.load.{kind.suffix}.p0", address, *_masking(code, left), code.cast(0, kind))
        code.store(part, result)
        otherwise()
        code.store(code.load(kind, address), result)
    return code.load(kind, result)


def _put(code: Code, array: Memory, index: tuple[Any, ...], value: Any) -> None:
    kind, address, left = _lanes_of(array), code.address(array, index), code.compute("sub", array.shape[-1], index[-1])
    value = code.cast(value, kind)
    with code.either(code.compare("<", left, WIDTH), is_rare=True) as otherwise:
        code.call(None, f"llvm.masked.store.{kind.suffix}.p0", value, address, *_masking(code, left))
        otherwise()
        code.store(value, address)


def _masking(code: Code, count: Any) -> tuple[Value, Value]:
    """The alignment, and the first so many lanes."""
    return code.cast(1, Kind("i32")), code.compare("<", _LANE_NUMBERS, code.cast(count, _LANE_NUMBERS.kind))


def _prefetch(code: Code, array: Memory, index: tuple[Any, ...]) -> None:
    address = code.address(array, index)
    for offset in range(0, WIDTH * array.dtype.itemsize, _CACHE_LINE):
        # For reading, into the second level, as data.
        code.call(
            None,
            "llvm.prefetch.p0",
            code.offset(address, "i8", offset),
            *(code.cast(n, Kind("i32")) for n in (0, 2, 1)),
        )


def _larger(code: Code, left: Any, right: Any) -> Value:
    return code.if_less(right, left, left, right)


def _over_the_lanes(combine: Callable[..., Value], code: Code, vector: Value) -> Value:
    for half in (WIDTH >> step for step in range(1, WIDTH.bit_length())):
        order = f"<{WIDTH} x i32> <{', '.join(f'i32 {lane ^ half}' for lane in range(WIDTH))}>"
        vector = combine(code, vector, code.emit(vector.kind, f"shufflevector {vector}, {vector}, {order}"))
    return code.emit(Kind(vector.kind.scalar), f"extractelement {vector}, i32 0")


def _polynomial(code: Code, x: Value, coefficients: list[float]) -> Any:
    return reduce(lambda sum, next: code.compute("add", code.compute("mul", sum, x), next), reversed(coefficients))


def _layout(x: Value) -> tuple[Kind, int, int]:
    """Integers of the same size, the number of bits in the mantissa, and the exponent's bias."""
    return (Kind(INT, True), 52, 1023) if x.kind.scalar == DOUBLE else (Kind("i32", True), 23, 127)


def _as_bits(code: Code, value: Value, kind: Kind) -> Value:
    return code.emit(kind, f"bitcast {value} to {kind}")


def _exp(code: Code, x: Value) -> Value:
    """e^x = 2^n e^r with |r| <= ln(2)/2, and the Taylor series of e^r."""
    integers, mantissa, bias = _layout(x)
    # Stopping half-way to the smallest float keeps later products clear of slow subnormal numbers.
    x = _larger(code, x, -0.35 * bias)
    n = code.intrinsic("rint", code.compute("mul", x, 1 / math.log(2)))
    rest = code.compute("sub", x, code.compute("mul", n, math.log(2)))
    series = _polynomial(code, rest, [1 / math.factorial(k) for k in range(13 if x.kind.scalar == DOUBLE else 7)])
    power = code.compute("shl", code.compute("add", code.cast(n, integers), bias), mantissa)
    return code.emit(x.kind, f"fmul {series}, {_as_bits(code, power, x.kind).name}")


def _log(code: Code, x: Value) -> Value:
    """log(2^n m) = n ln 2 + 2 artanh((m - 1) / (m + 1)) with m within a factor √2 of 1."""
    integers, mantissa, bias = _layout(x)
    scaled = _as_bits(code, code.compute("mul", x, math.sqrt(2)), integers)
    n = code.compute("sub", code.compute("lshr", scaled, mantissa), bias)
    m = _as_bits(code, code.compute("sub", _as_bits(code, x, integers), code.compute("shl", n, mantissa)), x.kind)
    z = code.compute("div", code.compute("sub", m, 1), code.compute("add", m, 1))
    terms = [2 / (2 * k + 1) for k in range(10 if x.kind.scalar == DOUBLE else 5)]
    series = code.compute("mul", z, _polynomial(code, code.compute("mul", z, z), terms))
    return code.compute("add", code.compute("mul", code.cast(n, x.kind), math.log(2)), series)


def _absolute(code: Code, x: Any) -> Value:
    return code.intrinsic("fabs", x) if kind_of(x).is_real else _larger(code, x, code.compute("sub", 0, x))


def _of_llvm(name: str) -> Callable[..., Value]:
    return lambda code, *arguments: code.intrinsic(name, *arguments)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    lanes.scratch: _scratch,
    lanes.load: _load,
    lanes.store: _store,
    lanes.fetch: _fetch,
    lanes.put: _put,
    lanes.prefetch: _prefetch,
    lanes.full: lambda code, like, value: code.cast(value, _lanes_of(like)),
    lanes.doubles: lambda code, value: code.cast(value, Kind(DOUBLE, True)),
    lanes.exp: _exp,
    lanes.log: _log,
    lanes.sqrt: _of_llvm("sqrt"),
    lanes.absolute: _absolute,
    lanes.nearest_integer: _of_llvm("rint"),
    lanes.maximum: _larger,
    lanes.minimum: lambda code, left, right: code.if_less(left, right, left, right),
    lanes.if_less: Code.if_less,
    lanes.total: partial(_over_the_lanes, lambda code, left, right: code.compute("add", left, right)),
    lanes.largest: partial(_over_the_lanes, _larger),
    len: lambda code, sized: sized.shape[0] if isinstance(sized, Memory) else len(sized),
    int: lambda code, x: code.cast(x, Kind(INT)),
    abs: _absolute,
    max: lambda code, *values: reduce(lambda best, next: code.if_less(best, next, next, best), values),
    min: lambda code, *values: reduce(lambda best, next: code.if_less(next, best, next, best), values),
    math.sqrt: _of_llvm("sqrt"),
    np.sqrt: _of_llvm("sqrt"),
    np.log: _of_llvm("log"),
    math.exp: _of_llvm("exp"),
    math.copysign: _of_llvm("copysign"),
    math.acos: lambda code, x: code.call(Kind(DOUBLE), "acos", code.cast(x, Kind(DOUBLE))),
}
