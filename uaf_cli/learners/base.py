"""What every learner takes and returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from uaf_cli import __version__
from uaf_cli.dictionary import Dictionary, as_points
from uaf_cli.features import DataKind
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.tile import Labeled
from uaf_cli.placement import Placement

if TYPE_CHECKING:
    from uaf_cli.objects.table import Regions


@dataclass(frozen=True)
class Data:
    #: From `frames_for`, with their masks and marks.
    frames: Sequence[Raster]
    #: What --dictionary or --init names.
    prototypes: Dictionary | Array | None = None
    placement: Placement = field(default_factory=Placement)
    #: Whether one flow may run over all pixels: there is one frame, and it is labelled in memory.
    at_once: bool = False

    @property
    def is_marked(self) -> bool:
        return any(frame.marks for frame in self.frames)

    def unmarked(self) -> "Data":
        return replace(self, frames=[replace(frame, marks=None) for frame in self.frames], at_once=False)

    def points(self, kind: DataKind) -> Points | None:
        return None if self.prototypes is None else as_points(self.prototypes, kind.manifold)


@dataclass
class Learned:
    #: Its shares are the sample's.
    dictionary: Dictionary
    #: For the record: what the options came to, besides those of the dictionary's features.
    chosen: dict[str, Any] = field(default_factory=dict)
    #: Whether the labels are the user's, to be kept with their ids.
    fixed: bool = False
    #: How the learning ended, and what it watched at each step.
    stopped: str = "given"
    history: list[float] = field(default_factory=list)
    covering_radius: float | None = None
    warnings: list[str] = field(default_factory=list)
    #: Each frame's labels, if learning has found them all on its way.
    labeled: list[Labeled] | None = None
    #: Likewise the map of the regions, (t, z, y, x), and their table, whose labels are rows of the dictionary.
    regions: "tuple[Array, Regions] | None" = None

    def may_differ_from(self, version: str | None) -> "Learned":
        """For a learner that releases may improve, with the version that recorded the request."""
        if version not in (None, __version__):
            self.warnings.append(
                f"the run record is from uaf {version}, so the labels may differ; "
                "for the same ones, give its .prototypes.json with --dictionary"
            )
        return self
