"""Colour spaces that the data chooses, and prototypes that stay in the input's units."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from tests.support import agreement, record
from uaf_cli import label
from uaf_cli.features.bands import _leading_axes, _spectra_and_steps
from uaf_cli.figures.scenes import noisy_cells
from uaf_cli.grid.gain import Gain
from uaf_cli.grid.raster import Encoding, Light, Raster
from uaf_cli.kernels.mixing import mixed
from uaf_cli.manifolds.euclidean import Projected

BANDS = np.linspace(0, 1, 30)
SPECTRA = np.array([1000 + 60 * np.sin(3 * number * BANDS + number) for number in range(1, 6)])


def cube(seed):
    """Five materials with faint differences, under six bands of loud noise and a dead one."""
    truth = noisy_cells(96, 0, seed).truth
    deviations = np.where(np.arange(30) % 5 == 0, 2000, 15)
    samples = SPECTRA[truth - 1] + deviations * np.random.default_rng(seed).normal(size=(*truth.shape, 30))
    samples[..., 7] = 0
    return samples, truth


def test_noisy_bands_count_for_little():
    samples, truth = cube(0)
    result = label(samples, axes="yxc")
    assert result.settings.color_space == "bands"
    assert agreement(result.labels, truth) > 0.99
    assert agreement(label(samples, axes="yxc", labels=5, color_space="plain").labels, truth) < 0.9


def test_the_unit_of_a_band_changes_no_label():
    samples, _ = cube(1)
    rescaled = samples * np.geomspace(1e-3, 1e3, 30)
    assert agreement(*(label(values, axes="yxc", labels=5).labels for values in (samples, rescaled))) > 0.999


def test_prototypes_are_spectra_and_carry_to_another_scene(uaf):
    (first, first_truth), (second, second_truth) = cube(0), cube(1)
    np.save("first.npy", first)
    np.save("second.npy", second)
    labels = uaf.labels("first.npy", "--axes yxc -k 5")
    materials = np.array([np.bincount(first_truth[labels == number]).argmax() for number in range(1, 6)])
    stored = np.array([entry["value"] for entry in record("uaf-out/first.prototypes.json")["labels"]])
    quiet = (np.arange(30) % 5 > 0) & (np.arange(30) != 7)
    np.testing.assert_allclose(stored[:, quiet], SPECTRA[materials - 1][:, quiet], atol=8)
    np.testing.assert_allclose(label(first, axes="yxc", labels=5).dictionary.values, stored)
    carried = uaf.labels("second.npy", "--axes yxc --dictionary uaf-out/first.prototypes.json")
    assert (materials[carried - 1] == second_truth).mean() > 0.99


def test_light_is_compared_by_its_root_and_reported_as_it_is():
    truth = np.repeat([[0, 1, 2]], 40, axis=1).repeat(60, axis=0)
    counts = np.random.default_rng(0).poisson(np.array([400.0, 100, 20])[truth]).astype(float)
    result = label(counts)
    assert result.settings.color_space == "sqrt"
    np.testing.assert_allclose(np.sort(result.dictionary.values.ravel()), [20, 100, 400], rtol=0.02)


@pytest.mark.parametrize(("shift", "options"), [(-0.5, {}), (1, {"method": "kmeans"}), (1, {"config": "paper"})])
def test_signed_values_and_stated_methods_take_the_channels_as_they_are(shift, options):
    samples = noisy_cells(32, 0.05, 0).samples + shift
    assert label(samples, **options).settings.color_space == "plain"


@pytest.mark.parametrize("order", ["C", "F"])
def test_bands_are_mixed_as_if_they_had_been_read_first(order):
    rng = np.random.default_rng(0)
    samples, mixing = np.array(rng.normal(size=(5, 30, 40, 9)), np.float32, order=order), rng.normal(size=(3, 9))
    samples[1, 4, 7, 2], samples[3, 6, 10] = np.nan, 1e30
    gain = Gain(rng.normal(size=(2, 2, 2)), tuple(np.linspace(0, 1, length) for length in (5, 30, 40)))
    raster = Raster(samples, "zyxc", Encoding(3.0), light=Light(gain, (2.0, 0.5)))
    box, step = (slice(1, 5), slice(2, 29), slice(1, 40)), (2, 2, 3)
    (sums, valid), (whole, expected) = raster.read_mixed(box, step, partial(mixed, mixing)), raster.read(box, step)
    assert np.count_nonzero(~valid) == 2
    np.testing.assert_array_equal(valid, expected)
    np.testing.assert_allclose(sums, np.tensordot(mixing, whole, 1), atol=1e-12)


def test_a_rare_material_keeps_its_label_among_hundreds_of_bands():
    rng, truth = np.random.default_rng(0), noisy_cells(200, 0, 0).truth
    truth[90:100, 120:130] = 6
    spectra = 3000 + 2000 * gaussian_filter1d(rng.normal(size=(6, 200)), 8)
    labels = label(spectra[truth - 1] + rng.normal(0, 150, (200, 200, 200)), axes="yxc", labels=6).labels
    assert agreement(labels, truth) > 0.9995


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (17, 17)])
def test_bands_are_weighed_on_a_line_or_a_single_pixel(shape):
    truth = 1 + (np.indices(shape).sum(axis=0) > max(shape) // 2)
    samples = SPECTRA[truth - 1] + np.random.default_rng(0).normal(size=(*shape, 30))
    assert agreement(label(samples, axes="yxc", labels=2).labels, truth) == 1


@pytest.mark.parametrize("part", [np.s_[101:104], np.s_[1::2], np.s_[:, -1], np.s_[-1]], ids=str)
def test_bands_are_weighed_where_little_holds_data(part):
    rng, mask = np.random.default_rng(0), np.zeros((130, 130), bool)
    truth = 1 + (np.indices(mask.shape).sum(axis=0) % 120 > 60)
    samples = rng.normal(size=(*mask.shape, 200))
    samples[..., 50:90] += 3 * truth[..., None]
    mask[part] = True
    assert agreement(label(samples, axes="yxc", labels=2, mask=mask).labels, truth) > 0.97


@pytest.mark.parametrize("dtype", ["u2", "f4", ">i2", "f2"])
@pytest.mark.parametrize("outputs", [3, 16, 21])
def test_mixing_is_a_matrix_product_in_any_layout(dtype, outputs):
    rng = np.random.default_rng(0)
    spectra, mixing = rng.integers(0, 999, (3, 7, 9, 30)).astype(dtype), rng.normal(size=(outputs, 30))
    planes = np.moveaxis(spectra, 3, 0)
    for laid in (planes, planes.copy(), planes[:, :, 1:6, ::2], planes.transpose(0, 3, 1, 2), planes[::-1, :1, :1, :1]):
        np.testing.assert_allclose(mixed(mixing, laid), np.tensordot(mixing, laid.astype(float), 1), atol=1e-9)


@pytest.mark.parametrize("count", [6, 32, 300])
def test_the_leading_axes_hold_a_faint_line_in_one_band(count):
    rng = np.random.default_rng(0)
    broad = rng.normal(size=(count, 3)) * [30, 3, 1]
    covariance = broad @ broad.T + np.diag(rng.uniform(0.5, 1.5, count) + 4 * (np.arange(count) == 5))
    (variances, axes), (exact, exact_axes) = _leading_axes(covariance), np.linalg.eigh(covariance)
    np.testing.assert_allclose(variances[-4:], exact[-4:], rtol=1e-3)
    np.testing.assert_allclose(np.abs((axes[:, -4:] * exact_axes[:, -4:]).sum(axis=0)), 1, atol=1e-3)


@pytest.mark.parametrize("size", [40, 150], ids=["all pixels", "a thinned sample"])
def test_the_steps_between_spectra_show_each_bands_noise(size):
    rng, deviations = np.random.default_rng(0), np.geomspace(1, 50, 200)
    samples = 3000 + deviations * rng.normal(size=(size, size, 200))
    samples[:3, :3] = -1e9
    _, steps = _spectra_and_steps([Raster(samples, "yxc")])
    np.testing.assert_allclose(steps.std(axis=1), np.sqrt(2) * deviations, rtol=0.12)


def test_rough_spectra_keep_their_divergences():
    manifold = Projected(np.zeros(30), np.eye(16, 30), np.eye(16, 30))
    points = np.random.default_rng(0).normal(0, 100, (16, 50))
    rough, exact = (manifold.divergences(these, points[:, :5] + 1) for these in (manifold.roughly(points), points))
    assert (rough.dtype, exact.dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(rough, exact, rtol=1e-4)
