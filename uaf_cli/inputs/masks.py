"""--mask: which pixels of an input hold data."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.formats.shapes import holds_shapes
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.arrays import in_memory
from uaf_cli.inputs.drawings import as_drawn, with_indices
from uaf_cli.inputs.overlays import doubts_on_rows, laid_over, open_map


def masked(image: Image, source: Any) -> Image:
    """`source` is a file name or an array."""
    if not isinstance(source, str):
        return replace(image, raster=image.raster.masked_by(in_memory(source)))
    with naming(source):
        if holds_shapes(Path(source)):
            from uaf_cli.inputs.shapes import mask_from

            return replace(image, raster=image.raster.masked_by(mask_from(Path(source), image)))
        mask = open_map(Path(source), image)
        if not isinstance(mask, Image):
            doubts = [*image.warnings, *doubts_on_rows(image, "the mask")]
            return replace(image, raster=image.raster.masked_by(mask), warnings=doubts)
        mask, doubts = _as_meant(mask)
        if image.raster.is_volume and not mask.raster.is_volume:
            # It serves every slice, wherever it lies.
            mask.placement.affine = mask.placement.affine.without("z")
        laid = laid_over(mask, image, "the mask")
        raster = image.raster.masked_by(laid.raster)
    if laid.raster is mask.raster and isinstance(mask.raster.data, np.ndarray):
        shown = [_inside(frame) for frame in mask.raster.frames()]
        if not mask.raster.data.any():
            raise InputError(f"the mask {source} is 0 everywhere; make it nonzero where the data is")
        doubts += ["the mask is nowhere 0 or black, so it hides nothing"] * all(part.all() for part in shown)
    return replace(image, raster=raster, warnings=[*image.warnings, *laid.warnings, *doubts])


def _inside(frame: Raster) -> Any:
    samples, valid = frame.encoded(decode=None).read(frame.whole)
    return valid & samples.any(axis=0)


def _as_meant(mask: Image) -> tuple[Image, list[str]]:
    """With 0 for its ground, and any doubts. A palette may draw the index 0 in any colour."""
    raster = mask.raster
    if raster.encoding.alpha is not None and isinstance(raster.data, np.ndarray):
        opacity = raster.data.take(raster.encoding.alpha, raster.axes.index("c"))
        if opacity.min() < opacity.max() and not any(_inside(frame).any() for frame in raster.frames()):
            # It is drawn in black on a clear layer.
            mask = replace(mask, raster=Raster(opacity, raster.axes.replace("c", "")))
    drawn, indexed = as_drawn(mask, with_opacity=True), with_indices(mask)
    if indexed is None or not (is_first := indexed.raster.data == 0).any():
        return drawn, []
    # Programs that shrink a picture give black any index.
    if not (inside := _inside(drawn.raster)[0]).all():
        is_unlike = inside[is_first].all() and raster.encoding.alpha is None and drawn is mask
        return drawn, ["the mask's black counts as outside, and not its index 0"] * bool(is_unlike)
    colors = drawn.raster.stored(drawn.raster.whole)[:, 0]
    is_ground = (
        is_first if drawn is mask else (colors == np.median(colors[:, is_first], axis=1)[:, None, None]).all(axis=0)
    )
    return replace(mask, raster=Raster(~is_ground, "yx")), []
