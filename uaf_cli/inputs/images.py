"""Open any input."""

from collections.abc import Sequence
from pathlib import Path

from uaf_cli import formats
from uaf_cli.files import limits
from uaf_cli.files.faults import naming
from uaf_cli.files.image import Image
from uaf_cli.files.sidecars import is_plain_folder
from uaf_cli.inputs.adjusting import adjusted
from uaf_cli.settings.parts import ReadOptions


def open_image(path: Path, options: ReadOptions, files: Sequence[Path] = ()) -> Image:
    """The input with its mask applied. Large files stay on disk until their pixels are read. See `Source`."""
    with naming(path):
        if not (options.stack and files and is_plain_folder(path)):
            return as_asked(formats.read(path, options, files), options)
        from uaf_cli.formats.stacks import stacked

        return as_asked(stacked(files, str(options.stack), options, formats.read), options)


def as_asked(image: Image, options: ReadOptions) -> Image:
    limits.grid_and_channels(tuple(image.raster.data.shape), image.raster.axes)
    if options.mask is not None:
        from uaf_cli.inputs.masks import masked

        image = masked(image, options.mask)
    return adjusted(image, options)
