"""--flatten, wherever an image can go."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.measure import label as connected_pieces

from benchmarks import scenes
from tests.support import agreement, record
from uaf_cli import InputError, label
from uaf_cli.features.lighting import gain_of
from uaf_cli.grid.raster import Raster


def unevenly_lit(shape=(150, 200), seed=0, turn=1):
    """Dark blots on a bright ground, lit so unevenly that some blots are brighter than some ground."""
    rng = np.random.default_rng(seed)
    blots = gaussian_filter(rng.normal(size=shape), 2.5)
    truth = blots > np.quantile(blots, 0.75)
    across = np.linspace(-1, 1, shape[-1])[::turn] + 0.3 * np.sin(np.linspace(0, 3, shape[-2]))[:, None]
    light = np.exp(0.55 * across) * np.ones(shape)
    return 0.3 * light * np.where(truth, 0.5, 1) * rng.normal(1, 0.03, shape), truth + 1, light


@pytest.mark.parametrize("shape", [(150, 200), (30, 50, 60)])
def test_it_finds_the_light_and_so_the_classes(shape):
    image, truth, light = unevenly_lit(shape)
    raster = Raster(image, "zyx"[-len(shape) :])
    assert np.log(gain_of(raster, revised=True).at(raster.whole) / light).std() < 0.04
    assert np.log(gain_of(raster, revised=False).at(raster.whole) / light).std() < 0.04
    assert agreement(label(image, axes=raster.axes, labels=2, flatten=True).labels, truth) > 0.985
    assert agreement(label(image, axes=raster.axes, labels=2, by="values", flatten=False).labels, truth) < 0.9
    assert label(image, axes=raster.axes, labels=2).settings.flatten


@pytest.mark.parametrize("seed", [0, 20, 41, 55])
def test_many_classes_are_flattened_just_where_their_light_is_uneven(seed):
    image, truth = scenes.unevenly_lit(scenes.flat_classes, seed)
    assert agreement(label(image, labels=truth.max()).labels, truth) > 0.99
    assert agreement(label(image, labels=truth.max(), flatten=False).labels, truth) < 0.75
    assert not label(scenes.flat_classes(seed)[0], labels=truth.max()).settings.flatten


@pytest.mark.parametrize("seed", range(4))
def test_a_few_pixels_of_noise_are_not_taken_for_uneven_light(seed):
    rng = np.random.default_rng(seed)
    assert not label(rng.random((60, 70)), mask=rng.random((60, 70)) < 0.02, labels=5).settings.flatten


@pytest.mark.parametrize(("shape", "steps"), [((300, 300), 4), ((300, 300), 8), ((64, 64, 64), 8)])
def test_a_staircase_of_layers_is_not_taken_for_light(shape, steps):
    truth = np.indices(shape)[0] * steps // shape[0]
    image = 4 + gaussian_filter(truth * 1.0, 1) + np.random.default_rng(0).normal(0, 0.5, shape)
    assert not label(image, axes="zyx"[-len(shape) :], labels=steps).settings.flatten


def test_a_series_under_one_uneven_lamp_is_flattened():
    image, truth = scenes.unevenly_lit(scenes.flat_classes, 41)
    result = label(np.array([np.nan * image, *[image] * 5]), axes="tyxc"[: image.ndim + 1], labels=truth.max())
    assert agreement(result.labels[-1], truth) > 0.99


@pytest.mark.parametrize("seed", [1, 2, 7, 11])
def test_evenly_lit_phases_are_not_flattened(seed):
    assert not label(scenes.fine_phases(seed)[0]).settings.flatten


@pytest.mark.parametrize(("noise", "seed"), [(0.02, 0), (0.01, 1), (0.01, 5)])
def test_two_large_regions_are_not_taken_for_light(noise, seed):
    truth = np.repeat([[1, 2]], 100, axis=1).repeat(150, axis=0)
    image = 0.3 * truth + np.random.default_rng(seed).normal(0, noise, truth.shape)
    assert agreement(label(image, flatten=True).labels, truth) > 0.999


def test_the_classes_of_a_faint_image_are_not_taken_for_light():
    rng = np.random.default_rng(0)
    truth = 1 + (gaussian_filter(rng.normal(size=(200, 200)), 14) > 0)
    image = 30_000 + 2000 * gaussian_filter(truth * 1.0, 1) + rng.normal(0, 100, truth.shape)
    assert agreement(label(image, labels=2, flatten=True).labels, truth) > 0.99


def test_the_light_does_not_follow_rough_objects():
    labels = label(data.coins(), labels=2, flatten=True).labels
    sizes = np.bincount(connected_pieces(labels == 2).ravel())[1:]
    assert np.count_nonzero(sizes > 1000) >= 18
    assert sizes.max() < 3500


def test_masked_pixels_do_not_bend_the_light():
    image, truth, _ = unevenly_lit()
    mask = np.hypot(*np.mgrid[-75:75, -100:100]) < 70
    labels = [label(np.where(mask, image, filler), mask=mask, labels=2, flatten=True).labels for filler in (0, 50)]
    np.testing.assert_array_equal(*labels)
    assert agreement(labels[0][mask], truth[mask]) > 0.985


def test_each_time_point_has_its_own_light_in_tiles_too(uaf):
    frames = [unevenly_lit(seed=seed, turn=turn) for seed, turn in enumerate((1, -1))]
    images, truth, _ = map(np.array, zip(*frames, strict=True))
    np.save("series.npy", images)
    whole = uaf.labels("series.npy", "--axes tyx --flatten -k 2")
    assert agreement(whole, truth) > 0.985
    np.testing.assert_array_equal(uaf.labels("series.npy", "--axes tyx --flatten -k 2 --tile 64 -o tiled"), whole)


def test_a_dictionary_flattens_each_image_that_it_is_applied_to(uaf):
    Path("in").mkdir()
    scenes = {"a": unevenly_lit(), "b": unevenly_lit(seed=1, turn=-1)}
    for name, (image, _, _) in scenes.items():
        tifffile.imwrite(f"in/{name}.tif", image)
    uaf("label in/a.tif --flatten -k 2")
    assert record("uaf-out/a.prototypes.json")["features"]["flatten"]
    assert (uaf.labels("in/b.tif", "--dictionary uaf-out/a.prototypes.json") == scenes["b"][1]).mean() > 0.985
    as_it_is = uaf.labels("in/b.tif", "--dictionary uaf-out/a.prototypes.json --no-flatten")
    assert agreement(as_it_is, scenes["b"][1]) < 0.9
    uaf("label in --shared-dictionary --flatten -k 2 -o shared")
    for name, (_, truth, _) in scenes.items():
        assert (tifffile.imread(f"shared/{name}.labels.tif") == truth).mean() > 0.985
    uaf("render shared/b.run.json --style distance")


def test_the_document_preset_reads_a_stained_page(uaf):
    y, x = np.mgrid[:200, :300]
    ink = (y % 20 < 9) & ((x % 11 < 2) | (y % 20 < 2)) & (x % 70 < 55)
    stain = 1 - 0.6 * np.exp(-((y - 80) ** 2 + (x - 190) ** 2) / 5000)
    page = stain * np.where(ink, 90, 220) + np.random.default_rng(0).normal(0, 3, ink.shape)
    iio.imwrite("page.png", page.astype(np.uint8))
    assert (uaf.labels("page.png", "--config document") == ink + 1).mean() > 0.99


@pytest.mark.parametrize("image", [np.zeros((30, 40)), np.ones((30, 40)), np.ones((1, 1)), np.ones((1, 50))])
def test_an_image_without_light_or_size_is_left_alone(image):
    assert (label(image, flatten=True).labels == 1).all()


def test_what_is_no_light_is_refused(uaf):
    with pytest.raises(InputError, match="negative"):
        label(np.random.default_rng(0).normal(size=(40, 40)), flatten=True)
    np.save("angles.npy", np.ones((20, 20)))
    uaf.refuses("label angles.npy --manifold circle --flatten", code=2, saying="--flatten is for images")
