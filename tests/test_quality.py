"""What the defaults promise, on small generated scenes. The public sets are scored in benchmarks/."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt
from skimage.measure import label as connected_pieces

from tests.support import SAMPLES, agreement, cells, stripes
from uaf_cli import label
from uaf_cli.figures.scenes import noisy_cells


def photo():
    return iio.imread(SAMPLES / "coffee.png")[::3, ::3]


@pytest.mark.parametrize("noise", [0.15, 0.3])
def test_noisy_colours_with_and_without_their_number(noise):
    scenes = [noisy_cells(192, noise, seed) for seed in range(200, 205)]
    assert np.mean([agreement(label(scene.samples, labels=5).labels, scene.truth) for scene in scenes]) >= 0.985
    assert np.mean([agreement(label(scene.samples).labels, scene.truth) for scene in scenes]) >= 0.95


def test_texture_mosaic():
    result = label(iio.imread(SAMPLES / "mosaic.png"), manifold="spd", labels=3)
    assert agreement(result.labels, iio.imread(SAMPLES / "mosaic_truth.png")) >= 0.9


@pytest.mark.parametrize("shape", [(200, 256), (60, 90), (24, 32, 64)])
def test_the_number_of_textures_is_found(shape):
    samples, truth = stripes(shape)
    assert agreement(label(samples, manifold="spd", axes="zyx"[-len(shape) :]).labels, truth) > 0.94


@pytest.mark.parametrize("name", ["brick", "grass", "gravel"])
def test_one_texture_gets_one_label(name):
    assert label(iio.imread(SAMPLES / f"{name}.png"), manifold="spd").labels.max() == 1


def test_clean_borders_are_exact_and_no_third_colour_lines_them():
    y, x = np.mgrid[:90, :120]
    truth = np.where(x > 95, 2, (np.abs(x - 45) + np.abs(y - 45) < 30).astype(int))
    image = np.array([0.1, 0.9, 0.5])[truth] + np.random.default_rng(0).normal(0, 0.03, truth.shape)
    assert agreement(label(image, neighborhood=9).labels, truth) == 1
    assert agreement(label(image, neighborhood=9, refine=False).labels, truth) < 1


def test_small_sparse_objects_in_a_large_image_get_a_label():
    rng = np.random.default_rng(0)
    truth = distance_transform_edt(rng.random((900, 900)) > 2e-4) <= 3
    found = label(0.2 + 0.6 * truth + rng.normal(0, 0.05, truth.shape), labels=2).labels == 2
    assert (found & truth).sum() / (found | truth).sum() > 0.9


@pytest.mark.parametrize("seed", range(6))
def test_one_small_object_anywhere_in_a_large_image_gets_a_label(seed):
    rng, image = np.random.default_rng(seed), np.zeros((900, 900))
    y, x = rng.integers(0, 860, 2)
    image[:, 450:] = 0.4
    image[y : y + 40, x : x + 40] = 1
    assert agreement(label(image + rng.normal(0, 0.02, image.shape)).labels, 10 * image) > 0.9999


@pytest.mark.parametrize("manifold", ["rgb", "spd"])
@pytest.mark.parametrize("wild", [2.0**31, 1e15, 1e20])
def test_a_few_wild_samples_spoil_only_their_surroundings(manifold, wild):
    image, truth = stripes((200, 256))
    image += truth * (manifold == "rgb")
    image[50:52, 30:32] = wild
    assert agreement(label(image, manifold=manifold, labels=2).labels, truth) > 0.95


def test_hot_pixels_capture_no_label():
    scene, rng = noisy_cells(192, 0.15, 0), np.random.default_rng(0)
    scene.samples[tuple(rng.integers(0, (192, 192, 3), (50, 3)).T)] = 1000
    assert agreement(label(scene.samples, labels=5).labels, scene.truth) > 0.98


@pytest.mark.parametrize(
    "options", [{}, {"manifold": "spd"}, {"manifold": "orientation"}, {"config": "photo", "seed": 1}]
)
def test_scaling_and_grey_as_rgb_change_no_label(options):
    grey = photo()[..., 1]
    expected = label(grey, **options).labels
    for twin in (grey * 37.0, (grey * 1e-9).astype(np.float32), grey.astype(np.uint16) * 16, np.dstack([grey] * 3)):
        assert (label(twin, **options).labels == expected).mean() > 0.999


@pytest.mark.parametrize(("manifold", "count"), [("rgb", 1), ("rgb", 8), ("rgb", 30), ("spd", 6), ("sphere", 4)])
def test_k_gives_that_many_labels_by_falling_share(manifold, count):
    result = label(photo(), manifold=manifold, labels=count)
    sizes = np.bincount(result.labels.ravel())[1:]
    assert len(sizes) == count
    assert sizes.min() > 0
    assert (np.diff(sizes) <= 0).all()
    np.testing.assert_allclose(result.dictionary.shares, sizes / sizes.sum())


def test_min_region_absorbs_small_regions_only():
    plain, joined = label(photo(), labels=6).labels, label(photo(), labels=6, min_region=80).labels
    sizes = [np.bincount(connected_pieces(labels, connectivity=1).ravel())[1:] for labels in (plain, joined)]
    assert sizes[0].min() < 80 <= sizes[1].min()
    assert agreement(joined, plain) > 0.8


def test_photo_preset_gives_a_few_whole_regions():
    regions = connected_pieces(label(iio.imread(SAMPLES / "coffee.png"), config="photo").labels, connectivity=1)
    assert 4 <= regions.max() <= 40


@pytest.mark.parametrize("options", [{}, {"labels": 4}, {"tile": 64}])
def test_a_photo_dictionary_gives_its_result_again(uaf, options):
    iio.imwrite("a.png", iio.imread(SAMPLES / "coffee.png")[::2, ::2])
    flags = [f"--{name} {value}" for name, value in options.items()]
    labels = uaf.labels("a.png", "--config photo", *flags)
    again = uaf.labels("a.png", "--dictionary uaf-out/a.prototypes.json -o again", *flags)
    np.testing.assert_array_equal(again, labels)
    unjoined = uaf.labels("a.png", "--dictionary uaf-out/a.prototypes.json --dissolve 0 --min-region 0 -o again")
    assert set(np.unique(unjoined)) <= set(np.unique(labels))


def test_edge_aware_weights_keep_a_thin_bar():
    truth = np.zeros((80, 100), int)
    truth[:, 20:25] = truth[:, 60:] = 1
    image = truth + np.random.default_rng(0).normal(0, 0.05, truth.shape)
    options = {"dictionary": [0.0, 1.0], "neighborhood": 15, "refine": False}
    assert (label(image, **options).labels[:, 22] == 1).all()
    assert (label(image, edge_aware=True, **options).labels[:, 22] == 2).all()


def test_confidence_is_lower_on_wrong_pixels():
    scene = noisy_cells(192, 0.3, 3)
    result = label(scene.samples, dictionary=scene.prototypes, probabilities=True)
    right = result.labels == scene.truth
    assert 0 <= result.probabilities.min() <= result.probabilities.max() <= 1
    assert result.probabilities[right].mean() > result.probabilities[~right].mean() + 0.25


@pytest.mark.parametrize("options", [{}, {"labels": 5}, {"config": "paper"}, {"method": "em"}, {"method": "ward"}])
@pytest.mark.parametrize("manifold", ["rgb", "spd", "orientation", "sphere"])
@pytest.mark.parametrize("shape", [(1, 1, 3), (20, 30, 3)])
def test_a_flat_image_has_one_label(shape, manifold, options):
    result = label(np.full(shape, 0.3), manifold=manifold, **options)
    assert (result.labels == 1).all()
    assert result.steps <= 2


def test_more_labels_than_distinct_values():
    values = np.random.default_rng(0).integers(0, 3, (30, 40))
    result = label(values / 2, labels=8)
    np.testing.assert_array_equal(result.dictionary.values[result.labels - 1, 0], values / 2)
    assert "3 labels, not 8" in result.warnings[0]


@pytest.mark.parametrize(
    "options", [{}, {"manifold": "spd"}, {"config": "photo"}, {"config": "paper", "solver": "adaptive"}]
)
def test_masked_pixels_touch_nothing(options):
    image, mask = cells(96)[0] / 255, np.ones((88, 96), bool)
    mask[20:50, 10:60] = False
    expected = label(np.where(mask[..., None], image, np.nan), **options)
    np.testing.assert_array_equal(expected.labels > 0, mask)
    for filler in (0, 1e6):
        filled = np.where(mask[..., None], image, filler)
        np.testing.assert_array_equal(label(filled, mask=mask, **options).labels, expected.labels)
    np.testing.assert_array_equal(label(np.ma.array(filled, mask=filled == 1e6), **options).labels, expected.labels)


@pytest.mark.parametrize("options", [{}, {"manifold": "spd"}, {"config": "paper", "solver": "adaptive"}])
def test_threads_change_nothing(options):
    image = iio.imread(SAMPLES / "chelsea.png")
    one, several = (label(image, threads=threads, **options) for threads in (1, 3))
    np.testing.assert_array_equal(one.labels, several.labels)
    np.testing.assert_array_equal(one.dictionary.values, several.dictionary.values)
