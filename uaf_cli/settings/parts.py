"""The options, in parts by who reads them. A stage asks for the part that it needs, and `Settings` is all of them.

None means: take it from the data. Parts that are never made alone have no generated methods, which slow each start.
"""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from uaf_cli.settings.value_types import (
    AXES,
    CROP,
    FILE,
    NAMES,
    PIXEL_SIZE,
    SAMPLE,
    SWITCH,
    SYMMETRY,
    WORDS,
    ValueType,
    choice,
    number,
    whole,
)

MOST_LABELS = 4096
LARGEST_WINDOW = 1001
#: For raw fields: the forms that each manifold's values may come in.
COMPONENTS = {
    "orientation": ("radians", "degrees"),
    "circle": ("radians", "degrees"),
    "so3": ("wxyz", "xyzw", "euler", "euler-degrees", "euler-phase"),
    "spd": ("lower", "upper", "diagonal-first"),
    "sphere": ("normal-map",),
}


def option(default: Any, value_type: ValueType, group: str, text: str) -> Any:
    """`group` is its heading in the help."""
    return field(default=default, metadata={"type": value_type, "group": group, "help": text})


@dataclass(frozen=True, init=False, repr=False, eq=False)
class ValueOptions:
    """What a pixel's value is."""

    manifold: str = option(
        "rgb",
        choice("rgb", "orientation", "circle", "so3", "spd", "sphere", aliases={"euclidean": "rgb"}),
        "features",
        "Feature space: colour, line direction, angle, rotation, texture or tensor, unit vector. Default: rgb.",
    )
    raw: bool = option(False, SWITCH, "input", "The input already holds points of the manifold.")
    symmetry: tuple[str, ...] | None = option(
        None,
        SYMMETRY,
        "input",
        "Laue class for so3, such as m-3m or hexagonal; a,b for one per phase. Default: from an EBSD header.",
    )
    #: The options that the user set, which outrank a dictionary's or a features file's. A preset's do not.
    given: frozenset[str] = field(default=frozenset(), compare=False)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class FeatureOptions(ValueOptions):
    """How values become features."""

    by: str | None = option(
        None,
        choice("auto", "values", "hue", "lines", "texture"),
        "features",
        "What tells the classes apart. hue ignores brightness; lines are vessels, cracks or fibres. Default: auto.",
    )
    components: str | None = option(
        None,
        ValueType("FORM", choice(*dict.fromkeys(name for names in COMPONENTS.values() for name in names)).parse),
        "input",
        "Form of raw values. Angles: radians, degrees. Rotations: wxyz, xyzw, euler, euler-degrees, euler-phase. "
        "Tensors: lower, upper, diagonal-first. Vectors: normal-map.",
    )
    basis: str | None = option(
        None,
        choice("pauli", "lexicographic"),
        "input",
        "For complex matrices from radar: pauli for T3, lexicographic for C3. Default: from a PolSARpro folder.",
    )
    divergence: str | None = option(
        None, choice("stein", "stein-rot", "riemann"), "features", "For spd. stein-rot ignores how a texture is turned."
    )
    window: int | None = option(
        None,
        whole(1, LARGEST_WINDOW, odd=True),
        "features",
        "Side of a descriptor's or structure tensor's window; for lines, the widest.",
    )
    epsilon: float | None = option(None, number(), "features", "Added to the diagonal of each descriptor.")
    feature_map: str | None = option(
        None,
        choice("two-scale", "light", "paper"),
        "features",
        "What descriptors are made of. Default: two-scale, and light for stein-rot.",
    )
    color_space: str | None = option(
        None,
        choice("plain", "sqrt", "lab", "bands"),
        "features",
        "For rgb. sqrt evens out photon noise, and bands weighs channels by what they tell. Default: from the data.",
    )
    flatten: bool | None = option(
        None, SWITCH, "features", "Divide out uneven light or a bias field. Default: from the data."
    )
    #: See `Recipe.revised`. It follows from the dictionary or the method.
    revised: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class ReadOptions(ValueOptions):
    """How a file becomes a raster."""

    axes: str | None = option(None, AXES, "input", "The input's axes, such as zyx or tcyx.")
    mask: Any = option(
        None, FILE, "input", "An image that is 0 where the input holds no data, or shapes around the data."
    )
    nodata: float | None = option(None, SAMPLE, "input", "This stored value stands for no data.")
    channel: tuple[str, ...] | None = option(
        None, WORDS, "input", "Label on these channels, such as 2, green or DAPI,GFP. All are measured."
    )
    crop: str | None = option(
        None, CROP, "input", "Leave out all but these rows and columns, such as 0:690,0:1024. Outputs keep their shape."
    )
    pixel_size: str | None = option(
        None, PIXEL_SIZE, "input", "Such as 0.65um, or 2,0.3,0.3um for z,y,x. Default: from the file."
    )
    stack: str | None = option(
        None,
        choice("z", "t", "c"),
        "input",
        "The files of a folder or pattern, in natural order, are the slices, time points or channels of one input.",
    )
    tile: int | None = option(
        None, whole(8, 10**6), "tiles", "Label in tiles of this side. Default: when the image would not fit in memory."
    )

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        own = {entry.name: options[entry.name] for entry in fields(cls) if options.get(entry.name) is not None}
        return cls(**own, given=frozenset(own))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class FileOptions(ReadOptions):
    """Which files a run reads besides its inputs, and how it goes through folders."""

    strokes: Any = option(
        None,
        FILE,
        "strokes",
        "Marks of the classes that you mean: an image of ids or colours, GeoJSON or ImageJ ROIs; or a folder of such.",
    )
    init: Any = option(None, FILE, "learning", "Start from these prototypes (.prototypes.json or .npy).")
    dictionary: Any = option(None, FILE, "learning", "Apply these prototypes unchanged.")
    recursive: bool = option(False, SWITCH, "folders", "Go into subfolders, and mirror them in the output.")
    skip_existing: bool = option(False, SWITCH, "folders", "Leave out inputs whose outputs are complete.")
    shared_dictionary: bool = option(False, SWITCH, "shared", "Learn one dictionary from all inputs.")

    def shares_dictionary(self, inputs: Sized) -> bool:
        """Strokes on some inputs label them all."""
        return self.shared_dictionary or (self.strokes is not None and self.dictionary is None and len(inputs) > 1)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class LearningOptions:
    """How many labels there are at first and in the end, the flow, and what follows it."""

    labels: int | None = option(
        None, whole(1, MOST_LABELS), "start", "Labels wanted in the result. Without it, 'label' finds their number."
    )
    seed: int = option(0, whole(0, 2**32 - 1), "start", "Seed of the random start. Default: 0.")
    initial_labels: int | None = option(None, whole(1, MOST_LABELS), "learning", "Size of the starting dictionary.")
    start: str = option(
        "spread", choice("spread", "kcenter"), "learning", "How that dictionary is picked. Default: spread."
    )
    merge: bool = option(True, SWITCH, "learning", "Learn more labels than needed and merge them. Default: on.")
    neighborhood: int | None = option(
        None, whole(1, LARGEST_WINDOW, odd=True), "flow", "Side of the window in which labels are smoothed."
    )
    rho: float | None = option(None, number(), "flow", "Scale of the divergences in the assignment.")
    sigma: float | None = option(
        None, number(infinity=True), "flow", "Scale of the divergences in the prototypes' weights, or inf."
    )
    alpha: float | None = option(None, number(zero=True), "flow", "Speed of the prototypes; 0 keeps them fixed.")
    solver: str = option("adaptive", choice("adaptive", "implicit-euler"), "flow", "Default: adaptive.")
    max_steps: int = option(5000, whole(1, 10**9), "flow", "Step limit of a flow or iteration. Default: 5000.")
    refine: bool = option(True, SWITCH, "regions", "Sharpen the borders afterwards. Default: on.")
    edge_aware: bool = option(False, SWITCH, "regions", "Smooth less across edges. Default: off.")
    min_region: int = option(0, whole(0, 10**12), "regions", "Neighbours absorb regions of fewer pixels.")
    dissolve: float = option(
        0.0, number(zero=True), "regions", "Join regions whose border is weaker than this; 1 suits photos."
    )


class Ratings(NamedTuple):
    """What is wanted of each pixel besides its label."""

    confidence: bool = False
    classes: bool = False

    @property
    def for_editing(self) -> "Ratings":
        """Merging adds up the classes' probabilities, and the confidence follows from those."""
        return Ratings(classes=any(self))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class OutputOptions:
    """What a result has besides its labels. None of them changes a label."""

    names: tuple[str, ...] | None = option(
        None, NAMES, "outputs", "Name the labels from dark to bright, or the strokes' ids in order. Sets -k if open."
    )
    regions: bool = option(False, SWITCH, "outputs", "Also give a map of the connected regions, and their table.")
    polygons: bool = option(False, SWITCH, "outputs", "Also write the regions, or the objects, as GeoJSON.")
    probabilities: bool = option(False, SWITCH, "outputs", "Also give each pixel's confidence, from 0 to 1.")
    class_probabilities: bool = option(False, SWITCH, "outputs", "Also give each label's probability, as a band.")
    #: Whether the labels' objects are counted too.
    counts: bool = False

    @property
    def measures_regions(self) -> bool:
        return self.regions or (self.polygons and not self.counts)

    @property
    def ratings(self) -> Ratings:
        return Ratings(self.probabilities, self.class_probabilities)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class CountOptions(LearningOptions):
    """What the objects are. Sizes are diameters, in the unit of the pixel size or else in pixels."""

    objects: tuple[str, ...] | None = option(
        None,
        WORDS._replace(metavar="bright|dark|ID|NAME"),
        "objects",
        "What to count: the bright or the dark objects, or these labels. Default: from the data.",
    )
    diameter: float | None = option(
        None,
        number(),
        "objects",
        "That of a usual object, in the pixel size's unit, as a plain number. Default: from the data.",
    )
    min_size: float | None = option(
        None, number(zero=True), "objects", "Drop objects of a smaller diameter. Default: drop specks."
    )
    max_size: float | None = option(None, number(), "objects", "Drop objects of a larger diameter.")
    exclude_edge: bool = option(False, SWITCH, "objects", "Drop objects that the edge, the mask or no data cuts.")
    split: bool = option(True, SWITCH, "objects", "Part objects that touch. Default: on.")
    fill_holes: bool = option(True, SWITCH, "objects", "Count an object's holes as part of it. Default: on.")


@dataclass(frozen=True)
class Workers:
    """Where the work is done."""

    threads: int | None = option(None, whole(1, 4096), "threads", "Threads for one image. Default: all cores allowed.")
    jobs: int | None = option(
        None, whole(1, 4096), "folders", "Images or tiles at a time. Default: one per core, if memory allows."
    )
    scheduler: str | None = option(
        None, ValueType("ADDRESS", str), "cluster", "Run on the Dask cluster at this address."
    )
