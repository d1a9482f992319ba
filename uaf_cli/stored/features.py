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
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import Recipe
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.text import check_version
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.placement import Placement
from uaf_cli.placement.affine import BODY, Affine
from uaf_cli.placement.geotags import affine_in
from uaf_cli.stored.prototypes import recipe_from

FORMAT_VERSION = 5


def write_features(
    path: Path, values: Array, valid: Array, recipe: Recipe, image: Image, origin: dict[str, Any]
) -> None:
    """`values` and `valid` have the grid axes of the image's label map."""
    raster = image.raster
    frames = [frame.read(frame.whole, scaled=False) for frame in raster.frames()]
    samples = raster.arranged(np.stack([np.moveaxis(raster.as_values(frame), 0, -1) for frame, _ in frames]))
    if raster.encoding.decode is None:
        samples = samples.astype(raster.data.dtype)
    about = {
        "axes": raster.map_axes,
        "white": raster.full_scale,
        "pixel_size": image.placement.measured.sizes,
        "unit": image.placement.measured.unit,
        "affine": asdict(image.placement.affine),
        # A features file is no lazy store, so Zarr's labels take the usual format.
        "family": "png" if image.family == "zarr" else image.family,
        "placement": image.placement.stated,
        "checksum": _checksum(values),
        **origin,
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


def origin_in(path: Path) -> dict[str, Any] | None:
    """What these features say of their making, as a run's record does. None if there is no such file."""
    try:
        with decoding(".npz"), np.load(path, allow_pickle=False) as stored:
            return dict(json.loads(str(stored["about"])))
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
    return Image(raster, about["family"], _placement_in(about), recipe.options())


def _placement_in(about: dict[str, Any]) -> Placement:
    """Files before 1.8.0 keep the affine only in their input's own terms."""
    sized, stated = Affine.of_sizes(about["pixel_size"], about["unit"]), about["placement"]
    if "affine" in about:
        affine = Affine.from_record(about["affine"])
    elif "affine" in stated:
        *steps, origin = np.array(stated["affine"])[:3].T
        affine = Affine.of_vectors(about["axes"] if "header" in stated else "xyz", steps, origin, sized.unit, BODY)
    else:
        affine = affine_in(stated.get("tags", ())) or sized
    sizes = [(affine.sizes.get(axis, math.nan), size) for axis, size in sized.sizes.items()]
    is_same = affine.unit == sized.unit and all(math.isclose(*pair, rel_tol=1e-5) for pair in sizes)
    return Placement(affine, stated, resized=None if is_same and sizes else sized)
