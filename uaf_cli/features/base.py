"""What turns samples into points of a manifold."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, Box, Points, Triple
from uaf_cli.grid.boxes import centred, grown, per_axis, within
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.base import Manifold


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

    def with_divergence(self, divergence: str | None) -> "Recipe":
        """The same features under another divergence, if they have a choice of one."""
        return replace(self, divergence=divergence) if self.divergence else self


@dataclass
class Field:
    """Points on a grid. Invalid pixels hold some harmless point."""

    points: Points
    valid: Array
    #: Where an input value was off the manifold and has been repaired or masked.
    mended: Array | None = None


class Extractor(ABC):
    manifold: Manifold
    #: Features depend on samples up to this many pixels away.
    reach = 0
    #: Whether integer samples are first scaled to [0, 1].
    scaled = True

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    @abstractmethod
    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        """The features at `wanted`, three slices with steps, of samples (channels, z, y, x)."""

    def extract(self, raster: Raster, box: Box, step: int = 1) -> Field:
        """The features at every `step`-th pixel of the box. They do not depend on the box."""
        steps = per_axis(step, raster.is_volume, flat=1)
        start = centred(box, steps)
        if self.reach == 0:
            return self.from_samples(*self._read(raster, start, steps), (slice(None),) * 3)
        if raster.is_volume != self.recipe.volume:
            kinds = ("2-D images", "volumes")
            raise InputError(f"the features are for {kinds[self.recipe.volume]}; label {kinds[raster.is_volume]} apart")
        outer = grown(box, per_axis(self.reach, raster.is_volume), raster.grid)
        inner = within(start, outer)
        wanted = tuple(slice(span.start, span.stop, skip) for span, skip in zip(inner, steps, strict=True))
        return self.from_samples(*self._read(raster, outer, (1, 1, 1)), wanted)

    def _read(self, raster: Raster, box: Box, steps: Triple) -> tuple[Array, Array]:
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
        )
