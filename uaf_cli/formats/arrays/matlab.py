"""MATLAB files: up to version 7 through SciPy, and version 7.3, which is HDF5 with its axes reversed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features import holds_points
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, choices, chosen, kept_open, plausible, split_member
from uaf_cli.formats import lazy
from uaf_cli.formats.axes import FEW_CHANNELS, axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.settings.parts import ReadOptions

_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MANY_VARIABLES = 32


@dataclass(frozen=True)
class _Variable:
    shape: tuple[int, ...]
    is_logical: bool
    load: Callable[[], Any]
    #: Whether it counts as an image only where no other does: in a cell or an array of structs, or complex in 7.3.
    yields: bool = False


def list_matlab(path: Path, options: ReadOptions) -> list[Entry]:
    return choices(_candidates(_variables(path)))


def open_matlab(path: Path) -> Any:
    return _samples(path, kept_open(path, _variables))


def _samples(path: Path, variables: dict[str, _Variable]) -> Any:
    if (name := split_member(path)[1]) not in variables:
        name = chosen(path, {name: variable.shape for name, variable in variables.items()}, _candidates(variables))
    with decoding("MATLAB"):
        return variables[name].load()


def read_matlab(path: Path, options: ReadOptions) -> Image:
    file, member = split_member(path)
    variables = kept_open(path, _variables)
    samples = _samples(path, variables)
    shape = tuple(samples.shape)
    usual, warnings = (None, []) if options.axes or holds_points(options) else _usual_axes(shape)
    if not member and (others := [name for name in _yielding(variables) if name not in _candidates(variables)]):
        warnings.append(f"it holds other images; to label one, name it, as in {file / others[0]}")
    axes = axes_for(shape, options, usual)
    with decoding("MATLAB"):
        return Image(Raster(lazy.held(samples, axes, options), axes), "tiff", warnings=warnings)


def _usual_axes(shape: tuple[int, ...]) -> tuple[str | None, list[str]]:
    """With any doubts. MATLAB puts rows and columns first, but what follows may be bands, slices or frames."""
    if len(shape) == 3:
        doubt = f"its third axis is read as {shape[2]} channels; if those are slices, add --axes yxz"
        return "yxc", [doubt] if shape[2] > FEW_CHANNELS else []
    if len(shape) == 4 and (shape[2] == shape[3] or min(shape[2:]) > FEW_CHANNELS):
        raise InputError(
            f"the axes of its shape {shape} are ambiguous; name them, as in --axes yxzt, yxzc or yxct, or add --raw"
        )
    if len(shape) == 4:
        axes = "yxcz" if shape[2] < shape[3] else "yxzc"
        return axes, [f"its axes are read as {axes}; for time points, add --axes {axes.replace('z', 't')}"]
    return None, []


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
    shapes = {name: variable.shape for name, variable in variables.items() if not variable.yields}
    return plausible(shapes, masks) or _yielding(variables)


def _yielding(variables: dict[str, _Variable]) -> list[str]:
    return plausible({name: variable.shape for name, variable in variables.items() if variable.yields})


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(516)[512:] == b"\x89HDF"


def _variables(path: Path) -> dict[str, _Variable]:
    """The arrays of numbers, with those in structs as struct/field, and those in cells as cell/1."""
    is_hdf5 = _is_hdf5(path)
    with decoding("MATLAB"):
        return dict(_of_hdf5(path) if is_hdf5 else _of_version_5(path))


def _of_hdf5(path: Path) -> Iterator[tuple[str, _Variable]]:
    from uaf_cli.formats.arrays.hdf5 import open_file

    for name, node in open_file(path).items():
        if not name.startswith("#"):
            yield from _datasets_in(name, node, yields=False)


def _datasets_in(name: str, node: Any, yields: bool) -> Iterator[tuple[str, _Variable]]:
    kind = np.bytes_(node.attrs.get("MATLAB_class", b"double")).decode()
    if not hasattr(node, "shape"):
        for field, inner in node.items():
            yield from _datasets_in(f"{name}/{field}", inner, yields)
    elif node.dtype.kind == "O":
        # An array of structs keeps references for each of its fields.
        owner, _, field = name.rpartition("/")
        for number, reference in enumerate(node[...].ravel(), start=1):
            inner_name = f"{name}/{number}" if kind == "cell" else f"{owner}/{number}/{field}"
            yield from _datasets_in(inner_name, node.file[reference], yields=True)
    elif kind in _NUMERIC and node.ndim >= 2 and node.dtype.kind in "buif":
        yield name, _Variable(node.shape[::-1], kind == "logical", partial(lazy.Transposed, node), yields)
    elif node.dtype.names == ("real", "imag"):
        yield name, _Variable(node.shape[::-1], False, partial(_joined_parts, node), yields=True)


def _joined_parts(dataset: Any) -> Array:
    limits.require_room(dataset.shape, 32, "save it as .npy, which is read piece by piece")
    return (dataset["real"] + 1j * dataset["imag"]).T


def _of_version_5(path: Path) -> Iterator[tuple[str, _Variable]]:
    from scipy.io.matlab import matfile_version, varmats_from_mat, whosmat

    listed, pieces = whosmat(path), {}
    if (
        len(listed) > _MANY_VARIABLES
        and matfile_version(path)[0] == 1
        and limits.fits_in_memory(path.stat().st_size, 0)
    ):
        # SciPy would pass over all the others to get to each.
        with path.open("rb") as file:
            pieces = dict(varmats_from_mat(file))
    for name, shape, kind in listed:
        source = pieces.get(name, path)
        if kind in _NUMERIC:
            yield name, _Variable(shape, kind == "logical", partial(_loaded, source, name, shape))
        elif kind in ("struct", "cell"):
            stored, typed = _loaded_both_ways(source, name)
            yield from _arrays_in(name, stored, typed, yields=False)


def _loaded(source: Any, name: str, shape: tuple[int, ...]) -> Array:
    limits.require_room(shape, 8, "save it with -v7.3, which is read piece by piece")
    stored, typed = _loaded_both_ways(source, name)
    return stored if stored.dtype.kind == "c" else typed


def _loaded_both_ways(source: Any, name: str) -> list[Array]:
    """As stored, where doubles may be small integers, and in its own types, where SciPy drops imaginary parts."""
    from scipy.io import loadmat

    stored = loadmat(source, variable_names=[name])[name]
    return [
        stored,
        stored if stored.dtype.kind in "fc" else loadmat(source, variable_names=[name], mat_dtype=True)[name],
    ]


def _arrays_in(name: str, stored: Any, typed: Any, yields: bool) -> Iterator[tuple[str, _Variable]]:
    if not isinstance(stored, np.ndarray):
        return
    if stored.dtype.kind in "buifc":
        samples = stored if stored.dtype.kind == "c" else typed
        yield name, _Variable(stored.shape, typed.dtype == bool, lambda: samples, yields)
    elif stored.dtype.names and stored.size == 1:
        for field in stored.dtype.names:
            yield from _arrays_in(f"{name}/{field}", stored.flat[0][field], typed.flat[0][field], yields)
    elif stored.dtype.names or stored.dtype.kind == "O":
        # MATLAB counts from 1, down the columns.
        for number, (one, other) in enumerate(zip(stored.T.flat, typed.T.flat, strict=True), start=1):
            yield from _arrays_in(f"{name}/{number}", np.asarray(one), np.asarray(other), yields=True)
