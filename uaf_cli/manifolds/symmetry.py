"""The proper rotations of each Laue class, in a crystal frame with z along c and x along a."""

from functools import cache

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.manifolds.quaternions import about_axis, multiply

_X, _Y, _Z, _DIAGONAL = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)

# Generators as (axis, order). The unique axis of a monoclinic crystal is b.
_GENERATORS = {
    "-1": [],
    "2/m": [(_Y, 2)],
    "112/m": [(_Z, 2)],
    "mmm": [(_Z, 2), (_X, 2)],
    "4/m": [(_Z, 4)],
    "4/mmm": [(_Z, 4), (_X, 2)],
    "-3": [(_Z, 3)],
    "-3m": [(_Z, 3), (_X, 2)],
    "-31m": [(_Z, 3), (_Y, 2)],
    "6/m": [(_Z, 6)],
    "6/mmm": [(_Z, 6), (_X, 2)],
    "m-3": [(_Z, 2), (_DIAGONAL, 3)],
    "m-3m": [(_Z, 4), (_DIAGONAL, 3)],
}


@cache
def rotations_of(laue_class: str) -> Array:
    """The group as quaternions (4, order), the identity first."""
    generators = [about_axis(axis, 2 * np.pi / order) for axis, order in _GENERATORS[laue_class]]
    group = [np.array([1.0, 0, 0, 0])]
    for element in group:
        for generator in generators:
            product = multiply(element, generator)
            if all(abs(product @ known) < 0.999 for known in group):
                group.append(product)
    return np.array(group).T
