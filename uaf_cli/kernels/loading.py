"""Make a kernel callable: from our own cache of machine code, which needs only llvmlite, or else through Numba."""

import logging
import marshal
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from llvmlite import binding as llvm

from uaf_cli.errors import InputError
from uaf_cli.grid.memory import address_space_left
from uaf_cli.kernels.code_cache import CacheEntry, installed_version
from uaf_cli.kernels.machine_code import MachineCode
from uaf_cli.kernels.signatures import Signature

log = logging.getLogger(__name__)

#: The releases of Numba whose private parts the tests have run on. Any other takes its public way.
TESTED_NUMBA = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")
#: The settings of Numba that change the code.
_CODE_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_BOUNDSCHECK")
#: The address space that Numba takes, with a thread to run in.
_COMPILER_BYTES = 400e6


def runnable(function: Callable[..., Any], signature: Signature) -> Callable[..., Any]:
    """A function of the arguments and their leaves."""
    # On Windows, compiled code relies on functions that only Numba brings.
    is_tested = sys.platform != "win32" and ".".join(installed_version("numba").split(".")[:2]) in TESTED_NUMBA
    if is_tested and (code := _machine_code(function, signature)):
        return code.loaded(function.__name__, signature)
    _require_room_to_compile()
    from uaf_cli.kernels.dispatching import through_numba

    return through_numba(function)


def _machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode | None:
    """None if Numba does not give its code away as we expect."""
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
        # Only what follows from the kernel's source is remembered. Any other fault may pass.
        if type(error) is not NotImplementedError:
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
