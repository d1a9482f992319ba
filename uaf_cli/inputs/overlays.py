"""Open a mask, a truth or strokes, and lay it over its input."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from uaf_cli import formats
from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.files.sidecars import is_plain_folder, is_sidecar
from uaf_cli.files.source import natural_order
from uaf_cli.formats.stacks import stacked
from uaf_cli.placement.matching import has_no_position, match_of, regridded, shares_of
from uaf_cli.settings.parts import ReadOptions

_DICOM_ENDINGS = (".dcm", ".dicom", ".ima")


def open_map(path: Path, image: Image | None = None) -> Any:
    """An Image, or an array whose axes are the input's. A folder holds the slices, in the order of the `image`'s."""
    if not is_plain_folder(path):
        array = formats.bare_array(path)
        return formats.read(path, ReadOptions()) if array is None else array
    files = [file for file in path.iterdir() if formats.format_in_folder(file) and not is_sidecar(file)]
    files = sorted((file for file in files if not file.name.startswith(".")), key=natural_order)
    if not files:
        raise InputError("the folder holds no images; name an image, or a folder of its slices")
    if formats.format_of(files[0]).gatherer:
        return formats.read(files[0], ReadOptions(), files)
    return stacked(_in_the_order_of(image.slice_files if image else (), files), "z", ReadOptions(), _as_stored)


def _as_stored(path: Path, options: ReadOptions) -> Image:
    image = formats.read(path, options)
    return replace(image, raster=replace(image.raster.encoded(decode=None, white=1.0), nodata=()))


def _in_the_order_of(slices: Sequence[Path], files: list[Path]) -> list[Path]:
    """Each file goes with the slice whose name it holds. `files` are in the order of their names."""
    named = sorted(slices, key=natural_order)
    if len(slices) != len(files) or named == list(slices):
        return files
    for own, file in zip(named, files, strict=True):
        if (own.stem if own.suffix.lower() in _DICOM_ENDINGS else own.name) not in file.name:
            raise InputError(
                "the order of its slices is ambiguous, since the series is not in the order of its names; "
                f"name each as its DICOM file, as in {own.stem}{file.suffix}, or save them as one volume"
            )
    paired = dict(zip(named, files, strict=True))
    return [paired[own] for own in slices]


def laid_over(overlay: Image, image: Image, what: str) -> Image:
    """On the image's grid, if both are placed. Its warnings are those of this step, and call it `what`."""
    own, theirs = overlay.placement.affine, image.placement.affine
    may_be_unplaced = overlay.raster.shape == image.raster.shape and has_no_position(own, theirs)
    by_pixel = f"the header of {what} has no position, so it is matched to the input pixel by pixel"
    try:
        match = match_of(overlay.raster, own, image.raster, theirs)
    except InputError:
        if not may_be_unplaced:
            raise
        return replace(overlay, warnings=[by_pixel])
    if match is None:
        return replace(overlay, warnings=[] if own.world or overlay.family == "png" else doubts_on_rows(image, what))
    covered, used = shares_of(overlay.raster, match)
    if may_be_unplaced and covered < 1:
        return replace(overlay, warnings=[by_pixel])
    apart = f"{what} and the input lie apart, and share only {covered:.0%} of its pixels; check where both are placed"
    doubts = [apart] * (max(covered, used) < 1)
    return replace(overlay, raster=regridded(overlay.raster, match), placement=image.placement, warnings=doubts)


def doubts_on_rows(image: Image, what: str) -> list[str]:
    """For an array that is not placed, and may have been made from the input's rows as its file stores them."""
    doubt = f"the input's file starts in the south, and is read north up; {what} is taken to start in the north"
    return [doubt] * image.is_turned_north_up
