"""Mark functions for compiling. The compiler is imported only for a kernel that is not in the cache yet."""

import threading
from collections.abc import Callable
from typing import Any

from uaf_cli.kernels.code_cache import revision_of
from uaf_cli.kernels.marks import Helper
from uaf_cli.kernels.signatures import Signature, flattened

_preparing = threading.RLock()


class Kernel(Helper):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Taken now, or an upgrade beside a running program would file the old code under the new sources.
        revision_of(function)
        self._versions: dict[Signature, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        leaves: list[Any] = []
        signature = flattened(arguments, leaves)
        return (self._versions.get(signature) or self._prepared(signature))(*leaves)

    def _prepared(self, signature: Signature) -> Callable[..., Any]:
        from uaf_cli.kernels.loading import runnable

        with _preparing:
            if signature not in self._versions:
                self._versions[signature] = runnable(self.function, signature)
            return self._versions[signature]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls. It releases the GIL, so a thread pool can run it.

    It takes arrays, numbers and tuples of those. It allocates only with `scratch`, and may return a number.
    """
    return Kernel(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only kernels call. It is written out in each."""
    return Helper(function)
