"""What stands in for compiled functions until Numba is needed."""

from collections.abc import Callable
from typing import Any


class Compiled:
    """What compiled code may call."""

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only kernels can call helpers and the functions of lanes")


class Intrinsic(Compiled):
    """Stands for the function of this name in `lanes_llvm.py`."""

    def __init__(self, name: str) -> None:
        self.name = name


class Helper(Compiled):
    #: If so, it becomes part of the kernel that calls it.
    may_allocate = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
