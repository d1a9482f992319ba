"""From a kernel and the types of its arguments to machine code, through LLVM. A warm run never imports this."""

import os
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm

from uaf_cli.kernels.compiler.code import BOOL, DOUBLE, INT, POINTER, Kind, Memory, Value, kind_of
from uaf_cli.kernels.compiler.library import END, NO_MEMORY, KernelCode
from uaf_cli.kernels.compiler.translation import Translation, Variables
from uaf_cli.kernels.machine_code import MachineCode, target_machine
from uaf_cli.kernels.signatures import Fixed, Signature, is_array

_NUMBERS = {bool: "i8", int: INT, float: DOUBLE}
_RESULTS = {BOOL: "bool", INT: "int"}
#: Where a NumPy array keeps these, from the end of its object header. That is part of NumPy's stable ABI.
_DATA, _SHAPE, _STRIDES = 0, 16, 24
#: Kernels are vectorised as written. LLVM's usual passes would nearly double a first run, and gain about 3%.
_PASSES = "sroa", "simplify_cfg", "instruction_combine", "loop_rotate", "simplify_cfg"


def machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode:
    variables, name = Variables(), f"{function.__name__}_{os.urandom(8).hex()}"
    text, returns = _module(function, signature, variables, name)
    while variables.have_grown:
        variables.have_grown = False
        text, returns = _module(function, signature, variables, name)
    machine, module = target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    for step in _PASSES:
        getattr(passes, f"add_{step}_pass")()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1)))
    return MachineCode(machine.emit_object(module), name, returns)


def _module(function: Callable[..., Any], signature: Signature, variables: Variables, name: str) -> tuple[str, str]:
    """Its text, and what the kernel returns."""
    code, parameters = KernelCode(), [Value("%result", Kind(POINTER))]
    result = Translation(code, variables, function).called_with(*_argument(code, signature, parameters))
    returns = "none" if result is None else _RESULTS.get(kind_of(result).scalar, "float")
    if result is not None:
        code.store(code.cast(result, Kind({"bool": "i8", "int": INT, "float": DOUBLE}[returns])), parameters[0])
    for block, status in ((END, 0), (NO_MEMORY, 1)):
        code.jump(block, block) if block == END else code.body.append(f"{block}:")
        for slot in code.taken:
            code.call(None, "PyMem_RawFree", code.load(Kind(POINTER), slot))
        code.body.append(f"ret i64 {status}")
    opening = f"define i64 @{name}({', '.join(map(str, parameters))}) nounwind {{"
    rare = '!0 = !{!"branch_weights", i32 1, i32 100}'
    return "\n".join([*code.declarations.values(), opening, *code.head, *code.body, "}", rare]), returns


def _argument(code: KernelCode, kind: Any, parameters: list[Value]) -> Any:
    """Its value, from the parameters that it adds."""
    if isinstance(kind, Fixed):
        return int(kind)
    if isinstance(kind, tuple) and not is_array(kind):
        return getattr(kind[0], "_make", tuple)([_argument(code, entry, parameters) for entry in kind[1:]])
    parameters.append(given := Value(f"%a{len(parameters)}", Kind(POINTER if is_array(kind) else _NUMBERS[kind])))
    if not is_array(kind):
        return code.cast(given, Kind(BOOL)) if kind is bool else given
    dtype, dimensions, is_contiguous = kind
    data, *tables = (
        code.load(Kind(POINTER), code.offset(given, "i8", object.__basicsize__ + at))
        for at in (_DATA, _SHAPE, _STRIDES)
    )
    shape, strides = (tuple(code.load(Kind(INT), code.offset(at, INT, n)) for n in range(dimensions)) for at in tables)
    return Memory(dtype, is_contiguous, data, shape, code.strides_of(shape)[1:] if is_contiguous else strides)
