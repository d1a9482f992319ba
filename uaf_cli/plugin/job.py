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

    @property
    def axes(self) -> str:
        """With the preset for grains, the last axes hold a rotation."""
        shape = _finest(self.image).shape
        of_rotations = 2 if shape[-2:] == (3, 3) else 1
        values = of_rotations if self.preset == "grains" else int(self.image.rgb)
        return "tzyx"[-(len(shape) - values) :] + "c" * values

    def call(self) -> "partial[uaf_cli.Result]":
        """To run on any thread, with the strokes as they are now."""
        strokes = None if self.strokes is None else np.array(_finest(self.strokes))
        options = {"axes": self.axes, "labels": self.labels, "strokes": strokes}
        return partial(uaf_cli.label, _finest(self.image), config=self.preset, **options)

    def command(self) -> str:
        words = ["uaf", "label", _file_of(self.image)]
        words += ["--config", self.preset] if self.preset else []
        words += ["-k", str(self.labels)] if self.labels else []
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
