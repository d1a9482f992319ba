"""STEM.features.npz: the features, and the samples and recipe that they were made from.

`label` works from the samples, since it needs features at several spacings and the file's pixel size; that gives the
labels of the original image exactly. A file whose `values` were changed, or that holds only `values` and `valid`, is
labelled as a raw field instead.
"""

import json
import math
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import Recipe
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.text import check_version
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.placement import Placement
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.stored.prototypes import recipe_from

FORMAT_VERSION = 4


def write_features(path: Path, values: Array, valid: Array, recipe: Recipe, image: Image, input_checksum: str) -> None:
    """`values` and `valid` have the grid axes of the image's label map."""
    raster = image.raster
    frames = [frame.read(frame.whole, scaled=False) for frame in raster.frames()]
    samples = raster.arranged(np.stack([np.moveaxis(raster.as_values(frame), 0, -1) for frame, _ in frames]))
    if raster.encoding.decode is None:
        samples = samples.astype(raster.data.dtype)
    about = {
        "axes": raster.map_axes,
        "white": raster.full_scale,
        "pixel_size": image.placement.pixel_size,
        "unit": image.placement.unit,
        # A features file is no lazy store, so Zarr's labels take the usual format.
        "family": "png" if image.family == "zarr" else image.family,
        "placement": image.placement.stated,
        "checksum": _checksum(values),
        "input_checksum": input_checksum,
    }
    with path.open("wb") as file:
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            values=values,
            valid=valid,
            recipe=json.dumps(asdict(recipe)),
            samples=samples.reshape(*raster.shape, *raster.value_shape),
            samples_valid=raster.arranged(np.stack([known for _, known in frames])),
            about=json.dumps(about, default=lambda values: np.asarray(values).tolist()),
        )


def input_checksum_in(path: Path) -> str | None:
    """Of the input that these features were made from. None if the file does not say."""
    try:
        with decoding(".npz"), np.load(path, allow_pickle=False) as stored:
            return json.loads(str(stored["about"])).get("input_checksum")
    except InputError:
        return None


def _checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


def image_from(arrays: dict[str, Array]) -> Image:
    values = arrays["values"]
    check_version({"format_version": int(arrays["format_version"])}, "features", FORMAT_VERSION)
    recipe, about = recipe_from(json.loads(str(arrays["recipe"]))), json.loads(str(arrays["about"]))
    axes = about["axes"]
    if _checksum(values) != about["checksum"]:
        raster = Raster(values, axes + "c" * (values.ndim - len(axes))).masked_by(arrays["valid"])
        note = "its values were changed after 'uaf features', so they are labelled as a raw field"
        return Image(raster, implied={"manifold": recipe.manifold, "raw": True}, warnings=[note])
    samples = arrays["samples"]
    raster = Raster(samples, axes + "c" * len(recipe.value_shape), Encoding(about["white"]))
    known = arrays["samples_valid"]
    if math.prod(raster.shape) != np.count_nonzero(known & arrays["valid"]):
        # Pixels that the features themselves ruled out, such as zero tensors, are ruled out again either way.
        raster = raster.masked_by(known & arrays["valid"])
    placement = Placement(about["pixel_size"], about["unit"], about["placement"])
    return Image(raster, about["family"], placement, recipe.options())
