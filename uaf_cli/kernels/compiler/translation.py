"""From a kernel's syntax tree to LLVM code. Helpers are written out where they are called.

Tuples, and whatever follows from constants alone, are worked out here and leave no code.
"""

import ast
import builtins
import operator
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.kernels import lanes
from uaf_cli.kernels.compiler.code import BOOL, INT, Kind, Memory, Value, common, kind_of
from uaf_cli.kernels.compiler.library import FUNCTIONS, KernelCode
from uaf_cli.kernels.marks import Helper

_OPERATIONS: dict[type, tuple[str, Callable[..., Any]]] = {
    ast.Add: ("add", operator.add),
    ast.Sub: ("sub", operator.sub),
    ast.Mult: ("mul", operator.mul),
    ast.Div: ("div", operator.truediv),
    ast.FloorDiv: ("//", operator.floordiv),
    ast.Mod: ("%", operator.mod),
    ast.Pow: ("**", operator.pow),
    ast.BitAnd: ("and", operator.and_),
    ast.BitOr: ("or", operator.or_),
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}
_NUMBER = bool | int | float


class Variables:
    """The kind that each slot needs for all that it is given. A translation is repeated until none has grown."""

    def __init__(self) -> None:
        self.kinds: dict[int, Kind] = {}
        self.have_grown = False


@dataclass
class _Variable:
    """One that changes: a slot for each number in it, and the last value, for its form."""

    slots: list[tuple[int, Value]] = field(default_factory=list)
    last: Any = None


class Translation:
    """Of one call of a function."""

    def __init__(self, code: KernelCode, variables: Variables, function: Callable[..., Any]) -> None:
        self.code, self.variables, self.function = code, variables, function
        self.tree, self.changing = _tree_of(function)
        self.names: dict[str, Any] = {}
        self.result, self.end = _Variable(), code.label()
        #: For each loop around: where `continue` leads, and where `break` does.
        self.loops: list[tuple[str, str]] = []

    def called_with(self, *arguments: Any) -> Any:
        for parameter, value in zip(self.tree.args.args, arguments, strict=True):
            self.bind(parameter.arg, value)
        self.run(self.tree.body)
        self.code.jump(self.end, self.end)
        return self.read(self.result)

    def run(self, statements: list[ast.stmt]) -> None:
        for node in statements:
            try:
                self.do(node)
            except Exception as error:
                error.add_note(f"in {self.function.__name__}, line {node.lineno}")
                raise

    def do(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                result = self.value(value)
                for target in targets:
                    self.assign(target, result)
            case ast.AugAssign(target, operation, value):
                self.assign(target, self.operate(operation, self.value(target), self.value(value)))
            case ast.If(test, body, orelse):
                self.choose(self.value(test), lambda: self.run(body), lambda: self.run(orelse))
            case ast.While(test, body, []):
                code.jump(start := code.label(), start)
                code.branch(self.value(test), end := code.label())
                self.repeat(body, start, end)
                code.jump(start, end)
            case ast.For(ast.Name(name), over, body, []):
                self.loop(name, over, body)
            case ast.Continue() | ast.Break():
                code.jump(self.loops[-1][isinstance(node, ast.Break)])
            case ast.Return(value):
                self.write(self.result, value and self.value(value))
                code.jump(self.end)
            case _:
                raise TypeError(f"a kernel cannot hold {ast.unparse(node)}")

    def choose(self, test: Any, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
        if not isinstance(test, Value):
            return then() if test else otherwise()
        with self.code.either(test) as turn:
            then()
            turn()
            return otherwise()

    def repeat(self, body: list[ast.stmt], again: str, end: str) -> None:
        self.loops.append((again, end))
        self.run(body)
        self.loops.pop()

    def loop(self, name: str, over: ast.expr, body: list[ast.stmt]) -> None:
        """Over a range, an array's entries, or a tuple, which is written out."""
        code, entries, end = self.code, None, self.code.label()
        if isinstance(over, ast.Call) and (way := self.value(over.func)) in (range, lanes.unrolled):
            bounds = [self.value(each) for each in over.args]
            if way is lanes.unrolled and not any(isinstance(bound, Value) for bound in bounds):
                return self.write_out(name, range(*bounds), body)
        elif isinstance(entries := self.value(over), Memory):
            bounds = [entries.shape[0]]
        else:
            return self.write_out(name, entries, body)
        first, stop, step = ([0] * (len(bounds) == 1) + bounds + [1])[:3]
        counter, start, again = code.slot(INT), code.label(), code.label()
        code.store(code.cast(first, Kind(INT)), counter)
        code.jump(start, start)
        at = code.load(Kind(INT), counter)
        code.branch(code.compare(">" if isinstance(step, int) and step < 0 else "<", at, stop), end)
        self.bind(name, at if entries is None else self.item(entries, at))
        self.repeat(body, again, end)
        code.jump(again, again)
        code.store(code.compute("add nsw", at, step), counter)
        code.jump(start, end)
        if name not in self.changing:
            self.names.pop(name, None)
        return None

    def write_out(self, name: str, entries: Iterable[Any], body: list[ast.stmt]) -> None:
        code, may_leave = (
            self.code,
            any(isinstance(node, ast.Break | ast.Continue) for each in body for node in ast.walk(each)),
        )
        end = code.label()
        for entry in entries:
            self.bind(name, entry)
            self.repeat(body, again := code.label(), end)
            if may_leave:
                code.jump(again, again)
        if may_leave:
            code.jump(end, end)

    def bind(self, name: str, value: Any) -> None:
        if name in self.changing:
            self.write(self.names.setdefault(name, _Variable()), value)
        else:
            self.names[name] = value

    def write(self, variable: _Variable, value: Any) -> None:
        kinds, numbers = self.variables.kinds, list[Any]()
        variable.last = value
        _mapped(numbers.append, value)
        for position, number in enumerate(numbers):
            if position == len(variable.slots):
                key = len(self.code.head)
                variable.slots.append((key, self.code.slot(kinds.setdefault(key, kind_of(number)))))
            key, slot = variable.slots[position]
            if (kind := common(kinds[key], kind_of(number))) != kinds[key]:
                kinds[key], self.variables.have_grown = kind, True
            self.code.store(self.code.cast(number, kind), slot)

    def read(self, variable: _Variable) -> Any:
        loaded = (self.code.load(self.variables.kinds[key], slot) for key, slot in variable.slots)
        return _mapped(lambda _: next(loaded), variable.last)

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.bind(name, value)
            case ast.Tuple(parts):
                for part, entry in zip(parts, value, strict=True):
                    self.assign(part, entry)
            case ast.Subscript(container, index):
                array = self.value(container)
                value = self.code.cast(value, Kind(BOOL)) if array.dtype.kind == "b" else value
                self.code.store(self.code.cast(value, array.entry), self.place(array, self.value(index)))

    def place(self, array: Memory, index: Any) -> Value:
        """A negative index counts from the end."""
        code, pairs = self.code, zip(index if isinstance(index, tuple) else (index,), array.shape, strict=False)
        return code.address(array, tuple(code.if_less(at, 0, code.compute("add", at, n), at) for at, n in pairs))

    def item(self, container: Any, index: Any) -> Any:
        if not isinstance(container, Memory):
            return container[index]
        address, depth = self.place(container, index), len(index) if isinstance(index, tuple) else 1
        if depth < len(container.shape):
            return replace(container, data=address, shape=container.shape[depth:], strides=container.strides[depth:])
        entry, kind = self.code.load(container.entry, address), container.dtype.kind
        if kind == "u" and container.dtype.itemsize < 8:
            return self.code.emit(Kind(INT), f"zext {entry} to i64")
        return entry if kind == "f" else self.code.cast(entry, Kind(BOOL if kind == "b" else INT))

    def operate(self, operation: ast.AST, left: Any, right: Any) -> Any:
        code, (name, function) = self.code, _OPERATIONS[type(operation)]
        if isinstance(left, _NUMBER) and isinstance(right, _NUMBER):
            return function(left, right)
        if isinstance(operation, ast.cmpop):
            return code.compare(name, left, right)
        if name == "**" and isinstance(right, int):
            return reduce(lambda product, factor: code.compute("mul", product, factor), [left] * right)
        if name == "**":
            return code.intrinsic("pow", left, right)
        return code.divide_whole(left, right)[name == "%"] if name in ("//", "%") else code.compute(name, left, right)

    def either(self, test: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        if not isinstance(test, Value):
            return then() if test else otherwise()
        result = _Variable()
        self.choose(test, lambda: self.write(result, then()), lambda: self.write(result, otherwise()))
        return self.read(result)

    def truth(self, node: ast.expr) -> Any:
        return self.code.cast(value, Kind(BOOL)) if isinstance(value := self.value(node), Value) else bool(value)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in self.names:
                return self.read(found) if isinstance(found := self.names[name], _Variable) else found
            case ast.Name(name):
                return self.function.__globals__[name] if name in self.function.__globals__ else vars(builtins)[name]
            case ast.Attribute(owner, name):
                return getattr(self.value(owner), name)
            case ast.Tuple(parts):
                return tuple(map(self.value, parts))
            case ast.Subscript(container, index):
                return self.item(self.value(container), self.value(index))
            case ast.BinOp(left, operation, right) | ast.Compare(left, [operation], [right]):
                return self.operate(operation, self.value(left), self.value(right))
            case ast.Compare(left, [first, *others], [middle, *rest]):
                return self.value(
                    ast.BoolOp(ast.And(), [ast.Compare(left, [first], [middle]), ast.Compare(middle, others, rest)])
                )
            case ast.UnaryOp(ast.USub(), operand):
                return self.code.compute("mul", self.value(operand), -1)
            case ast.UnaryOp(ast.Not(), operand):
                return self.operate(ast.Eq(), self.truth(operand), False)
            case ast.BoolOp(operation, [first, *others]):
                later = others[0] if len(others) == 1 else ast.BoolOp(operation, others)
                ways = lambda: self.truth(later), lambda: isinstance(operation, ast.Or)
                return self.either(self.truth(first), *ways[:: 1 if isinstance(operation, ast.And) else -1])
            case ast.IfExp(test, then, otherwise):
                return self.either(self.value(test), lambda: self.value(then), lambda: self.value(otherwise))
            case ast.Call(function, arguments, []):
                return self.call(self.value(function), *map(self.value, arguments))
        raise TypeError(f"a kernel cannot hold {ast.unparse(node)}")

    def call(self, function: Any, *arguments: Any) -> Any:
        if isinstance(function, Helper):
            return Translation(self.code, self.variables, function.function).called_with(*arguments)
        if function not in FUNCTIONS and isinstance(function, type) and issubclass(function, tuple):
            return function(*arguments)
        if function in (min, max, int, np.sqrt, np.log) and all(isinstance(each, _NUMBER) for each in arguments):
            return function(*arguments)
        return FUNCTIONS[function](self.code, *arguments)


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """The same tuple or array, with each of its numbers replaced."""
    if isinstance(value, Memory):
        data, shape, strides = _mapped(function, (value.data, value.shape, value.strides))
        return replace(value, data=data, shape=shape, strides=strides)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)([_mapped(function, entry) for entry in value])
    return None if value is None else function(value)


@cache
def _definitions_in(file: str) -> list[ast.FunctionDef]:
    return [node for node in ast.walk(ast.parse(Path(file).read_bytes())) if isinstance(node, ast.FunctionDef)]


@cache
def _tree_of(function: Callable[..., Any]) -> tuple[ast.FunctionDef, set[str]]:
    """Also the names that change. Each other one has a single value, or is only ever the counter of loops."""
    line = function.__code__.co_firstlineno
    tree = min(
        (each for each in _definitions_in(function.__code__.co_filename) if each.lineno >= line),
        key=lambda each: each.lineno,
    )
    nodes = list(ast.walk(tree))
    counters = Counter(
        node.target.id for node in nodes if isinstance(node, ast.For) and isinstance(node.target, ast.Name)
    )
    given = Counter(node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    given.update(parameter.arg for parameter in tree.args.args)
    return tree, {name for name, count in given.items() if count > max(counters[name], 1)}
