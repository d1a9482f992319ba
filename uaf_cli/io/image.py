"""An opened input: its pixels, and what should carry over to its label map."""

from dataclasses import dataclass, field
from typing import Any

from uaf_cli.raster import Raster, check_axes, guess_axes
from uaf_cli.settings import Settings


@dataclass
class Image:
    raster: Raster
    #: The family of the label map's format: png, tiff, nifti or zarr.
    family: str = "png"
    #: A pixel's extent along "z", "y" and "x", in `unit`.
    pixel_size: dict[str, float] = field(default_factory=dict)
    unit: str = ""
    #: Whatever the family's writer needs to place the label map as the input is placed.
    placement: dict[str, Any] = field(default_factory=dict)
    #: Options that the file itself settles, such as an EBSD map's manifold and symmetry.
    implied: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def axes_for(shape: tuple[int, ...], settings: Settings, named: str | None = None) -> str:
    """The axes as the user gives them, else as the file names them, else as is usual."""
    raw = settings.raw or settings.manifold == "so3"
    if settings.axes is not None:
        return check_axes(settings.axes, shape, matrices=raw)
    return named or guess_axes(shape, settings.manifold, raw)
