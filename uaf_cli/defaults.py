"""The settings that are taken from the data when the user leaves them open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features import Extractor, Recipe
from uaf_cli.flow.neighborhood import successor_slices
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.grid.raster import Raster
from uaf_cli.sampling import NO_DATA, draw_sample, scattered_boxes
from uaf_cli.settings import COMPONENTS, FLOW_METHODS, Settings

#: Epsilon as a share of the intensities' variance.
RELATIVE_EPSILON = 1e-3
#: The least and the most features that a dictionary is learned on.
SMALLEST_SAMPLE, LARGEST_SAMPLE = 8_000, 100_000
#: The methods without a flow cluster about this many.
BASELINE_SAMPLE = 40_000
#: Rho over the data's temperature, sigma over rho, and alpha over the manifold's mean-shift step. A finite sigma
#: keeps the prototypes from running together while the assignments are still uniform.
RELATIVE_RHO, RELATIVE_SIGMA, RELATIVE_ALPHA = 0.4, 4.0, 0.5
#: A neighbourhood holds this many pixels for each unit of noise variance over signal variance.
PIXELS_PER_NOISE = 25.0


def typical_side(raster: Raster) -> float:
    lengths = [length for length in raster.grid if length > 1]
    return math.prod(lengths) ** (1 / len(lengths)) if lengths else 1.0


def recipe_for(settings: Settings, rasters: Sequence[Raster]) -> Recipe:
    """How features are made from these rasters. Options that do not bear on the manifold are left out."""
    name, first = settings.manifold, rasters[0]
    shape = max(raster.value_shape for raster in rasters)
    raw = settings.raw or name == "so3" or len(shape) > 1
    _refuse_stray_options(settings, raw)
    recipe = Recipe(name, shape, raw=raw and name != "rgb", components=settings.components)
    if name == "spd":
        recipe = replace(recipe, divergence=settings.divergence or "stein")
    if name == "so3":
        if len(shape) == 1 and np.dtype(first.data.dtype).kind in "ub" and settings.components is None:
            raise InputError("a picture holds no rotations; use --manifold rgb, spd or orientation")
        usual: dict[tuple[int, ...], str] = {(4,): "wxyz", (3,): "euler"}
        return replace(recipe, components=settings.components or usual.get(shape), symmetry=settings.symmetry)
    if name == "sphere" and raw and np.dtype(first.data.dtype).kind == "u":
        return replace(recipe, components="normal-map")
    if name == "rgb" and settings.color_space == "lab":
        black, white = np.quantile(_intensities(rasters), [0.001, 0.999])
        black = min(black, 0.0)
        return replace(recipe, color_space="lab", offset=float(black), scale=float(white - black) or 1.0)
    if name == "rgb":
        return replace(recipe, color_space="plain")
    if raw or name not in ("spd", "orientation"):
        return recipe
    intensities = _intensities(rasters)
    robust = intensities.clip(*np.quantile(intensities, [0.001, 0.999]))
    spreads = [float(values.std()) for values in (robust, intensities) if np.ptp(values) > 0]
    radius = int(min(max(math.sqrt(typical_side(first)) / 3.5, 2), 3 if first.is_volume else 4))
    recipe = replace(
        recipe,
        volume=first.is_volume,
        window=settings.window or 2 * radius + 1,
        offset=float(robust.mean()),
        scale=spreads[0] if spreads else abs(float(robust.mean())) or 1.0,
    )
    if name == "orientation":
        return recipe
    epsilon = settings.epsilon or RELATIVE_EPSILON * recipe.scale**2
    usual_map = "light" if recipe.divergence == "stein-rot" else "two-scale"
    return replace(recipe, epsilon=epsilon, feature_map=settings.feature_map or usual_map)


def _refuse_stray_options(settings: Settings, raw: bool) -> None:
    """An option that would silently do nothing is most likely a forgotten --manifold."""
    name = settings.manifold
    if settings.divergence is not None and name != "spd" and "divergence" in settings.given:
        raise SettingsError(f"--divergence is for spd, not {name}; add --manifold spd")
    if settings.symmetry is not None and name != "so3":
        raise SettingsError(f"--symmetry is for so3, not {name}; add --manifold so3")
    if settings.components is not None and not (settings.components in COMPONENTS.get(name, ()) and raw):
        owner = next(manifold for manifold, forms in COMPONENTS.items() if settings.components in forms)
        raise SettingsError(
            f"--components {settings.components} is for raw {owner} fields; add --manifold {owner} --raw"
        )


def _intensities(rasters: Sequence[Raster]) -> Array:
    """Each pixel's mean over the channels, on a part of the pixels."""
    boxes = scattered_boxes(rasters, 32 if rasters[0].is_volume else 128)
    parts, count = [], 0
    for raster, box in boxes:
        samples, valid = raster.read(box)
        parts.append(samples.mean(axis=0)[valid])
        count += len(parts[-1])
        if count >= 2**18:
            break
    if count == 0:
        raise InputError(NO_DATA)
    return np.concatenate(parts)[:: count // 2**15 | 1]


def neighborhood_for(extractor: Extractor, rasters: Sequence[Raster]) -> int:
    """Wide enough to average the noise out, wider on large images, and never a large part of a small one."""
    first, recipe = rasters[0], extractor.recipe
    side = typical_side(first)
    if recipe.window is not None:
        radius = min(0.7 * math.sqrt(side), 32) * (1 if recipe.manifold == "spd" else 0.4)
        radius = min(radius / 2, 4) if first.is_volume else radius
    else:
        pixels = PIXELS_PER_NOISE * _noise_to_signal(extractor, rasters)
        for_noise = (pixels ** (1 / (3 if first.is_volume else 2)) - 1) / 2
        radius = max(min(for_noise, 7), min(side / 210, 3), 1)
    return 2 * min(round(radius), int(side - 1) // 8) + 1


def _noise_to_signal(extractor: Extractor, rasters: Sequence[Raster]) -> float:
    """The variance between neighbours over the remaining variance, seen through divergences to a few landmarks."""
    volume, pixels = rasters[0].is_volume, sum(raster.pixels for raster in rasters)
    dense = draw_sample(rasters, extractor, 1, 3000, 7 if volume else 16, gap=1)
    # The limit keeps a huge file from being read all over.
    step = min(math.ceil((pixels / 6000) ** (1 / (3 if volume else 2))), 32)
    wide = draw_sample(rasters, extractor, step, 6000, 8 if volume else 16, gap=0)
    inside = np.flatnonzero(wide.valid)
    landmarks = columns(wide.points, inside[np.linspace(0, len(inside) - 1, 8).astype(int)])

    def views_of(points: Array) -> Array:
        divergences = extractor.manifold.divergences(points, landmarks)
        divergences[np.isinf(divergences)] = 0
        return divergences - divergences.mean(axis=0)

    views, steps = views_of(dense.points).reshape(-1, *dense.valid.shape), []
    for axis in range(3):
        here, ahead = successor_slices(axis)
        steps.append((np.diff(views, axis=axis + 1) ** 2).sum(axis=0)[dense.valid[here] & dense.valid[ahead]])
    views = views_of(columns(wide.points, inside))
    deviations = ((views - np.median(views[:, ::8], axis=1, keepdims=True)) ** 2).sum(axis=0)
    # Leaving out the largest values keeps edges and hot pixels from counting.
    noise, total = _trimmed_mean(np.concatenate(steps), 0.9) / 1.4, _trimmed_mean(deviations, 0.998)
    return noise / max(total - noise, 0.05 * noise) if noise > 0 else 0.0


def _trimmed_mean(values: Array, share: float) -> float:
    kept = int(share * len(values))
    return float(np.partition(values, kept)[:kept].mean()) if kept else 0.0


def merge_limits(recipe: Recipe, step: int) -> tuple[float, float]:
    """The share of the scatter that keeps two labels apart, and the width on the sample below which a label is a band.

    Colours lie in thin, interleaved regions. Textures form thick ones: their interleaved labels are parts of one
    texture, and a band is where descriptors straddle a border.
    """
    if recipe.manifold != "spd" or recipe.window is None:
        return 0.01, 0.0
    return 0.05, 1.4 * (recipe.window + 2) / step


def redundancy(recipe: Recipe) -> float:
    """How many times over a row of pixels repeats the same evidence, since their windows overlap."""
    return max(0.7 * (recipe.window or 1), 1.0)


def initial_labels_for(settings: Settings, recipe: Recipe) -> int:
    if settings.method not in FLOW_METHODS:
        return settings.labels or settings.initial_labels or 8
    if settings.initial_labels is not None:
        return max(settings.initial_labels, (settings.labels or 0) * settings.merge)
    if not settings.merge:
        return settings.labels or 8
    if settings.labels is not None:
        return settings.labels + max(8, settings.labels // 2)
    # A crystal map has a label for each orientation, which is many.
    return 160 if recipe.symmetry else 16


@dataclass(frozen=True)
class SamplePlan:
    step: int
    #: The neighbourhood's radius on the sample.
    radius: int
    budget: float
    side: int
    #: Whether to learn on all pixels at once where that is possible, so that the outcome's labels are final.
    takes_all: bool = False
    #: Whether to look for rare and small things that the sample skips.
    close_ups: bool = False


def sample_plan(
    recipe: Recipe, rasters: Sequence[Raster], neighborhood: int, labels: int, settings: Settings
) -> SamplePlan:
    """Skip the pixels that tell nothing new, and more on large images, as long as regions keep their shape."""
    dimensions = 3 if rasters[0].is_volume else 2
    pixels = sum(raster.pixels for raster in rasters)
    if not settings.staged or (settings.method not in FLOW_METHODS and pixels <= BASELINE_SAMPLE):
        side = max(8 * neighborhood, 128) // (dimensions - 1) ** 2
        return SamplePlan(1, neighborhood // 2, 2 * LARGEST_SAMPLE, side, takes_all=True)
    labels = labels if settings.method in FLOW_METHODS else max(labels, BASELINE_SAMPLE // 400)
    budget = min(
        max(SMALLEST_SAMPLE, (16 if recipe.window else 8) * math.sqrt(pixels), min(400 * labels, 64_000)),
        LARGEST_SAMPLE,
    )
    radius = neighborhood // 2
    if recipe.window is None:
        # Every pixel of a neighbourhood helps against noise, so the sample keeps their number and spreads them out.
        budget = min(max(budget, SMALLEST_SAMPLE * (radius / 2) ** 2), 2 * LARGEST_SAMPLE)
        widest = 8 // max(radius, 2) if radius else 32
        step = max(1, min(round((pixels / budget) ** (1 / dimensions)), widest))
        close_ups = radius > 0
    else:
        # Overlapping windows give nearly the same feature.
        spacing = max(recipe.window // 2, min(radius // 3, round((pixels / budget) ** (1 / dimensions))))
        step = max(1, min(spacing, round((pixels / 2000) ** (1 / dimensions))))
        radius, close_ups = min(math.ceil(radius / step), 3), False
        budget *= 1.5
    return SamplePlan(step, radius, budget, max(5 * (2 * radius + 1), 32) // (dimensions - 1), close_ups=close_ups)
