"""Complex Hermitian matrices, such as the covariance and coherency matrices of polarimetric radar."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.features.looks.colors import stretched
from uaf_cli.features.looks.shapes import Channels, Fill, Shape
from uaf_cli.features.tensors import mended_field
from uaf_cli.grid.arrays import Array, Box, Points
from uaf_cli.grid.boxes import per_axis
from uaf_cli.grid.gaps import NO_DATA
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.scatter import scattered_boxes
from uaf_cli.kernels.box import BoxWindow
from uaf_cli.manifolds.divergences import positive_definite
from uaf_cli.manifolds.hermitian import Hermitian, real_form
from uaf_cli.manifolds.spd import require_symmetric
from uaf_cli.settings.parts import FeatureOptions

#: Slope, incidence and moisture change a surface's brightness more than the shape of its matrix, so with the colour
#: space sqrt the determinant is raised to this power. Stored dictionaries rely on it, and on the three below.
_POWER = 0.4
#: A window weighs (its unevenness + this)^−that, which leaves out those that span an edge or a bright target.
_EVEN, _SHARPNESS = 0.02, 4
#: Capped, so that the weights stay within what running sums resolve.
_MOST_UNEVEN = 4.0
#: Epsilon over the median power of a channel. Below it lie the sensor's noise and the file's rounding.
_RELATIVE_EPSILON = 0.05
#: Regions are measured with this share of it.
_MEASURING_EPSILON = 1e-3
#: Speckle shows as matrices whose eigenvalues lie this far apart, in that share of the pixels.
_NEARLY_SINGULAR, _SPECKLED_SHARE = 0.02, 0.1
_SINGULAR, _SINGULAR_SHARE = 1e-6, 0.01
_PIXELS_SURVEYED = 20_000
#: The window has this side, or else holds that many times as many pixels as a matrix has rows.
_WINDOW, _PIXELS_PER_ROW = 3, 2
#: Speckle is the same at every image size, and so is the neighbourhood's radius.
_RADIUS, _RADIUS_IN_VOLUMES = 6, 2
#: From the lexicographic basis (HH, √2 HV, VV), or (HH, HV, VH, VV), to Pauli's.
_TO_PAULI = {
    3: np.array([[1, 0, 1], [1, 0, -1], [0, np.sqrt(2), 0]]) / np.sqrt(2),
    4: np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2),
}
#: This share of the pixels may be bright targets or shadows, which would leave the rest of a picture grey.
_TARGETS = 0.02
_LARGEST_MATRIX = 48
_TINY = 1e-300


class Radar(DataKind):
    """Matrices, or scattering vectors k that stand for k kᴴ. A zero is no data."""

    manifold: Hermitian
    value_axes = (1, 2)
    own_options = ("divergence", "basis")
    scaled = False
    has_power = True
    is_patchwork = True
    initial_labels = 24
    #: A class may lie in one parcel.
    sample_share = 2.5

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        size, window = _size_of(recipe.value_shape), recipe.window or 1
        if recipe.divergence == "stein-rot":
            raise InputError("stein-rot turns real descriptors only; use --divergence stein or riemann")
        real = positive_definite(recipe.divergence or "stein", 2 * size, [], [])
        self.manifold = Hermitian(real, _POWER if recipe.color_space == "sqrt" else 1.0)
        self.reach, self.redundancy = window - 1, window
        self.sums_window, self.relative_sigma = (True, 16.0) if window > 1 else (False, 4.0)
        if recipe.basis and size in _TO_PAULI:
            self.legend = Channels(("double bounce", "volume", "surface"))
        turn = _TO_PAULI.get(size, np.eye(size)) if recipe.basis == "lexicographic" else np.eye(size)
        #: From the real parts of a matrix to its powers in Pauli's basis.
        self._to_powers = (turn[:, :, None] * turn[:, None]).reshape(size, -1)
        numbers = np.arange(1.0, size**2 + 1).reshape(size, size)
        #: For each component of a point, its channel counted from 1, and with its sign.
        self._layout = real_form(numbers + 1j * (numbers + size**2))[np.tril_indices(2 * size)].astype(int)

    @classmethod
    def completed(cls, recipe: Recipe, options: FeatureOptions, rasters: Sequence[Raster]) -> Recipe:
        """Matrices without speckle are taken as they are."""
        eigenvalues = _some_eigenvalues(rasters)
        is_speckled = np.mean(eigenvalues[:, 0] < _NEARLY_SINGULAR * eigenvalues[:, -1]) > _SPECKLED_SHARE
        is_singular = np.mean(eigenvalues[:, 0] < _SINGULAR * eigenvalues[:, -1]) > _SINGULAR_SHARE
        is_radar = is_speckled or options.basis is not None
        for_rank = math.ceil(math.sqrt(_PIXELS_PER_ROW * eigenvalues.shape[1])) | 1
        window = options.window or (max(_WINDOW, for_rank) if is_radar else 1)
        noise = _RELATIVE_EPSILON * float(np.median(eigenvalues.mean(axis=1)))
        if options.color_space not in (None, "plain", "sqrt"):
            raise InputError(f"complex matrices have no colour space {options.color_space}; use plain or sqrt")
        return replace(
            recipe,
            volume=rasters[0].is_volume,
            divergence=options.divergence or "stein",
            basis=options.basis,
            window=window,
            epsilon=options.epsilon or (noise if (window > 1 or is_singular) and noise > 0 else None),
            color_space=options.color_space or ("sqrt" if is_radar else "plain"),
        )

    def smoothing_radius(self, side: float) -> float:
        return _RADIUS_IN_VOLUMES if self.recipe.volume else _RADIUS

    def from_samples(self, samples: Array, valid: Array, wanted: Box) -> Field:
        size, valid, epsilon = self.manifold.size, valid & samples.any(axis=0), self.recipe.epsilon or 0.0
        planes = _matrix_planes(samples, self.recipe.value_shape)
        if self.reach:
            window = BoxWindow(valid, per_axis(self.reach // 2, self.recipe.volume), np.float64)
            planes = _multilooked(planes, np.tensordot(self._to_powers, planes[: size**2], 1).clip(0) + epsilon, window)
        valid, planes = valid[wanted], planes[(slice(None), *wanted)].reshape(len(planes), -1)
        points = np.empty((len(self._layout) + 1, planes.shape[1]))
        points[:-1] = planes[np.abs(self._layout) - 1] * np.sign(self._layout)[:, None] * valid.ravel()
        points[np.cumsum(np.arange(1, 2 * size + 1)) - 1] += epsilon + ~valid.ravel()
        field = mended_field(self.manifold.real, self.manifold.real.complete(points), valid)
        return replace(field, points=self.manifold.from_real(field.points))

    def for_measuring(self, frames: Sequence[Raster]) -> tuple[DataKind, Sequence[Raster]]:
        """Without what only serves to tell the labels apart, and would make dark regions brighter."""
        epsilon = self.recipe.epsilon and _MEASURING_EPSILON * self.recipe.epsilon
        return Radar(replace(self.recipe, color_space="plain", epsilon=epsilon)), frames

    def distinct_entries(self) -> Iterable[tuple[int, ...]]:
        return itertools.combinations_with_replacement(range(self.manifold.size), 2)

    def colors(self, points: Points, reference: Points) -> Array:
        """Pauli's: red for double bounce, green for volume, blue for surface, in decibels about their medians."""
        own, others = self._log_powers(points), self._log_powers(reference)
        middle = np.median(others, axis=1, keepdims=True) if others.size else 0
        return 0.05 + 0.9 * stretched(own - middle, others - middle, _TARGETS).T

    def _log_powers(self, points: Points) -> Array:
        size = self.manifold.size
        powers = np.log(self._to_powers @ self.manifold.unpack(points).real.reshape(-1, size**2).T)
        if size < 3:
            # As is usual for two polarisations: each one, and their ratio.
            return np.array([powers[0], powers[-1], powers[0] - powers[-1]])
        return powers[[1, 2, 0]]

    def glyph(self, point: Points, prototypes: Points, color: Array) -> list[Shape]:
        return [Fill(color)]


def _size_of(shape: tuple[int, ...]) -> int:
    if shape[0] != shape[-1] or shape[0] > _LARGEST_MATRIX:
        raise InputError(f"values of shape {shape} are no Hermitian matrices; give (..., s, s), s ≤ {_LARGEST_MATRIX}")
    return shape[0]


def _matrix_planes(samples: Array, shape: tuple[int, ...]) -> Array:
    """The real parts of all entries, and then the imaginary ones."""
    if len(shape) == 2:
        return samples
    real, imaginary = np.split(samples, 2)
    vectors = real + 1j * imaginary
    products = (vectors[:, None] * vectors.conj()).reshape(len(vectors) ** 2, *samples.shape[1:])
    return np.concatenate([products.real, products.imag])


def _multilooked(planes: Array, powers: Array, window: BoxWindow) -> Array:
    """The mean of the windows that hold a pixel, where those with even powers count most."""
    powers = np.maximum(powers, _TINY)
    of_means = np.log(np.maximum(window.mean(powers * window.valid), _TINY)).mean(axis=0)
    unevenness = of_means - window.mean(np.log(powers).mean(axis=0, keepdims=True) * window.valid)
    weights = window.valid / (unevenness.clip(0, _MOST_UNEVEN) + _EVEN) ** _SHARPNESS
    return window.mean(window.mean(planes) * weights) / np.maximum(window.mean(weights), _TINY)


def _some_eigenvalues(rasters: Sequence[Raster]) -> Array:
    size, parts = _size_of(rasters[0].value_shape), []
    for raster, box in scattered_boxes(rasters, 16):
        samples, valid = raster.read(box, scaled=False)
        real, imaginary = np.split(_matrix_planes(samples[:, valid & samples.any(axis=0)], raster.value_shape), 2)
        parts.append((real + 1j * imaginary).T.reshape(-1, size, size))
        if sum(map(len, parts)) >= _PIXELS_SURVEYED:
            break
    matrices = np.concatenate(parts)
    if len(matrices) == 0:
        raise InputError(NO_DATA)
    require_symmetric(matrices)
    return np.linalg.eigvalsh(matrices)
