"""How the programs name a phase's symmetry. Whatever is unknown stays as it is, for the message."""

import bisect
import re
from collections.abc import Sequence

from uaf_cli.settings.laue import LAUE_CLASSES

#: The point groups that `--symmetry` does not know, by their Laue class.
_POINT_GROUPS = {
    name: laue
    for laue, names in {
        "2/m": "121 1m1 12/m1 m",
        "112/m": "112 11m",
        "mmm": "mm2",
        "4/m": "-4",
        "4/mmm": "4mm -42m -4m2",
        "-3m": "321 3m 3m1 -3m1",
        "-31m": "312 31m",
        "6/m": "-6",
        "6/mmm": "6mm -6m2 -62m",
        "m-3m": "-43m",
    }.items()
    for name in names.split()
}
#: EDAX's codes, where they are not a group's usual name. Its 2 has the unique axis along c, its 20 along b.
_EDAX_CODES = {"2": "112/m", "20": "2/m", "22": "mmm", "42": "4/mmm", "62": "6/mmm", "43": "m-3m", "131": "m-3m"}
#: Oxford numbers the Laue classes. Its crystal frame has x along a*, so the trigonal two-fold axis lies along y.
_OXFORD_CLASSES = ["-31m" if name == "-3m" else name for name in LAUE_CLASSES]
#: But not in these space groups, from P312 to P-31c, where it lies along a*.
_TWO_FOLD_ALONG_A_STAR = (149, 151, 153, 157, 159, 162, 163)
_RIGHT_ANGLE = re.compile(r"\s*(90([.,]0*)?)?\s*")
_LAST_SPACE_GROUPS = (2, 15, 74, 88, 142, 148, 167, 176, 194, 206, 230)


def of_edax(code: str) -> str:
    return _EDAX_CODES.get(code) or _POINT_GROUPS.get(code, code)


def of_oxford(laue_group: str, space_group: str, angles: Sequence[str]) -> str:
    """`angles` are the lattice's α, β and γ, of which the one that is not 90° names a monoclinic phase's axis."""
    laue_class = _oxford_class(laue_group, space_group)
    if laue_class == "-31m" and space_group.isdecimal() and int(space_group) in _TWO_FOLD_ALONG_A_STAR:
        return "-3m"
    if laue_class == "2/m":
        oblique = [axis for axis, angle in zip("abc", angles, strict=False) if not _RIGHT_ANGLE.fullmatch(angle)]
        return {"c": "112/m", "a": "2/m11"}.get("".join(oblique), laue_class)
    return laue_class


def _oxford_class(laue_group: str, space_group: str) -> str:
    if laue_group.isdecimal() and 1 <= int(laue_group) <= len(_OXFORD_CLASSES):
        return _OXFORD_CLASSES[int(laue_group) - 1]
    if space_group.isdecimal() and 1 <= int(space_group) <= _LAST_SPACE_GROUPS[-1]:
        return _OXFORD_CLASSES[bisect.bisect_left(_LAST_SPACE_GROUPS, int(space_group))]
    return _POINT_GROUPS.get(laue_group) or (laue_group if laue_group in LAUE_CLASSES else f"Laue group {laue_group}")
