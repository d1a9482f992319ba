"""The names of the eleven Laue classes, and of the crystal systems that stand for them."""

LAUE_CLASSES = ("-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-3m", "6/m", "6/mmm", "m-3", "m-3m")
#: The same classes in other frames: the two-fold axis along z instead of y, and along y instead of x.
OTHER_SETTINGS = ("112/m", "-31m")

#: A crystal system means its most symmetric Laue class, and a group of rotations the class it generates.
ALIASES = {
    "none": "-1",
    "triclinic": "-1",
    "monoclinic": "2/m",
    "orthorhombic": "mmm",
    "tetragonal": "4/mmm",
    "trigonal": "-3m",
    "hexagonal": "6/mmm",
    "cubic": "m-3m",
    "m3": "m-3",
    "m3m": "m-3m",
    **dict(zip(("1", "2", "222", "4", "422", "3", "32", "6", "622", "23", "432"), LAUE_CLASSES, strict=True)),
}
