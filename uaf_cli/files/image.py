"""An opened input: its pixels, and what should carry over to its label map."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.palette import Caption
from uaf_cli.placement import Placement
from uaf_cli.placement.gauge import Gauge


@dataclass
class Image:
    raster: Raster
    #: The label map's format, as a key of `formats.MAP_FORMATS`.
    family: str = "png"
    placement: Placement = field(default_factory=Placement)
    #: Options that the file itself settles, such as an EBSD map's manifold and symmetry.
    implied: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: What the file holds that only GDAL reads, in words.
    needs_gdal: str = ""
    #: The EXIF or TIFF orientation that has been undone.
    orientation: int = 1
    #: Whether the rows of a map run against their stored order.
    is_turned_north_up: bool = False
    #: Whether its compression has changed its samples, as JPEG does.
    is_lossy: bool = False
    #: Reads the indices (y, x) of a picture whose reader has looked them up in a palette.
    indices: Callable[[], Array] | None = None
    #: The file of each slice, where their positions and not their names have put them in order.
    slice_files: tuple[Path, ...] = ()
    #: What a label map with its placement says of its ids.
    legend: Sequence[Caption] = ()

    @cached_property
    def gauge(self) -> Gauge:
        return self.placement.gauge(self.raster.grid)
