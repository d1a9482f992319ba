"""What --init or --dictionary names: a whole dictionary, or bare prototypes."""

from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.dictionary import Dictionary
from uaf_cli.errors import InputError
from uaf_cli.files.faults import naming
from uaf_cli.grid.arrays import Array
from uaf_cli.pipeline.request import Request
from uaf_cli.settings import Settings
from uaf_cli.settings.parts import MOST_LABELS
from uaf_cli.stored.prototypes import read_dictionary


def request_for(settings: Settings) -> Request:
    return Request.resolved(settings, _loaded(settings.init if settings.dictionary is None else settings.dictionary))


def _loaded(source: Any) -> Dictionary | Array | None:
    if source is None or isinstance(source, Dictionary):
        return source
    if not isinstance(source, str):
        return _checked_stack(np.asarray(source))
    path = Path(source)
    with naming(path):
        if path.suffix.lower() == ".npy":
            from uaf_cli.formats.arrays.npy import open_npy

            return _checked_stack(open_npy(path))
    return read_dictionary(path)


def _checked_stack(values: Any) -> Array:
    if values.dtype.kind not in "uifc" or not values.shape or not 1 <= values.shape[0] <= MOST_LABELS:
        raise InputError(f"prototypes are 1 to {MOST_LABELS} values along the first axis, not {values.shape}")
    # Bytes are colours as an image holds them.
    return values[...] / (np.iinfo(values.dtype).max if values.dtype in (np.uint8, np.uint16) else 1.0)
