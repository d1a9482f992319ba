"""netCDF files. netCDF4 decides which samples are data, and what their values and coordinates are."""

import mmap
import os
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry, choices, chosen, kept_open, split_member
from uaf_cli.formats import lazy
from uaf_cli.formats.arrays.attributes import as_text, has_unpacked_range, plausible_variables
from uaf_cli.formats.arrays.coordinates import Coordinates, affine_of, crs_in
from uaf_cli.formats.axes import axes_for, letter_of, letters_of
from uaf_cli.formats.geo.gdal_view import state_as_a_map
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Encoding, Raster
from uaf_cli.placement import Placement
from uaf_cli.placement.affine import Affine
from uaf_cli.placement.units import is_length
from uaf_cli.settings.parts import ReadOptions

#: The library serves one thread at a time, whatever the file.
_reading = threading.RLock()
_DECLARING = {"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"}


class _File:
    """Closes under the lock, on whichever thread it is dropped."""

    def __init__(self, path: Path) -> None:
        # A lock would fail on a read-only or network drive.
        os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
        self.root = limits.extra("netCDF4", "geo", "reading netCDF").Dataset(path.absolute())
        self.variables = dict(_variables_in(self.root))
        if self.root.data_model.startswith("NETCDF3"):
            _require_whole(path, type(self.root))

    def __del__(self) -> None:
        with _reading:
            if hasattr(self, "root"):
                self.root.close()


@dataclass(frozen=True)
class _Samples:
    """A variable as a lazy array, with NaN for what is missing."""

    file: _File
    variable: Any
    shape: tuple[int, ...]
    dtype: np.dtype
    #: A stored value that is no data too.
    nodata: float | None
    #: The axis that runs backwards.
    flipped: int | None = None

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        spans = [range(length)[span] for length, span in zip(self.shape, index, strict=True)]
        if self.flipped is not None:
            spans[self.flipped] = range(self.shape[self.flipped])[::-1][index[self.flipped]][::-1]
        # The library's own steps are very slow along the last axes.
        box = [slice(span.start, span[-1] + 1, span.step if n < len(spans) - 1 else 1) for n, span in enumerate(spans)]
        with _reading:
            block = np.ma.filled(_decoded(self.variable, tuple(box)).astype(self.dtype), np.nan)
            if self.nodata is not None:
                self.variable.set_auto_maskandscale(False)
                block[self.variable[tuple(box)] == self.nodata] = np.nan
        block = block[..., :: spans[-1].step]
        return block if self.flipped is None else np.flip(block, self.flipped)


def list_netcdf(path: Path, options: ReadOptions) -> list[Entry]:
    with _reading, decoding("netCDF"):
        file = _File(path)
        return choices(plausible_variables(file.variables))


def read_netcdf(path: Path, options: ReadOptions) -> Image:
    with _reading, decoding("netCDF"):
        file, name = kept_open(path, _File), split_member(path)[1]
        if name not in file.variables:
            name = chosen(
                path, {key: one.shape for key, one in file.variables.items()}, plausible_variables(file.variables)
            )
        variable = file.variables[name]
        along = [_coordinates(dimension) for dimension in variable.get_dims()]
        crs = crs_in(mapping := _grid_mapping(variable))
        is_packed = (getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)) != (1, 0)
        stored = _decoded(variable, (slice(1),) * variable.ndim).dtype if not is_packed else np.dtype(float)
        exact = np.result_type(stored, np.float32)
        samples = _Samples(file, variable, variable.shape, exact, options.nodata)
    array, axes, along, doubts = _as_a_map(samples, along, options) or (samples, _axes_of(along, options), along, [])
    white = Raster(np.ones((1, 1), stored), "yx").full_scale
    affine = affine_of(dict(zip(axes, along, strict=True)), crs)
    if not affine.world and len(numbers := as_text(mapping.get("GeoTransform", "")).split()) == 6:
        # GDAL keeps a turned grid so, which no coordinates can describe.
        affine = Affine.of_transform([float(numbers[at]) for at in (1, 2, 0, 4, 5, 3)], crs)
    with decoding("netCDF"):
        bands = [each for each, axis in zip(along, axes, strict=True) if axis == "c" and is_length(each.word("units"))]
        names = tuple(f"{value:g} {each.word('units')}" for each in bands for value in each.values)
        raster = Raster(lazy.held(array, axes, options), axes, Encoding(white), channel_names=names)
        is_turned = isinstance(array, lazy.Picked) and array.array.flipped is not None
        return state_as_a_map(Image(raster, "tiff", Placement(affine), warnings=doubts, is_turned_north_up=is_turned))


def _axes_of(along: list[Coordinates], options: ReadOptions) -> str:
    return axes_for(tuple(len(each.values) for each in along), options, letters_of(each.axis for each in along))


def _as_a_map(
    samples: _Samples, along: list[Coordinates], options: ReadOptions
) -> tuple[Any, str, list[Coordinates], list[str]] | None:
    """Its samples, axes, coordinates and any doubts, as GDAL shows a map: north up, with at most one further axis."""
    *further, rows, columns = along
    is_placed = affine_of({"y": rows, "x": columns}).sizes.keys() == {"y", "x"}
    single = {number: 0 for number, each in enumerate(further) if len(each.values) == 1}
    further = [each for number, each in enumerate(further) if number not in single]
    has_map_axes = {letter_of(rows.axis), letter_of(columns.axis)} == {"y", "x"}
    is_asked = options.axes is None or (options.axes.endswith("yx") and len(options.axes) == len(further) + 2)
    if not (is_placed and has_map_axes and is_asked and len(further) <= 1):
        return None
    if rows.values[0] < rows.values[-1]:
        samples, rows = replace(samples, flipped=len(along) - 2), rows._replace(values=rows.values[::-1])
    axes = options.axes or letters_of([*(each.axis for each in further), "y", "x"])
    doubts = [] if axes else [f"its axis {further[0].name} is read as channels; if it is not, add --axes tyx or zyx"]
    return lazy.Picked(samples, single), axes or "cyx", [*further, rows, columns], doubts


def _decoded(variable: Any, index: Any) -> Any:
    if has_unpacked_range(attributes := vars(variable), variable.dtype):
        # The library would hold that range against the packed values wherever its limits are whole numbers.
        variable.set_auto_maskandscale(False)
        missing = np.hstack([attributes.get(name, []) for name in ("_FillValue", "missing_value")])
        is_missing = np.isin(variable[index], missing)
        variable.set_auto_scale(True)
        return np.ma.array(variable[index], mask=is_missing)
    variable.set_auto_maskandscale(True)
    # Bytes use their whole range, and have no fill value unless they declare one.
    variable.set_auto_mask(variable.dtype.itemsize > 1 or not _DECLARING.isdisjoint(variable.ncattrs()))
    # It warns of a range that the stored type cannot hold, and ignores it.
    with warnings.catch_warnings(action="ignore"):
        return variable[index]


def _variables_in(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        if variable.ndim >= 2 and _is_numeric(variable):
            yield prefix + name, variable
    for name, inner in group.groups.items():
        yield from _variables_in(inner, f"{prefix}{name}/")


def _is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "S") in "uif"


def _coordinates(dimension: Any) -> Coordinates:
    variable = dimension.group().variables.get(dimension.name)
    if variable is None or variable.shape != (len(dimension),) or not _is_numeric(variable):
        return Coordinates(dimension.name, np.broadcast_to(False, len(dimension)), {})
    return Coordinates(dimension.name, np.ma.filled(_decoded(variable, slice(None)) * 1.0, np.nan), vars(variable))


def _grid_mapping(variable: Any) -> dict[str, Any]:
    name, group = as_text(getattr(variable, "grid_mapping", "spatial_ref")).partition(":")[0], variable.group()
    while name not in group.variables and group.parent is not None:
        group = group.parent
    return vars(group.variables[name]) if name in group.variables else {}


def _require_whole(path: Path, dataset: Any) -> None:
    """In a file, the library takes what is missing at the end for zeros. In memory it fails."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        try:
            whole = dataset("whole", memory=mapped)
        except OSError:
            # It reads ahead of the header, and so past the end of a very small file.
            return
        with whole:
            try:
                for variable in whole.variables.values():
                    variable.set_auto_maskandscale(False)
                    variable[(slice(-1, None),) * variable.ndim]
            except (OSError, RuntimeError):
                raise InputError("the netCDF file is shorter than its header says; copy or export it again") from None
