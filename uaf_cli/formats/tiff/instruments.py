"""What microscopes and slide scanners write into their own tags."""

import re
from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.grid.placement import in_micrometres

#: Zeiss states `ap_pixel_size` for an image of this width, whatever it stores.
_ZEISS_WIDTH = 1024


def stated_pixel_size(file: Any, page: Any) -> dict[str, float]:
    """In micrometres. Empty if no known instrument states it."""
    if scan := (file.fei_metadata or {}).get("Scan") or (file.fei_metadata or {}).get("EScan"):
        width = scan.get("PixelWidth", 0)
        return {"y": in_micrometres(scan.get("PixelHeight", width), "m"), "x": in_micrometres(width, "m")}
    if zeiss := file.sem_metadata:
        return _of_zeiss(zeiss, page)
    if confocal := file.lsm_metadata:
        return {axis: in_micrometres(confocal.get(f"VoxelSize{axis.upper()}", 0), "m") for axis in "zyx"}
    if page.description.startswith("Aperio") and (found := re.search(r"\bMPP\s*=\s*([\d.,]+)", page.description)):
        return dict.fromkeys("yx", float(found[1].replace(",", ".")))
    return {}


def _of_zeiss(entries: dict[str, Any], page: Any) -> dict[str, float]:
    to_stored = _ZEISS_WIDTH / page.imagewidth if "dp_image_store" in entries else 1
    for name, factor in (("ap_image_pixel_size", 1), ("ap_pixel_size", to_stored)):
        if len(entries.get(name, ())) == 3:
            _, size, unit = entries[name]
            return dict.fromkeys("yx", in_micrometres(size * factor, unit))
    return {}


def rows_above_data_bar(file: Any, page: Any) -> Array | None:
    """A mask, where an FEI file says how many of its rows are the image."""
    described = file.fei_metadata or {}
    scanned, bar = described.get("Image", {}), described.get("PrivateFei", {}).get("DatabarHeight")
    rows = scanned.get("ResolutionY") or page.imagelength - (bar or 0)
    # A file of another width was cut or scaled afterwards.
    if scanned.get("ResolutionX", page.imagewidth) != page.imagewidth or not 0 < rows < page.imagelength:
        return None
    return np.broadcast_to(np.arange(page.imagelength)[:, None] < rows, (page.imagelength, page.imagewidth))
