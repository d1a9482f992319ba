"""The text of one LLVM function, and arithmetic on its values. A Python number stands for a constant."""

import itertools
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from uaf_cli.kernels.lanes import WIDTH

BOOL, INT, SINGLE, DOUBLE, POINTER = "i1", "i64", "float", "double", "ptr"
_BITS = {SINGLE: "f32", DOUBLE: "f64"}
_PREDICATES = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


@dataclass(frozen=True)
class Kind:
    scalar: str
    is_lanes: bool = False

    def __str__(self) -> str:
        return f"<{WIDTH} x {self.scalar}>" if self.is_lanes else self.scalar

    @property
    def is_real(self) -> bool:
        return self.scalar in _BITS

    @property
    def suffix(self) -> str:
        """In the names of LLVM's intrinsics."""
        return f"v{WIDTH}" * self.is_lanes + _BITS.get(self.scalar, self.scalar)


@dataclass(frozen=True)
class Value:
    name: str
    kind: Kind

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


@dataclass(frozen=True)
class Memory:
    """An array. Its strides count entries if it is in C order, and else bytes."""

    dtype: np.dtype
    is_contiguous: bool
    data: Any
    shape: tuple[Any, ...]
    strides: tuple[Any, ...]

    @property
    def entry(self) -> Kind:
        return Kind({"f": SINGLE, "d": DOUBLE}.get(self.dtype.char, f"i{8 * self.dtype.itemsize}"))


def kind_of(value: Any) -> Kind:
    if isinstance(value, Value):
        return value.kind
    return Kind(BOOL if isinstance(value, bool) else INT if isinstance(value, int) else DOUBLE)


def common(*kinds: Kind) -> Kind:
    """A scalar adopts the lanes' precision. Among scalars, only two single ones stay single."""
    if lanes := [kind.scalar for kind in kinds if kind.is_lanes]:
        return Kind(DOUBLE if DOUBLE in lanes else lanes[0], True)
    if len(scalars := {kind.scalar for kind in kinds} - {BOOL}) <= 1:
        return Kind(scalars.pop() if scalars else BOOL)
    return Kind(DOUBLE)


class Code:
    def __init__(self) -> None:
        #: What comes first in the function, what follows, and the functions that it calls.
        self.head: list[str] = []
        self.body: list[str] = []
        self.declarations: dict[str, str] = {}
        self._numbers = itertools.count()

    def emit(self, kind: Kind, instruction: str) -> Value:
        self.body.append(f"{(name := f'%v{next(self._numbers)}')} = {instruction}")
        return Value(name, kind)

    def slot(self, content: object) -> Value:
        self.head.append(f"{(name := f'%s{next(self._numbers)}')} = alloca {content}")
        return Value(name, Kind(POINTER))

    def load(self, kind: Kind, address: Value) -> Value:
        return self.emit(kind, f"load {kind}, {address}, align 1")

    def store(self, value: Value, address: Value) -> None:
        self.body.append(f"store {value}, {address}, align 1")

    def offset(self, address: Value, step: object, count: Any) -> Value:
        return self.emit(Kind(POINTER), f"getelementptr {step}, {address}, {self.cast(count, Kind(INT))}")

    def call(self, kind: Kind | None, function: str, *arguments: Value) -> Any:
        self.declarations[function] = (
            f"declare {kind or 'void'} @{function}({', '.join(str(a.kind) for a in arguments)})"
        )
        instruction = f"call {kind or 'void'} @{function}({', '.join(map(str, arguments))})"
        return self.emit(kind, instruction) if kind else self.body.append(instruction)

    def intrinsic(self, name: str, *arguments: Any) -> Value:
        """One of LLVM's functions of real numbers."""
        kind = common(Kind(SINGLE), *map(kind_of, arguments))
        return self.call(kind, f"llvm.{name}.{kind.suffix}", *(self.cast(each, kind) for each in arguments))

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def jump(self, target: str, then: str | None = None) -> None:
        """End this block. What follows is the block `then`, or one that is never reached."""
        self.body += [f"br label %{target}", f"{then or self.label()}:"]

    def branch(self, condition: Any, otherwise: str, is_rare: bool = False) -> None:
        """Go on if the condition holds."""
        test, then = self.cast(condition, Kind(BOOL)), self.label()
        self.body += [f"br {test}, label %{then}, label %{otherwise}{', !prof !0' * is_rare}", f"{then}:"]

    @contextmanager
    def either(self, condition: Any, is_rare: bool = False) -> Iterator[Any]:
        """The block's code runs if the condition holds. Calling what it yields starts the code for the other case."""
        otherwise, end = self.label(), self.label()
        self.branch(condition, otherwise, is_rare)
        yield lambda: self.jump(end, otherwise)
        self.jump(end, end)

    def cast(self, value: Any, kind: Kind) -> Value:
        if not isinstance(value, Value):
            return _constant(value, kind)
        if (own := value.kind) == kind:
            return value
        if kind.is_lanes and not own.is_lanes:
            first = self.emit(kind, f"insertelement {kind} poison, {self.cast(value, Kind(kind.scalar))}, i32 0")
            return self.emit(kind, f"shufflevector {first}, {kind} poison, <{WIDTH} x i32> zeroinitializer")
        if kind.scalar == BOOL:
            return self.compare("!=", value, 0)
        if own.is_real:
            way = ("fpext" if kind.scalar == DOUBLE else "fptrunc") if kind.is_real else "fptosi"
        elif own.scalar == BOOL:
            way = "uitofp" if kind.is_real else "zext"
        else:
            way = "sitofp" if kind.is_real else "sext" if kind.scalar == INT else "trunc"
        return self.emit(kind, f"{way} {value} to {kind}")

    def compute(self, operation: str, left: Any, right: Any) -> Any:
        """By LLVM's name for it on integers. Products of lanes may fuse with their sums."""
        if not isinstance(left, Value) and not isinstance(right, Value) and operation in ("add", "sub", "mul"):
            return {"add": left + right, "sub": left - right, "mul": left * right}[operation]
        kind = common(kind_of(left), kind_of(right))
        if operation == "div":
            kind = common(kind, Kind(SINGLE))
        elif kind.scalar == BOOL and operation not in ("and", "or"):
            kind = Kind(INT)
        name = f"f{operation}{' contract' * kind.is_lanes}" if kind.is_real else operation
        return self.emit(kind, f"{name} {self.cast(left, kind)}, {self.cast(right, kind).name}")

    def compare(self, relation: str, left: Any, right: Any) -> Value:
        kind, predicate = common(kind_of(left), kind_of(right)), _PREDICATES[relation]
        kind = Kind(INT) if kind.scalar == BOOL else kind
        if kind.is_real:
            test = f"fcmp {'u' if relation == '!=' else 'o'}{predicate}"
        else:
            test = f"icmp {'s' * (relation not in ('==', '!='))}{predicate}"
        return self.emit(Kind(BOOL, kind.is_lanes), f"{test} {self.cast(left, kind)}, {self.cast(right, kind).name}")

    def if_less(self, left: Any, right: Any, then: Any, otherwise: Any) -> Value:
        kind = common(*map(kind_of, (left, right, then, otherwise)))
        left, right, then, otherwise = (self.cast(each, kind) for each in (left, right, then, otherwise))
        return self.emit(kind, f"select {self.compare('<', left, right)}, {then}, {otherwise}")

    def divide_whole(self, left: Any, right: Any) -> tuple[Value, Value]:
        """Python's quotient and remainder, for a positive divisor."""
        quotient, rest = self.compute("sdiv", left, right), self.compute("srem", left, right)
        is_negative = self.compare("<", rest, 0)
        return self.compute("sub", quotient, is_negative), self.compute(
            "add", rest, self.compute("mul", right, is_negative)
        )

    def address(self, array: Memory, index: tuple[Any, ...]) -> Value:
        """Of the first entry with this index, which may leave out the last axes."""
        count: Any = 0
        for at, stride in zip(index, array.strides, strict=False):
            count = self.compute("add", count, self.compute("mul", at, stride))
        return self.offset(array.data, array.entry if array.is_contiguous else "i8", count)

    def strides_of(self, shape: tuple[Any, ...]) -> tuple[Any, ...]:
        """In C order, and first the number of all entries."""
        strides: list[Any] = [1]
        for length in reversed(shape):
            strides.insert(0, self.compute("mul", strides[0], length))
        return tuple(strides)


def _constant(number: Any, kind: Kind) -> Value:
    if kind.is_real:
        with np.errstate(over="ignore"):
            text = f"0x{struct.pack('>d', np.float32(number) if kind.scalar == SINGLE else number).hex()}"
    else:
        text = str(int(bool(number) if kind.scalar == BOOL else number))
    return Value(f"splat ({kind.scalar} {text})" if kind.is_lanes else text, kind)
