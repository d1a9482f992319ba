"""Where an image's pixels lie: one affine, and what follows from it."""

from dataclasses import dataclass, field
from typing import Any

from uaf_cli.grid.arrays import Triple
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.gauge import Gauge


@dataclass
class Placement:
    affine: Affine = field(default_factory=Affine)
    #: What the file states, in its format's own terms, so that the label map can state the same.
    stated: dict[str, Any] = field(default_factory=dict)
    #: On a hexagonal grid: 0 if the even rows, and 1 if the odd ones, truly lie half a pixel further right.
    shifted_rows: int | None = None
    #: From --pixel-size, which changes how large the pixels count, and not where they lie.
    resized: Affine | None = None

    @property
    def measured(self) -> Affine:
        return self.resized or self.affine

    def gauge(self, grid: Triple) -> Gauge:
        return Gauge.of(self.measured, grid)
