"""What microscopes and slide scanners write into their own tags."""

import re
from typing import Any

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import factor_between

#: Zeiss states a pixel's size for an image of this width, whatever it stores.
_ZEISS_WIDTH = 1024
#: The place of that size, in metres, among the numbers without a name.
_ZEISS_SIZE_AT = 3
#: Gatan's DigitalMicrograph: the tags of each axis's unit and size.
_GATAN_TAGS = {"x": (65003, 65009), "y": (65004, 65010), "z": (65005, 65011)}
_OLYMPUS_TAGS = (33560, 33471)
_CAMERA_UNITS = {2: 25400.0, 3: 1e4}


def stated_pixel_size(file: Any, page: Any) -> Affine | None:
    """None if the file is no known instrument's."""
    if affine := _of_gatan(page):
        return affine
    for reader in (_of_fei, _of_zeiss, _of_confocal, _of_tvips, _of_olympus, _of_jeol, _of_aperio):
        if found := reader(file, page):
            sizes, unit = found
            return Affine.of_sizes({axis: size * factor_between(unit, "µm") for axis, size in sizes.items()}, "µm")
    return None


_Sizes = tuple[dict[str, float], str] | None


def _of_gatan(page: Any) -> Affine | None:
    """In its own unit, which for a diffraction pattern is no length."""
    stated = {axis: [page.tags.valueof(code) for code in codes] for axis, codes in _GATAN_TAGS.items()}
    known = {axis: pair for axis, pair in stated.items() if isinstance(pair[0], str) and isinstance(pair[1], float)}
    known = {axis: pair for axis, pair in known.items() if pair[0].strip()}
    if not known.keys() >= {"y", "x"}:
        return None
    units = {axis: re.sub(r"\\u00B5", "µ", unit, flags=re.IGNORECASE).strip() for axis, (unit, _) in known.items()}
    return Affine.of_sizes({axis: size for axis, (_, size) in known.items()}, units)


def _of_fei(file: Any, page: Any) -> _Sizes:
    described = file.fei_metadata or {}
    if (scan := described.get("Scan") or described.get("EScan")) and "PixelWidth" in scan:
        return {"y": scan.get("PixelHeight", scan["PixelWidth"]), "x": scan["PixelWidth"]}, "m"
    # The camera for navigating states its field of view.
    field, image = described.get("IRBeam", {}), described.get("Image", {})
    if {"HFW", "VFW"} <= field.keys() and image.get("ResolutionX") and image.get("ResolutionY"):
        return {"y": field["VFW"] / image["ResolutionY"], "x": field["HFW"] / image["ResolutionX"]}, "m"
    return None


def _of_zeiss(file: Any, page: Any) -> _Sizes:
    """The number without a name has the most digits."""
    entries = file.sem_metadata or {}
    exact = ("", *entries.get("", ())[_ZEISS_SIZE_AT:][:1], "m")
    for entry, columns in (
        (exact, _ZEISS_WIDTH),
        (entries.get("ap_image_pixel_size", ()), page.imagewidth),
        (entries.get("ap_pixel_size", ()), _ZEISS_WIDTH),
        (entries.get("ap_width", ()), 1),
    ):
        if len(entry) == 3 and isinstance(entry[1], int | float) and entry[1] > 0:
            return dict.fromkeys("yx", entry[1] * columns / page.imagewidth), entry[2]
    return None


def _of_confocal(file: Any, page: Any) -> _Sizes:
    described = file.lsm_metadata
    return described and ({axis: described.get(f"VoxelSize{axis.upper()}", 0) for axis in "zyx"}, "m")


def _of_tvips(file: Any, page: Any) -> _Sizes:
    described = file.tvips_metadata or {}
    if "PixelSizeX" not in described:
        return None
    sizes = {"y": described["PixelSizeY"], "x": described["PixelSizeX"]}
    # Older releases of tifffile turn nanometres into metres. No electron microscope resolves 10 fm.
    return sizes, "m" if sizes["x"] < 1e-5 else "nm"


def _of_olympus(file: Any, page: Any) -> _Sizes:
    for described in map(page.tags.valueof, _OLYMPUS_TAGS):
        if isinstance(described, dict) and "pixelsizex" in described:
            return {"y": described["pixelsizey"], "x": described["pixelsizex"]}, "m"
    return None


def _of_jeol(file: Any, page: Any) -> _Sizes:
    """SightX states the camera's pixels and the magnification. In any other mode, the camera's pixels say nothing."""
    if "<TemReporter" not in page.description:
        return None
    words = dict(re.findall(r"<(?:\w+:)?(EosMode|ModeString|SelectorValue)>\s*([^<\s]+)", page.description))
    if (words.get("EosMode"), words.get("ModeString")) != ("eosTEM", "MAG") or not all(page.resolution):
        return {}, "µm"
    field = _CAMERA_UNITS.get(page.resolutionunit, _CAMERA_UNITS[3]) / (float(words.get("SelectorValue", 0)) or np.nan)
    return {"y": field / page.resolution[1], "x": field / page.resolution[0]}, "µm"


def _of_aperio(file: Any, page: Any) -> _Sizes:
    found = page.description.startswith("Aperio") and re.search(r"\bMPP\s*=\s*([\d.,]+)", page.description)
    return (dict.fromkeys("yx", float(found[1].replace(",", "."))), "µm") if found else None


def rows_above_data_bar(file: Any, page: Any) -> Array | None:
    """A mask, where an FEI file says how many of its rows are the image."""
    described = file.fei_metadata or {}
    scanned, bar = described.get("Image", {}), described.get("PrivateFei", {}).get("DatabarHeight")
    rows = scanned.get("ResolutionY") or page.imagelength - (bar or 0)
    # A file of another width was cut or scaled afterwards.
    if scanned.get("ResolutionX", page.imagewidth) != page.imagewidth or not 0 < rows < page.imagelength:
        return None
    return np.broadcast_to(np.arange(page.imagelength)[:, None] < rows, (page.imagelength, page.imagewidth))
