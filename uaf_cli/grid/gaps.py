"""Say why many pixels of an image with several channels have no data, or seem to have it and should not."""

import itertools

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes

NO_DATA = "no pixel holds data: all are transparent, masked, NaN, zero tensors or unindexed; check the input and --mask"
#: Losing this share of the pixels to some of their channels is worth a word. The rims of a scene's bands cost less.
NOTABLE_LOSS = 0.1
_BOXES, _MOST_NAMED = 16, 6
#: Nothing real has the same value in this many channels, unless that is 0.
_FLAT_CHANNELS = 5


def no_data_in(raster: Raster) -> InputError:
    return InputError(patchy_channels(raster) or NO_DATA)


def patchy_channels(raster: Raster) -> str | None:
    """Names the channels whose gaps take many pixels from all the others."""
    if _channels(raster.as_recorded()) < 2:
        return None
    gaps, kept = [], 0
    for _, box in itertools.islice(scattered_boxes([raster], 8 if raster.is_volume else 32), _BOXES):
        part = raster.excerpt(box)
        block, valid = part.stored(part.whole), part.has_data(part.whole)
        # With its channels as rows, each sample is judged alone.
        samples = Raster(block.reshape(len(block), -1), "yx", nodata=raster.nodata, valid_range=raster.valid_range)
        lacking = ~samples.has_data(samples.whole).reshape(block.shape)
        gaps.append(lacking[:, ~valid & part.unmasked(part.whole) & lacking.any(axis=0) & ~lacking.all(axis=0)])
        kept += int(np.count_nonzero(valid))
    lacking = np.concatenate(gaps, axis=1)
    lost, counts = len(lacking.T), lacking.sum(axis=1)
    if lost <= NOTABLE_LOSS * (lost + kept):
        return None
    worst = (np.flatnonzero(counts >= NOTABLE_LOSS * counts.max()) + 1).tolist()
    named = ", ".join(map(str, worst[:_MOST_NAMED]))
    if len(worst) > _MOST_NAMED:
        named += f" and {len(worst) - _MOST_NAMED} more"
    share = f"about {lost / (lost + kept):.0%} of the pixels" if kept else "all or nearly all pixels"
    return (
        f"{share} count as no data only for gaps in channel{'s' * (len(worst) > 1)} {named} of {len(counts)}; "
        "save the image without such channels, or fill their gaps"
    )


def undeclared_fill(raster: Raster) -> str | None:
    """A scene's frame of fill values reaches a corner."""
    if _channels(raster) < _FLAT_CHANNELS or raster.is_complex:
        return None
    corners = itertools.product([raster.grid[0] // 2], *({0, length - 1} for length in raster.grid[1:]))
    for box in (tuple(slice(at, at + 1) for at in corner) for corner in corners):
        pixel = raster.stored(box).ravel()
        if pixel[0] and (pixel == pixel[0]).all() and raster.has_data(box).all():
            value = f"{float(pixel[0]):.9g}"
            return f"a corner has {value} in every channel; if that stands for no data, add --nodata {value}"
    return None


def _channels(raster: Raster) -> int:
    """A matrix is one value."""
    return raster.value_shape[0] if len(raster.value_shape) == 1 else 1
