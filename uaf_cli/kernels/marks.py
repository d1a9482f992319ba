"""What stands in for compiled functions in Python."""

from collections.abc import Callable
from typing import Any


class Compiled:
    """What compiled code may call."""

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only kernels can call helpers and the functions of lanes")


class Intrinsic(Compiled):
    """Stands for a function of `compiler/library.py`."""


class Helper(Compiled):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
