"""Textures are compared with the prototypes on a lattice."""

from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy.ndimage import map_coordinates

import uaf_cli
from tests.support import SAMPLES, record
from uaf_cli.grid import lattice
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.tiling import _read_tile
from uaf_cli.scoring import score

MOSAIC = iio.imread(SAMPLES / "mosaic.png")
# One label for each texture. A spare one would split a texture along a border that is nearly a tie.
OPTIONS = {"manifold": "spd", "labels": 3}


@pytest.fixture(scope="module")
def dictionary():
    result = uaf_cli.label(MOSAIC, **OPTIONS)
    assert score(result.labels, [iio.imread(SAMPLES / "mosaic_truth.png")])["accuracy"] > 0.9
    return result.dictionary


def at_every_pixel(dictionary):
    return replace(dictionary, assignment=replace(dictionary.assignment, interpolates=False, spacing=1))


@pytest.mark.parametrize("size", [(1, 1, 1), (1, 2, 7), (1, 8, 3), (5, 4, 6)])
def test_interpolation_is_linear_and_flat_past_the_last_point(size):
    coarse = np.random.default_rng(0).random((2, *(-(-length // 2) for length in size)))
    expected = [map_coordinates(plane, np.indices(size) / 2, order=1, mode="nearest") for plane in coarse]
    np.testing.assert_allclose(lattice.interpolated(coarse, size), expected, atol=1e-14)


def test_divergences_do_not_depend_on_the_box(dictionary):
    rng = np.random.default_rng(0)
    raster = Raster(MOSAIC[:60, :71], "yx").masked_by(rng.random((60, 71)) > 0.3)
    whole = _read_tile(raster, raster.whole, dictionary)
    for _ in range(12):
        box = (slice(0, 1), *(slice(*sorted(rng.choice(n + 1, 2, replace=False).tolist())) for n in (60, 71)))
        part = _read_tile(raster, box, dictionary)
        np.testing.assert_array_equal(part.valid, whole.valid[box])
        expected = whole.divergences.reshape(-1, *raster.grid)[(slice(None), *box)]
        np.testing.assert_allclose(part.divergences, expected.reshape(len(expected), -1), rtol=1e-6)


@pytest.mark.parametrize("shown", [np.s_[:], np.s_[1::2, 1::2], np.s_[31:]], ids=["all", "off the lattice", "a part"])
@pytest.mark.parametrize(("spacing", "agreement"), [(1, 0.99), (4, 0.98)])
def test_it_gives_the_labels_of_every_pixel(dictionary, shown, spacing, agreement):
    dictionary = replace(dictionary, assignment=replace(dictionary.assignment, spacing=spacing))
    mask = np.zeros(MOSAIC.shape, bool)
    mask[shown] = True
    assert dictionary.assignment.interpolates
    ours, exact = (
        uaf_cli.label(MOSAIC, dictionary=d, mask=mask).labels for d in (dictionary, at_every_pixel(dictionary))
    )
    np.testing.assert_array_equal(ours > 0, mask)
    assert (ours == exact)[mask].mean() > agreement


@pytest.mark.parametrize("neighborhood", [5, 15])
def test_tiles_that_start_off_the_lattice_fit_together(uaf, neighborhood):
    np.save("a.npy", MOSAIC)
    whole = uaf.labels("a.npy", "--manifold spd -k 4 --window 9 --neighborhood", neighborhood)
    tiled = uaf.labels("a.npy", "--dictionary uaf-out/a.prototypes.json --tile 45 -o tiled")
    assert (whole == tiled).mean() > 0.9999


def test_probabilities_on_the_lattice_belong_to_its_labels(uaf):
    np.save("a.npy", MOSAIC[:101, :127])
    iio.imwrite("mask.png", (mask := np.indices((101, 127)).sum(axis=0) > 30).astype(np.uint8) * 255)
    options = "--manifold spd -k 3 --window 9 --neighborhood 15 --mask mask.png"
    plain, rated = (uaf.labels("a.npy", options, more) for more in ("", "--class-probabilities"))
    odds = tifffile.imread("uaf-out/a.classes.tif")
    assert record("uaf-out/a.prototypes.json")["assignment"]["spacing"] == 4
    np.testing.assert_array_equal(plain, rated)
    np.testing.assert_allclose(odds.sum(axis=0), mask, atol=1e-4)
    np.testing.assert_array_equal((odds.argmax(axis=0) + 1) * mask, plain)


def test_the_nearest_prototype_is_that_of_the_pixel_itself(dictionary):
    raster = Raster(MOSAIC, "yx")
    nearest = dictionary.divergences(dictionary.kind.extract(raster, raster.whole).points).argmin(axis=0)
    labels = uaf_cli.label(MOSAIC, dictionary=dictionary, neighborhood=1).labels
    np.testing.assert_array_equal(labels.ravel(), dictionary.ids[nearest])


def test_small_windows_the_paper_and_given_prototypes_take_every_pixel(dictionary):
    for options in (
        {"window": 7},
        {"config": "paper", "max_steps": 2},
        {"dictionary": dictionary.values, "labels": None},
    ):
        assert not uaf_cli.label(MOSAIC[:64, :64], **OPTIONS | options).dictionary.assignment.interpolates
