"""A kernel's object files, and how to call them without Numba."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from uaf_cli.kernels.signatures import Signature, is_array, leaves_of

ENTRY = "uaf_entry"
#: What an entry returns besides 0: `scratch` found no memory, or the kernel raised an error.
OUT_OF_MEMORY, FAILED = 1, 2
#: Python's allocator, which needs no GIL.
ALLOCATOR = ("PyMem_RawMalloc", "PyMem_RawFree")
_C_TYPES: dict[str, Any] = {"bool": ctypes.c_bool, "int": ctypes.c_int64, "float": ctypes.c_double}


class MachineCode(NamedTuple):
    """Object files with the function `int64 ENTRY(&result, leaves...)`, which takes each array as its Python object."""

    objects: list[bytes]
    #: A key of `_C_TYPES`, or "none".
    returns: str

    def loaded(self, name: str, signature: Signature) -> Callable[..., Any]:
        """A function of the arguments and their leaves."""
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        for content in self.objects:
            engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        engine.finalize_object()
        kinds = [ctypes.py_object if is_array(leaf) else _C_TYPES[leaf.__name__] for leaf in leaves_of(signature)]
        entry: Any = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *kinds)(engine.get_function_address(ENTRY))
        # The code lives as long as its engine.
        entry.engine, slot = engine, _C_TYPES.get(self.returns)

        def run(arguments: Any, leaves: list[Any]) -> Any:
            result: Any = slot and slot()
            if status := entry(slot and ctypes.byref(result), *leaves):
                raise MemoryError if status == OUT_OF_MEMORY else RuntimeError(f"a check failed in the kernel {name}")
            return slot and result.value

        return run


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in ALLOCATOR:
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
    return llvm.Target.from_triple(llvm.get_process_triple())


def target_machine() -> Any:
    return _target().create_target_machine(opt=0, jit=True)
