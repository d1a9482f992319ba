"""Textures are compared with the prototypes at every other pixel."""

from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest
from scipy.ndimage import map_coordinates

import uaf_cli
from tests.support import SAMPLES
from uaf_cli.grid import lattice
from uaf_cli.grid.raster import Raster
from uaf_cli.labeling.tiling import _read_tile

MOSAIC = iio.imread(SAMPLES / "mosaic.png")[::2, ::2]
# One label for each texture. A spare one would split a texture along a border that is nearly a tie.
OPTIONS = {"manifold": "spd", "labels": 3, "window": 9, "seed": 1}


@pytest.fixture(scope="module")
def dictionary():
    return uaf_cli.label(MOSAIC, **OPTIONS).dictionary


def at_every_pixel(dictionary):
    return replace(dictionary, assignment=replace(dictionary.assignment, interpolates=False))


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
def test_it_gives_the_labels_of_every_pixel(dictionary, shown):
    mask = np.zeros(MOSAIC.shape, bool)
    mask[shown] = True
    assert dictionary.assignment.interpolates
    ours, exact = (
        uaf_cli.label(MOSAIC, dictionary=d, mask=mask).labels for d in (dictionary, at_every_pixel(dictionary))
    )
    np.testing.assert_array_equal(ours > 0, mask)
    assert (ours == exact)[mask].mean() > 0.99


def test_tiles_that_start_off_the_lattice_fit_together(uaf):
    np.save("a.npy", MOSAIC)
    whole = uaf.labels("a.npy", "--manifold spd -k 4 --window 9 --neighborhood 5")
    tiled = uaf.labels("a.npy", "--dictionary uaf-out/a.prototypes.json --tile 45 -o tiled")
    assert (whole == tiled).mean() > 0.9999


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
