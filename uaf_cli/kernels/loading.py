"""Make a kernel callable: from the cache of machine code, or else by compiling it."""

import logging
import marshal
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from uaf_cli.errors import InputError
from uaf_cli.grid.memory import address_space_left
from uaf_cli.kernels.code_cache import CacheEntry, writable_folder
from uaf_cli.kernels.machine_code import MachineCode, processor
from uaf_cli.kernels.signatures import Signature

log = logging.getLogger(__name__)

#: The address space that LLVM takes for the largest kernel, with room to spare.
_COMPILER_BYTES = 60e6


def runnable(function: Callable[..., Any], signature: Signature) -> Callable[..., Any]:
    """A function of the arguments' leaves."""
    # The nodes of a cluster share a home folder, but not their processors.
    entry = CacheEntry(function, f"{signature} {processor()} {sys.implementation.cache_tag}")
    if (stored := entry.read()) is None:
        # LLVM ends the process where the address space runs out.
        if (lacking := _COMPILER_BYTES - address_space_left()) > 0:
            raise InputError(
                f"a first run compiles its kernels, and needs {lacking / 1e6:.0f} MB more than ulimit -v allows; "
                "raise the limit for one run"
            )
        from uaf_cli.kernels.compiler import machine_code

        _say_once_that_it_compiles()
        entry.write(stored := marshal.dumps(tuple(machine_code(function, signature))))
    return MachineCode(*marshal.loads(stored)).loaded(signature)


@cache
def _say_once_that_it_compiles() -> None:
    if writable_folder():
        log.info("compiling kernels for this machine; later runs skip this")
    else:
        log.info("compiling kernels; no cache folder is writable, so set UAF_CACHE_DIR to keep them")
