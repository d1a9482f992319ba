"""What a Python call returns: a run's result, which knows the array that it came from."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from uaf_cli.errors import SettingsError
from uaf_cli.formats.arrays.attributes import flags_of
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.arrays import dimensions_of
from uaf_cli.pipeline import result

_MAPS = ("labels", "probabilities", "class_probabilities", "regions", "objects")
#: An xarray's attributes that say where it lies. The others speak of its values.
_OF_THE_PLACE = ("grid_mapping", "crs", "crs_wkt", "spatial_ref", "transform", "res", "AREA_OR_POINT", "area")
_SHOWN_SIDE = 1200
_NOTEBOOK_DPI = 110


@dataclass(frozen=True)
class Frame:
    """The input without its values and its channels."""

    axes: str = "yx"
    dimensions: tuple[Any, ...] = ("y", "x")
    coordinates: dict[Any, Any] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)
    encoding: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, array: Any, raster: Raster) -> "Frame":
        if not (names := dimensions_of(array)):
            return cls(raster.map_axes, tuple(raster.map_axes))
        kept = tuple(name for name, axis in zip(names, raster.axes, strict=True) if axis != "c")
        coordinates = {name: each.variable for name, each in array.coords.items() if set(each.dims) <= set(kept)}
        stated = ({name: own[name] for name in _OF_THE_PLACE if name in own} for own in (array.attrs, array.encoding))
        return cls(raster.map_axes, kept, coordinates, *stated)


@dataclass
class Result(result.Result):
    frame: Frame = field(default_factory=Frame, repr=False)

    def to_xarray(self, name: str = "labels") -> Any:
        """One of its maps as a DataArray, with the input's dimensions, coordinates and reference system.

        `name` may also be "probabilities", "class_probabilities", "regions", or after counting "objects".
        """
        if (values := getattr(self, name, None) if name in _MAPS else None) is None:
            present = ", ".join(each for each in _MAPS if getattr(self, each, None) is not None)
            raise SettingsError(f"this result has no {name}; ask for them when you label, or give one of {present}")
        import xarray

        frame, legend = self.frame, self.dictionary.legend
        dimensions, coordinates, attributes = frame.dimensions, dict(frame.coordinates), dict(frame.attributes)
        if name == "class_probabilities":
            # Programs for maps want bands first.
            values, dimensions = np.moveaxis(values, -1, 0), ("label", *dimensions)
            coordinates |= {"label": self.dictionary.ids, "name": ("label", [each.name for each in legend])}
        elif values.dtype.kind == "u":
            attributes |= {"_FillValue": values.dtype.type(0), **(flags_of(legend) if name == "labels" else {})}
        array = xarray.DataArray(values, coordinates, dimensions, name, attributes)
        array.encoding.update(frame.encoding)
        return array

    def _repr_png_(self) -> bytes:
        """A notebook shows the labels with their legend."""
        from uaf_cli.render.sheets import map_sheet
        from uaf_cli.render.view import View

        labels = Raster(self.labels, self.frame.axes)
        view = View(labels, self.dictionary, lambda: labels, labels.middle_slice[0].start, largest_side=_SHOWN_SIDE)
        return map_sheet(view, self._heading(), _NOTEBOOK_DPI)

    def _heading(self) -> str:
        return f"{len(self.dictionary)} label{'s' * (len(self.dictionary) > 1)}"


@dataclass
class Counted(Result):
    """A labelling and its objects."""

    #: Like `labels`, with the objects' ids from 1, and 0 for the ground.
    objects: Array = field(default_factory=partial(np.zeros, 0), repr=False)
    #: The columns of their table. Row n describes the object with the id n + 1.
    object_table: dict[str, Array] = field(default_factory=dict, repr=False)
    #: What was counted: "bright", "dark", or labels, as in "label 2".
    counted: str = ""

    def _heading(self) -> str:
        return f"objects: {len(self.object_table['region']):,} ({self.counted})"
