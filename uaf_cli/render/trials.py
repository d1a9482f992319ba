"""The sheet of `uaf try`: the input, and each result with its caption and an enlarged detail."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.patches import Rectangle

from uaf_cli.grid.arrays import Array
from uaf_cli.palette import false_colors, paint
from uaf_cli.render import plots
from uaf_cli.render.colors import outlined

#: The detail's side over the image's shorter one, and the pixels that it is enlarged to.
_DETAIL_SHARE, _DETAIL_PIXELS = 0.25, 400
_FRAME, _BORDER = "white", (1.0, 0.9, 0.0)


def trial_sheet(name: str, picture: Array, labelings: Sequence[Array], captions: Sequence[str]) -> bytes:
    """`picture` is (y, x, 3) in 0..1."""
    detail, aspect = _busiest(labelings), min(max(picture.shape[1] / picture.shape[0], 0.5), 2.5)
    across = 2 if len(labelings) < 6 else 3
    rows, zoom = (
        math.ceil((len(labelings) + 1) / across),
        math.ceil(_DETAIL_PIXELS / (detail[0].stop - detail[0].start)),
    )
    figure = plots.new_figure(across * (1.7 * (aspect + 1) + 0.2), rows * 2.1)
    cells = figure.subfigures(rows, across, squeeze=False).ravel()

    def enlarged(values: Array) -> Array:
        return values[detail].repeat(zoom, axis=0).repeat(zoom, axis=1)

    pictures = [(picture, enlarged(picture))]
    for labels in labelings:
        ids = np.arange(1, max(int(labels.max()), 1) + 1)
        pictures.append(
            (paint(labels, ids, false_colors(len(ids))), outlined(enlarged(picture), enlarged(labels), _BORDER))
        )
    for cell, caption, (whole, part) in zip(cells, [name, *captions], pictures, strict=False):
        left, right = cell.subplots(1, 2, width_ratios=(aspect, 1))
        plots.picture(left, whole)
        plots.picture(right, part)
        # The detail is drawn smaller than it is, and the nearest pixels would leave gaps in its borders.
        right.images[0].set_interpolation("hanning")
        side = detail[0].stop - detail[0].start
        left.add_patch(
            Rectangle(
                (detail[1].start - 0.5, detail[0].start - 0.5), side, side, fill=False, color=_FRAME, linewidth=0.8
            )
        )
        cell.suptitle(caption, fontsize=plots.FONT_SIZE - 1, x=0.02, ha="left")
    return plots.figure_bytes(figure)


def _busiest(labelings: Sequence[Array]) -> tuple[slice, slice]:
    """A square in the middle that holds data and many borders. By their logarithm, it shows some of every result."""
    shape = labelings[0].shape
    side = max(round(_DETAIL_SHARE * min(shape)), 1)
    corners = [np.linspace(0, length - side, 9).astype(int)[1:-1].tolist() for length in shape]
    squares = [(slice(y, y + side), slice(x, x + side)) for y in corners[0] for x in corners[1]]

    def borders_in(labels: Array) -> float:
        borders = np.count_nonzero(np.diff(labels, axis=0)) + np.count_nonzero(np.diff(labels, axis=1))
        return math.log1p(borders * np.mean(labels > 0) ** 2)

    return max(squares, key=lambda square: sum(borders_in(labels[square]) for labels in labelings))
