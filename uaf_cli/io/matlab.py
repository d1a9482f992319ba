"""MATLAB files: up to version 7 through SciPy, and version 7.3, which is HDF5 with its axes reversed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import holds_points
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.io import lazy, limits
from uaf_cli.io.axes import axes_for
from uaf_cli.io.faults import decoding
from uaf_cli.io.image import Image
from uaf_cli.io.members import Entry, chosen, plausible, split_member
from uaf_cli.settings import Settings

_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
#: A third axis up to this long is surely channels.
_FEW_CHANNELS = 4


@dataclass(frozen=True)
class _Variable:
    shape: tuple[int, ...]
    is_logical: bool
    load: Callable[[], Any]


def list_matlab(path: Path, settings: Settings) -> list[Entry]:
    names = _candidates(_variables(path))
    return [Entry()] if len(names) == 1 else [Entry(name) for name in names]


def open_matlab(path: Path) -> Any:
    variables = _variables(split_member(path)[0])
    name = chosen(path, {name: variable.shape for name, variable in variables.items()}, _candidates(variables))
    with decoding("MATLAB"):
        return variables[name].load()


def read_matlab(path: Path, settings: Settings) -> Image:
    samples = open_matlab(path)
    shape, warnings = tuple(samples.shape), []
    # MATLAB puts rows and columns first, and what follows may be bands or slices.
    is_cube = len(shape) == 3 and settings.axes is None and not holds_points(settings)
    if is_cube and shape[2] > _FEW_CHANNELS:
        warnings.append(f"its third axis is read as {shape[2]} channels; if those are slices, add --axes yxz")
    axes = axes_for(shape, settings, "yxc" if is_cube else None)
    with decoding("MATLAB"):
        return Image(Raster(lazy.held(samples, axes, settings), axes), "tiff", warnings=warnings)


def bsds_maps(path: Path) -> list[Array]:
    """The segmentations in a ground truth of the Berkeley data set. Empty for any other file."""
    from scipy.io import loadmat, whosmat

    if _is_hdf5(path):
        return []
    with decoding("MATLAB"):
        if not any(name == "groundTruth" and kind == "cell" for name, _, kind in whosmat(path)):
            return []
        return [entry["Segmentation"][0, 0] for entry in loadmat(path)["groundTruth"][0]]


def _candidates(variables: dict[str, _Variable]) -> list[str]:
    masks = [name for name, variable in variables.items() if variable.is_logical]
    return plausible({name: variable.shape for name, variable in variables.items()}, masks)


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(516)[512:] == b"\x89HDF"


def _variables(path: Path) -> dict[str, _Variable]:
    """The arrays of numbers, with those in structs as struct/field."""
    is_hdf5 = _is_hdf5(path)
    with decoding("MATLAB"):
        return dict(_of_hdf5(path) if is_hdf5 else _of_version_5(path))


def _of_hdf5(path: Path) -> Iterator[tuple[str, _Variable]]:
    from uaf_cli.io.hdf5 import datasets_in, open_file

    for name, dataset in datasets_in(open_file(path)).items():
        kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"double")).decode()
        if kind in _NUMERIC and not name.startswith("#"):
            yield name, _Variable(dataset.shape[::-1], kind == "logical", partial(lazy.Transposed, dataset))


def _of_version_5(path: Path) -> Iterator[tuple[str, _Variable]]:
    from scipy.io import whosmat

    for name, shape, kind in whosmat(path):
        if kind in _NUMERIC:
            yield name, _Variable(shape, kind == "logical", partial(_loaded, path, name, shape))
        elif kind == "struct" and shape == (1, 1):
            yield from _fields(name, _loaded(path, name, shape))


def _loaded(path: Path, name: str, shape: tuple[int, ...]) -> Array:
    from scipy.io import loadmat

    limits.require_room(shape, 8, "save it with -v7.3, which is read piece by piece")
    stored = loadmat(path, variable_names=[name])[name]
    if stored.dtype.kind == "c":
        raise InputError(f"{name} is complex; save its abs or its angle")
    # MATLAB stores doubles as smaller integers where it can.
    return loadmat(path, variable_names=[name], mat_dtype=True)[name] if stored.dtype.kind != "f" else stored


def _fields(name: str, value: Any) -> Iterator[tuple[str, _Variable]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}/{field}", value.flat[0][field])
    elif value.dtype.kind in "buif":
        yield name, _Variable(value.shape, value.dtype == bool, lambda: value)
