"""The contract of a kind of data: how its samples become points of a manifold, its defaults, and how it is shown."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.bands import BandWeights
from uaf_cli.features.descriptors.pool import Pool
from uaf_cli.features.looks.colors import grouped_colors
from uaf_cli.features.looks.shapes import Legend, Shape
from uaf_cli.grid.arrays import Array, Box, Points, Triple
from uaf_cli.grid.boxes import centred, grown, per_axis, within
from uaf_cli.grid.raster import CachingRaster, Raster
from uaf_cli.manifolds.base import Manifold
from uaf_cli.settings.parts import FeatureOptions

#: A small image's features, 16 MB at most or twice that on a lattice, are kept for the whole run.
_MOST_KEPT_NUMBERS = 2**21
#: The fields of a recipe that are options too, apart from `components`, which belongs to one input.
RECIPE_OPTIONS = (
    "manifold",
    "by",
    "raw",
    "divergence",
    "window",
    "epsilon",
    "feature_map",
    "color_space",
    "symmetry",
    "flatten",
    "basis",
)


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a pixel's features. Stored with a dictionary, it makes them again for another image."""

    manifold: str
    #: The shape of a pixel's samples: (channels,), or a matrix's.
    value_shape: tuple[int, ...]
    volume: bool = False
    raw: bool = False
    divergence: str | None = None
    window: int | None = None
    epsilon: float | None = None
    feature_map: str | None = None
    color_space: str | None = None
    components: str | None = None
    symmetry: tuple[str, ...] | None = None
    #: The mean and the spread of the intensities that the dictionary was learned on; for Lab, black and white.
    offset: float = 0.0
    scale: float = 1.0
    #: For the colour space `bands`.
    bands: BandWeights | None = None
    #: Whether each image is first divided by its own gain.
    flatten: bool = False
    #: Of the samples that it was made for, where the features follow their scale. See `Raster.depth`.
    depth: str | None = None
    #: Whether the samples are complex.
    hermitian: bool = False
    basis: str | None = None
    #: Where strokes have chosen the features.
    pool: Pool | None = None
    #: Under rgb, what tells the classes apart. None means the values too.
    by: str | None = None
    #: For lines: 1 if they are bright, and −1 if dark.
    polarity: int | None = None
    #: For lines: the weights of the sum over their scales. None takes the largest instead.
    scale_weights: tuple[float, ...] | None = None
    #: Whether a gain and lines are found as since 1.9. Older dictionaries and the published flow keep their ways.
    revised: bool = False

    @property
    def is_view(self) -> bool:
        return self.by not in (None, "values")

    def with_divergence(self, divergence: str | None) -> "Recipe":
        """The same features under another divergence, if they have a choice of one."""
        return replace(self, divergence=divergence) if self.divergence else self

    def options(self) -> dict[str, Any]:
        """The options that ask for these features."""
        options = {name: getattr(self, name) for name in (*RECIPE_OPTIONS, "components")}
        if not self.flatten:
            # Evenly lit images suit these features too, so a preset may still ask for them.
            del options["flatten"]
        return {name: value for name, value in options.items() if value is not None}


@dataclass
class Field:
    """Points on a grid. Invalid pixels hold some harmless point."""

    points: Points
    valid: Array
    #: Where an input value was off the manifold and has been repaired or masked.
    mended: Array | None = None
    #: In a sample: how much each point counts, where some lie denser than the others.
    weights: Array | None = None
    #: In a sample: how many pixels apart most points lie.
    step: int = 1
    #: In a sample of a view: the pixels' own values, (channels, count).
    colors: Array | None = None

    def at(self, part: Box) -> "Field":
        """A copy of those in these slices."""
        points = self.points.reshape(-1, *self.valid.shape)[(slice(None), *part)].copy()
        mended = None if self.mended is None else self.mended[part].copy()
        return Field(points.reshape(len(points), -1), self.valid[part].copy(), mended)


class DataKind(ABC):
    """A subclass sets `manifold`, defines `from_samples` and `glyph`, and overrides what else differs for it."""

    # Its features.

    manifold: Manifold
    #: How many axes the samples of one pixel may have: 0 for a number, 1 for channels, 2 for a matrix.
    value_axes: ClassVar[tuple[int, ...]] = (0, 1)
    #: Which it takes of the options that only some kinds do: divergence, symmetry and basis.
    own_options: ClassVar[tuple[str, ...]] = ()
    #: Features depend on samples up to this many pixels away.
    reach = 0
    #: How many numbers it holds for a pixel while it makes them, if those are not about as many as a value has.
    numbers_per_pixel: int | None = None
    #: Whether integer samples are first scaled to [0, 1].
    scaled = True
    #: Whether its points grow with the samples, so that a dictionary suits only images of its own scale.
    follows_intensity = False
    #: Whether the samples' scale changes its points at all.
    minds_scale = False
    #: Whether its points are matrices whose trace is a strength.
    has_power = False
    #: Whether strokes may choose among more features than its own.
    has_pool = False
    #: Whether some points are infinitely far apart, so that each such group needs labels of its own.
    has_phases = False
    #: Whether its features change so little from pixel to pixel, even into those without data, that every other one
    #: tells as much as all.
    is_smooth = False
    #: So far apart, its features still tell all that the flow needs.
    spacing = 1
    #: Whether a feature sums up the window that it reaches, as a texture's does, and says little of its own pixel.
    sums_window = False

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        """The recipe with the options that bear on this kind, and with defaults from the data for the open ones."""
        return recipe

    def prepared(self, frame: Raster) -> Raster:
        """A whole time point, ready for its features to be made box by box."""
        return frame

    @abstractmethod
    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        """The features at `wanted`, three slices with steps, of samples (channels, z, y, x)."""

    def extract(self, raster: Raster, box: Box, step: int = 1) -> Field:
        """The features at every `step`-th pixel of the box. They do not depend on the box."""
        steps = per_axis(step, raster.is_volume, flat=1)
        return self.at_steps(raster, centred(box, steps), steps)

    def at_steps(self, raster: Raster, box: Box, steps: Triple) -> Field:
        """The same from the box's first pixel on."""
        return self._of_kept(raster, box, steps) or self._made(raster, box, steps)

    def _made(self, raster: Raster, box: Box, steps: Triple) -> Field:
        if self.reach == 0:
            return self.of_pixels(raster, box, steps)
        if raster.is_volume != self.recipe.volume:
            kinds = ("2-D images", "volumes")
            raise InputError(f"the features are for {kinds[self.recipe.volume]}; label {kinds[raster.is_volume]} apart")
        outer = grown(box, per_axis(self.reach, raster.is_volume), raster.grid)
        inner = within(box, outer)
        wanted = tuple(slice(span.start, span.stop, skip) for span, skip in zip(inner, steps, strict=True))
        return self.from_samples(*self.read(raster, outer, (1, 1, 1)), wanted)

    def of_pixels(self, raster: Raster, box: Box, steps: Triple) -> Field:
        """The features from the box's first pixel on, where `reach` is 0."""
        return self.from_samples(*self.read(raster, box, steps), (slice(None),) * 3)

    def _of_kept(self, raster: Raster, box: Box, steps: Triple) -> Field | None:
        """Learning reads a small image in a hundred parts, and labeling once more."""
        numbers = raster.pixels * (self.numbers_per_pixel or math.prod(self.manifold.point_shape))
        if not isinstance(raster, CachingRaster) or (self.reach and self.spacing == 1):
            return None
        spacings = per_axis(self.spacing, raster.is_volume, flat=1)
        spans = list(zip(box, steps, spacings, strict=True))
        is_on_lattice = not any(span.start % spacing or skip % spacing for span, skip, spacing in spans)
        # Features on a lattice are dear, and get twice the room.
        if not is_on_lattice or numbers / math.prod(spacings) > _MOST_KEPT_NUMBERS * (2 if self.spacing > 1 else 1):
            return None
        if self not in raster.made:
            raster.made[self] = self._made(raster, raster.whole, spacings)
        return raster.made[self].at(tuple(slice(s.start // n, -(-s.stop // n), skip // n) for s, skip, n in spans))

    def read(self, raster: Raster, box: Box, steps: Triple) -> tuple[Array, Array]:
        samples, valid = raster.read(box, steps, self.scaled)
        have, need = raster.value_shape, self.recipe.value_shape
        if have == need:
            return samples, valid
        if have == (1,) and need == (3,) and not self.recipe.raw:
            return np.repeat(samples, 3, axis=0), valid
        if have == (3,) and need == (1,) and (samples == samples[0]).all():
            return samples[:1], valid
        raise InputError(
            f"its pixels have shape {have} but the dictionary's {need}; use a dictionary learned on such images"
            + ", or the --channel that it was learned with" * (have > need)
        )

    # Its defaults.

    #: Labels to start from without -k: a few times as many as a person would point at.
    initial_labels = 16
    #: Where its field has a convention: the divergence below which two labels that touch are one thing.
    least_border: float | None = None
    #: Where features sum up a window: whether scenes are many small parcels with sharp borders. Textures are few
    #: large areas with seams between them.
    is_patchwork = False
    #: Whether the border between two labels may leave the middle. It suits single pixels in a flat space.
    has_free_border = False
    #: Sigma over rho. A finite one keeps the prototypes from running together while the assignments are still uniform.
    relative_sigma = 4.0
    #: The size of its sample over the usual one.
    sample_share = 1.0
    #: How many times over a row of pixels repeats the same evidence.
    redundancy = 1.0

    def smoothing_radius(self, side: float) -> float:
        """The neighbourhood's radius on an image of this side. Unless it `sums_window`, the noise sets it instead."""
        raise NotImplementedError

    def rounding(self, points: Points) -> float:
        """The divergence below which two of these points differ only by the rounding of their samples."""
        return 0.0

    # How its regions are measured.

    def for_measuring(self, frames: Sequence[Raster]) -> tuple["DataKind", Sequence[Raster]]:
        """The kind and the time points on which a region's mean and spread are taken."""
        return self, frames

    def described(self, means: Points, scatters: Array) -> dict[str, Array]:
        """The table's columns for these means, and for the mean divergences to them."""
        values = np.moveaxis(self.manifold.unpack(means), 0, -1)
        entries: dict[str, Array] = {}
        for index in self.distinct_entries():
            name, value = "mean" + "".join(f"_{at + 1}" for at in index), values[index]
            is_complex = np.iscomplexobj(value) and len(set(index)) > 1
            entries |= {f"{name}_real": value.real, f"{name}_imag": value.imag} if is_complex else {name: value.real}
        return entries | {"spread": np.sqrt(2 * scatters)}

    def distinct_entries(self) -> Iterable[tuple[int, ...]]:
        """The indices of a value that its other entries do not repeat."""
        return np.ndindex(self.manifold.point_shape)

    # How it is shown.

    #: Whether `colors` says more about a label than the mean colour of its pixels does.
    has_own_colors = True
    #: Whether its values have one entry for each channel.
    has_spectra = False
    #: Yellow stands out on photographs.
    border_color = (1.0, 0.9, 0.0)
    #: What explains its colours, if they need explaining.
    legend: Legend | None = None
    #: In degrees, if `angles` are cyclic. They then turn anticlockwise as the image is seen.
    angle_period: float | None = None

    def colors(self, points: Points, reference: Points) -> Array:
        """(count, 3) in 0..1. Where colours are relative, `reference` sets their range."""
        return grouped_colors(points, reference)

    @abstractmethod
    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        """How to draw one of the prototypes, whose colour this is."""

    def angles(self, points: Points, reference: Points) -> Array:
        """The degrees from one point to each of the others."""
        raise InputError("its features have no angle; use --style distance")
