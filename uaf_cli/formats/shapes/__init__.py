"""Files of drawn shapes: GeoJSON from QGIS or QuPath, and ImageJ's ROIs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

IMAGEJ_ENDINGS = (".roi", ".zip")


@dataclass(frozen=True)
class Shape:
    #: Shapely's. In pixels, the image's corner is at 0.
    geometry: Any
    #: Its class, as far as the file tells.
    name: str = ""
    id: int | None = None
    color: tuple[int, ...] | None = None
    #: From 0. None where the file names none.
    z: int | None = None
    time: int | None = None
    #: Of a line, in pixels.
    width: float = 1.0


@dataclass(frozen=True)
class Drawing:
    shapes: list[Shape]
    #: The reference system that the file names, if any.
    crs: str = ""
    #: Whether it comes from a program that counts in pixels.
    in_pixels: bool = False


def holds_shapes(path: Path) -> bool:
    name = path.name.lower()
    is_ours = name.endswith((".run.json", ".prototypes.json"))
    return name.endswith((".geojson", ".json", *IMAGEJ_ENDINGS)) and not (is_ours or name.endswith(".zarr.zip"))
