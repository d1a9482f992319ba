"""What the widget's choices come to, as a call and as a command. It knows no Qt."""

import shlex
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import uaf_cli


@dataclass(frozen=True)
class Job:
    #: napari's layers.
    image: Any
    strokes: Any = None
    preset: str | None = None
    labels: int | None = None
    by: str | None = None
    #: With commas between them.
    names: str = ""
    counts: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return _finest(self.image).shape

    @property
    def axes(self) -> str:
        """As the layer names them, or else in OME's order. With the preset for grains, the last hold a rotation."""
        shape = self.shape
        of_rotations = 2 if shape[-2:] == (3, 3) else 1
        values = of_rotations if self.preset == "grains" else int(self.image.rgb)
        count, named = (
            len(shape) - values,
            "".join(str(name)[:1].lower() for name in getattr(self.image, "axis_labels", ())),
        )
        if len(set(named) & set("tzyx" if values else "tczyx")) == len(named) == count and named.endswith("yx"):
            return named + "c" * values
        if count > (4 if values else 5):
            raise uaf_cli.InputError(f"{self.image.name} has {len(shape)} axes, which is too many; split it along one")
        return "tczyx" if count == 5 else "tzyx"[-count:] + "c" * values

    def call(self) -> "partial[uaf_cli.Result]":
        """To run on any thread, with the strokes as they are now."""
        strokes = None if self.strokes is None else np.array(_finest(self.strokes))
        if strokes is not None and "c" in self.axes.rstrip("c") and strokes.shape == self.shape:
            strokes = strokes.max(axis=self.axes.index("c"))
        options: dict[str, Any] = {"axes": self.axes, "labels": self.labels, "strokes": strokes}
        options |= {name: value for name, value in (("by", self.by), ("names", self.names)) if value}
        function = uaf_cli.count if self.counts else uaf_cli.label
        return partial(function, _finest(self.image), config=self.preset, **options)

    def command(self) -> str:
        words = ["uaf", "count" if self.counts else "label", _file_of(self.image)]
        words += ["--config", self.preset] if self.preset else []
        words += ["-k", str(self.labels)] if self.labels else []
        words += ["--by", self.by] if self.by else []
        words += ["--names", self.names] if self.names else []
        words += ["--axes", self.axes] if self.axes not in ("yx", "yxc") else []
        words += ["--strokes", _file_of(self.strokes)] if self.strokes is not None else []
        return shlex.join(words)

    def files_to_save(self) -> list[str]:
        """Strokes may have been drawn on since they were opened."""
        layers = [*([] if self.image.source.path else [self.image]), *([] if self.strokes is None else [self.strokes])]
        return [_file_of(layer) for layer in layers]


def _finest(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _file_of(layer: Any) -> str:
    return str(layer.source.path or f"{layer.name}.tif")
