"""Run a figure's experiments, and measure what its claim rests on."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.clustering.statistics import shared_borders
from uaf_cli.dictionary import as_points
from uaf_cli.errors import InputError
from uaf_cli.features import holds_points
from uaf_cli.figures.config import TRUTH, Figure
from uaf_cli.figures.scenes import SCENES, Scene
from uaf_cli.files.image import Image
from uaf_cli.formats.axes import axes_for
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.inputs.images import open_image
from uaf_cli.inputs.label_maps import read_label_maps
from uaf_cli.inputs.prototypes import request_for
from uaf_cli.palette import false_colors
from uaf_cli.pipeline import running
from uaf_cli.pipeline.result import Result
from uaf_cli.render.view import View
from uaf_cli.scoring import score
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.stored.config import shipped


@dataclass
class Experiment:
    scene: Scene
    raster: Raster
    results: dict[str, Result]

    def view(self, run: str) -> View:
        first = next(iter(self.results.values()))
        if run != TRUTH:
            labels, dictionary = self.results[run].labels, self.results[run].dictionary
        elif self.scene.truth is None or self.scene.prototypes is None:
            raise InputError("a panel shows the truth, which only a scene has; remove that panel")
        else:
            labels, count = self.scene.truth, len(self.scene.prototypes)
            points = as_points(self.scene.prototypes, first.dictionary.manifold)
            dictionary = replace(
                first.dictionary, points=points, ids=np.arange(1, count + 1), colors=false_colors(count)
            )
            dictionary = dictionary.counted(np.bincount(labels.ravel())[1:])
        return View(Raster(labels, self.raster.map_axes), dictionary, lambda: self.raster, self.raster.grid[0] // 2)

    def numbers(self, run: str) -> dict[str, Any]:
        result, scene = self.results[run], self.scene
        dictionary, labels = result.dictionary, result.labels
        numbers = {
            "labels": len(dictionary),
            "initial_labels": result.settings.initial_labels,
            "steps": result.steps,
            "stopped": result.stopped,
            "shares": dictionary.shares.round(5).tolist(),
            "border_length": int(shared_borders(labels.astype(int) - 1, int(labels.max())).sum() // 2),
        }
        between = dictionary.manifold.divergences(dictionary.points, dictionary.points)
        apart = np.sqrt(2 * between[np.isfinite(between) & ~np.eye(len(between), dtype=bool)])
        if apart.size:
            numbers["distance_between_prototypes"] = {"least": float(apart.min()), "mean": float(apart.mean())}
        if result.covering_radius is not None:
            numbers["covering_radius"] = result.covering_radius
        if scene.truth is not None:
            numbers["accuracy"] = score(labels, [scene.truth])["accuracy"]
        if scene.prototypes is not None:
            errors = np.sqrt(
                2 * dictionary.manifold.divergences(dictionary.points, as_points(scene.prototypes, dictionary.manifold))
            )
            numbers["distance_of_each_label_to_truth"] = errors.min(axis=0).tolist()
            numbers["distance_of_each_truth_to_labels"] = errors.min(axis=1).tolist()
        if scene.patches is not None:
            numbers["commonest_label_of_each_patch"] = [
                int(np.bincount(part).argmax()) for part in self.by_patch(labels)
            ]
            textured = labels[scene.patches > 0]
            numbers["share_of_patches_in_one_label"] = float(np.bincount(textured).max() / textured.size)
        if dictionary.values[0].size <= 9 and len(dictionary) <= 32:
            numbers["prototypes"] = dictionary.values.round(5).tolist()
        return numbers

    def by_patch(self, values: Array) -> list[Array]:
        assert self.scene.patches is not None
        return [values[self.scene.patches == patch] for patch in range(1, self.scene.patches.max() + 1)]

    def map_numbers(self, values: Array, is_angle: bool) -> dict[str, Any]:
        """What a map of distances or angles says about the image, and about each patch."""
        numbers: dict[str, Any] = {"quartiles": np.nanquantile(values, [0.25, 0.5, 0.75]).tolist()}
        if self.scene.patches is None or self.scene.angles is None:
            return numbers
        if not is_angle:
            return numbers | {"mean_of_each_patch": [float(part.mean()) for part in self.by_patch(values)]}
        # The texture looks the same after half a turn.
        directions = np.array([np.exp(2j * np.radians(part)).mean() for part in self.by_patch(values)])
        turned = np.degrees(np.angle(directions / directions[0])) / 2 % 180
        error = np.abs((turned - self.scene.angles + 90) % 180 - 90).max()
        return numbers | {"turn_of_each_patch": turned.tolist(), "largest_error_in_degrees": float(error)}


def run_experiment(figure: Figure) -> Experiment:
    scene, image = _input_of(figure, next(iter(figure.runs.values())).settings)
    results: dict[str, Result] = {}
    for name, run in figure.runs.items():
        settings = run.settings
        if run.init_from:
            settings = replace(settings, init=results[run.init_from].dictionary.values)
        if run.dictionary_from:
            settings = replace(settings, dictionary=results[run.dictionary_from].dictionary.values)
        request = request_for(settings.checked()).for_file(image.implied)
        results[name] = running.run(image.raster, request, image.placement)
    return Experiment(scene, image.raster, results)


def _input_of(figure: Figure, settings: ReadOptions) -> tuple[Scene, Image]:
    entry = dict(figure.input)
    if "scene" in entry:
        scene = SCENES[entry.pop("scene")](**entry)
        return scene, Image(Raster(scene.samples, axes_for(scene.samples.shape, settings)))
    image = open_image(_located(str(entry["file"]), figure.path), settings)
    truth = read_label_maps(_located(str(entry["truth"]), figure.path))[0] if "truth" in entry else None
    if (entry.get("grey") or "size" in entry) and not (holds_points(settings) or image.implied):
        image = Image(_prepared(image.raster, entry.get("size"), bool(entry.get("grey"))))
    return Scene(np.empty(0), truth), image


def _located(name: str, config: Path) -> Path:
    """Beside the config, in the working directory, or among the sample data that comes with uaf."""
    places = (config.parent / name, Path(name), shipped("sample_data").parent / name)
    return next((place for place in places if place.exists()), Path(name))


def _prepared(raster: Raster, size: int | None, grey: bool) -> Raster:
    """The middle slice, made grey and shrunk until its longer side is `size`."""
    from skimage.transform import resize

    samples, valid = raster.read(raster.middle_slice)
    picture, valid = np.moveaxis(samples[:, 0], 0, -1), valid[0]
    if grey:
        picture = picture.mean(axis=-1, keepdims=True)
    if size and size < max(valid.shape):
        shape = [max(round(length * size / max(valid.shape)), 1) for length in valid.shape]
        picture, valid = resize(picture, shape, anti_aliasing=True), resize(valid * 1.0, shape) > 0.999
    return Raster(np.where(valid[..., None], picture, np.nan), "yxc")
