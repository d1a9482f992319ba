"""A kernel's object file, and how to call it."""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from uaf_cli.kernels.signatures import Signature, is_array, leaves_of

#: Python's allocator, which needs no GIL.
_ALLOCATOR = ("PyMem_RawCalloc", "PyMem_RawFree")
#: Elsewhere, LLVM finds these in the process.
_ON_WINDOWS = {"ntdll": ("__chkstk",), "ucrtbase": ("acos", "exp", "log", "pow", "rint", "rintf", "memset", "memcpy")}
_C_TYPES: dict[str, Any] = {"bool": ctypes.c_bool, "int": ctypes.c_int64, "float": ctypes.c_double}
_linking = Lock()


class MachineCode(NamedTuple):
    """With `int64 name(&result, leaves...)`. It takes each array as its Python object, and fails only for memory."""

    content: bytes
    #: No other kernel has it, since all share one engine.
    name: str
    #: A key of `_C_TYPES`, or "none".
    returns: str

    def loaded(self, signature: Signature) -> Callable[..., Any]:
        """A function of the arguments' leaves."""
        with _linking:
            _engine().add_object_file(llvm.ObjectFileRef.from_data(self.content))
            _engine().finalize_object()
            address = _engine().get_function_address(self.name)
        kinds = [ctypes.py_object if is_array(leaf) else _C_TYPES[leaf.__name__] for leaf in leaves_of(signature)]
        entry: Any = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *kinds)(address)
        slot = _C_TYPES.get(self.returns)

        def run(*leaves: Any) -> Any:
            result: Any = slot and slot()
            if entry(slot and ctypes.byref(result), *leaves):
                raise MemoryError
            return slot and result.value

        return run


@cache
def processor() -> tuple[str, str, str]:
    """The system, the processor's name and its features."""
    if name := os.environ.get("UAF_CPU_NAME") or os.environ.get("NUMBA_CPU_NAME"):
        return llvm.get_process_triple(), name, ""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _engine() -> Any:
    """Making one takes longer than loading a kernel into it."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    libraries = [(ctypes.CDLL(name), wanted) for name, wanted in _ON_WINDOWS.items() if sys.platform == "win32"]
    for library, names in [(ctypes.pythonapi, _ALLOCATOR), *libraries]:
        for name in names:
            llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
    return llvm.Target.from_triple(processor()[0])


def target_machine() -> Any:
    """A new one, since an engine keeps its own."""
    triple, name, features = processor()
    relocation = "static" if triple.startswith(("x86", "i686")) else "pic" if triple.startswith("p") else "default"
    return _target().create_target_machine(name, features, opt=1, reloc=relocation, jit=True)
