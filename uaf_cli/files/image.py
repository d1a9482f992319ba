"""An opened input: its pixels, and what should carry over to its label map."""

from dataclasses import dataclass, field
from typing import Any

from uaf_cli.grid.placement import Placement
from uaf_cli.grid.raster import Raster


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
