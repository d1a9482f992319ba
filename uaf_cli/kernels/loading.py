"""Make a kernel callable: from our own cache of machine code, which needs only llvmlite, or else through Numba."""

import ctypes
import logging
import marshal
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from uaf_cli.errors import InputError
from uaf_cli.grid.memory import address_space_left
from uaf_cli.kernels.code_cache import CacheEntry
from uaf_cli.kernels.signatures import Signature, is_array, leaves_of

log = logging.getLogger(__name__)

ENTRY = "uaf_entry"
#: What an entry returns if `scratch` found no memory. Nothing else can go wrong in a kernel.
OUT_OF_MEMORY = -sys.float_info.max
#: Python's allocator, which needs no GIL.
ALLOCATOR = ("PyMem_RawMalloc", "PyMem_RawFree")
_C_TYPES: dict[type, Any] = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}
_RESULTS: dict[str, Callable[[float], Any]] = {"none": lambda _: None, "bool": bool, "int": int, "float": float}
#: The settings of Numba that change the code.
_CODE_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_BOUNDSCHECK")
#: The address space that Numba takes, with a thread to run in.
_COMPILER_BYTES = 400e6


class MachineCode(NamedTuple):
    """Object files with the function `double ENTRY(leaves...)`, which takes each array as its Python object."""

    objects: list[bytes]
    #: A key of `_RESULTS`.
    returns: str


def runnable(function: Callable[..., Any], signature: Signature) -> Callable[..., Any]:
    """A function of the arguments and their leaves."""
    # On Windows, compiled code relies on functions that only Numba brings.
    if sys.platform != "win32" and (code := _machine_code(function, signature)):
        return _Loaded(code, signature).run
    from uaf_cli.kernels.dispatching import through_numba

    return through_numba(function)


def _machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode | None:
    """None if this Numba does not give its code away as we expect. The cache remembers that too."""
    entry = CacheEntry(function, f"{signature} {_machine()}")
    if (stored := entry.read()) is None:
        _require_room_to_compile()
        # Ctrl-C reaches only the main thread. Within LLVM's callbacks it would be lost, and the code with it.
        with ThreadPoolExecutor(1) as aside:
            stored = aside.submit(_compiled_into, entry, function, signature).result()
    return MachineCode(*marshal.loads(stored)) if stored else None


def _require_room_to_compile() -> None:
    """Python and LLVM may hang where the address space runs out."""
    if "numba" not in sys.modules and (lacking := _COMPILER_BYTES - address_space_left()) > 0:
        raise InputError(
            f"a first run compiles its kernels, and needs {lacking / 1e6:.0f} MB more than ulimit -v allows; "
            "raise the limit for one run"
        )


def _compiled_into(entry: CacheEntry, function: Callable[..., Any], signature: Signature) -> bytes:
    try:
        from uaf_cli.kernels.compiler import machine_code

        stored = marshal.dumps(tuple(machine_code(function, signature)))
    except (MemoryError, OSError):
        raise
    except Exception as error:
        log.debug("%s is left to Numba's own cache", function.__name__, exc_info=True)
        if isinstance(error, RuntimeError):
            # LLVM's errors, which may pass.
            return b""
        stored = b""
    entry.write(stored)
    return stored


@cache
def _machine() -> str:
    """The nodes of a cluster share a home folder, but not their processors."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = "unknown"
    settings = [os.environ.get(name) for name in _CODE_SETTINGS]
    return (
        f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features} {settings} {sys.implementation.cache_tag}"
    )


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in ALLOCATOR:
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
    return llvm.Target.from_triple(llvm.get_process_triple())


def target_machine() -> Any:
    return _target().create_target_machine(opt=0, jit=True)


class _Loaded:
    def __init__(self, code: MachineCode, signature: Signature) -> None:
        self._convert = _RESULTS[code.returns]
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        for content in code.objects:
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        self._engine.finalize_object()
        leaves = [ctypes.py_object if is_array(leaf) else _C_TYPES[leaf] for leaf in leaves_of(signature)]
        prototype = ctypes.CFUNCTYPE(ctypes.c_double, *leaves)
        self._entry = prototype(self._engine.get_function_address(ENTRY))

    def run(self, arguments: Any, leaves: list[Any]) -> Any:
        if (result := self._entry(*leaves)) == OUT_OF_MEMORY:
            raise MemoryError
        return self._convert(result)
