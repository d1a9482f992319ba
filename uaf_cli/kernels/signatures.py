"""The types of a kernel's arguments."""

from typing import Any, TypeAlias

import numpy as np

#: A tuple's class and then the type of each entry: bool, int, float, a `Fixed`, a signature again, or for an array its
#: dtype, its number of axes and whether it is in C order.
Signature: TypeAlias = tuple[Any, ...]

_NUMBERS: dict[type, type] = {bool: bool, np.bool_: bool, int: int, float: float, np.float32: float, np.float64: float}
_NUMBERS |= {np.dtype(code).type: int for code in np.typecodes["AllInteger"]}


class Fixed(int):
    """An argument that the kernel is compiled for, as a constant."""


def flattened(values: tuple[Any, ...], leaves: list[Any]) -> Signature:
    """The signature of the values. Their arrays and numbers are appended to `leaves`."""
    signature: list[Any] = [type(values)]
    for value in values:
        if kind := _NUMBERS.get(type(value)):
            signature.append(kind)
        elif isinstance(value, tuple):
            signature.append(flattened(value, leaves))
            continue
        elif type(value) is Fixed:
            signature.append(value)
            continue
        else:
            signature.append((value.dtype, value.ndim, value.flags.c_contiguous))
        leaves.append(value)
    return tuple(signature)


def is_array(kind: Any) -> bool:
    return isinstance(kind, tuple) and isinstance(kind[0], np.dtype)


def leaves_of(kind: Any) -> list[Any]:
    if is_array(kind) or not isinstance(kind, tuple):
        return [] if isinstance(kind, Fixed) else [kind]
    return [leaf for entry in kind[1:] for leaf in leaves_of(entry)]
