"""A label is something that a person would point at. These scenes have what real images have: blur, shading, specks."""

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt, gaussian_filter, zoom
from scipy.spatial.transform import Rotation

from benchmarks import curved, drawn, scenes
from tests.support import agreement
from uaf_cli import label
from uaf_cli.figures.scenes import voronoi_classes


def nuclei(seed, side=256):
    """Blurred discs of unequal brightness on a dark ground, with photon noise."""
    rng = np.random.default_rng(seed)
    away, (y, x) = distance_transform_edt(rng.random((side, side)) > 7e-4, return_indices=True)
    truth = away < rng.uniform(6, 11, away.shape)[y, x]
    light = 10 + gaussian_filter(truth * rng.uniform(70, 130, away.shape)[y, x], 1.5)
    return rng.poisson(light).astype(np.uint8), truth + 1


def bands(seed, noise=8):
    truth = np.repeat([[1, 2, 3]], 20, axis=1).repeat(60, axis=0)
    return 300.0 * truth + np.random.default_rng(seed).normal(0, noise, truth.shape), truth


@pytest.mark.parametrize("seed", range(4))
def test_blurred_objects_get_no_rings(seed):
    image, truth = nuclei(seed)
    assert agreement(label(image, labels=2).labels, truth) > 0.985
    assert agreement(label(image).labels, truth) > 0.98


@pytest.mark.parametrize("seed", range(2))
def test_the_seed_a_mirror_and_a_crop_change_little(seed):
    image, _ = nuclei(seed)
    labels = label(image).labels
    assert agreement(label(image[:, ::-1], seed=5).labels[:, ::-1], labels) > 0.995
    assert agreement(label(image[7:-4, 9:]).labels, labels[7:-4, 9:]) > 0.995


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("side", [128, 400])
def test_a_noisy_background_stays_whole_around_a_few_spots(seed, side):
    rng = np.random.default_rng(seed)
    truth = distance_transform_edt(rng.random((side, side)) > 4e-4) < 5
    labels = label(100 + 60 * truth + rng.normal(0, 10, truth.shape)).labels
    assert labels.max() == 2
    assert agreement(labels, truth + 1) > 0.995


@pytest.mark.parametrize(("contrast", "radius", "seed"), [(30, 5, 0), (60, 2.5, 2)])
def test_faint_rare_spots_are_found_though_the_sample_skips_pixels(contrast, radius, seed):
    rng = np.random.default_rng(seed)
    truth = distance_transform_edt(rng.random((800, 800)) > 3.5e-4) < radius
    found = label(100 + contrast * truth + rng.normal(0, 10, truth.shape)).labels == 2
    assert (found & truth).sum() / (found | truth).sum() > 0.9


@pytest.mark.parametrize(("contrast", "radius"), [(15, 5), (30, 3)])
def test_heavy_noise_does_not_widen_the_window_past_small_objects(contrast, radius):
    rng = np.random.default_rng(0)
    truth = distance_transform_edt(rng.random((400, 400)) > 0.01 / radius**2) < radius
    found = label(100 + contrast * truth + rng.normal(0, 10, truth.shape), labels=2).labels == 2
    assert (found & truth).sum() / (found | truth).sum() > 0.65


@pytest.mark.parametrize("seed", range(3))
def test_small_rare_grains_get_a_label_beside_the_pores(seed):
    rng = np.random.default_rng(seed)
    pores, grains = (distance_transform_edt(rng.random((400, 400)) > density) < 6 for density in (2e-3, 7e-5))
    truth = np.where(grains, 2, pores)
    labels = label(gaussian_filter(np.array([120.0, 40, 245])[truth], 1) + rng.normal(0, 12, truth.shape)).labels
    assert labels.max() == 3
    assert ((labels == 3) & grains).sum() / ((labels == 3) | grains).sum() > 0.6


@pytest.mark.parametrize("blur", [0, 0.7])
@pytest.mark.parametrize("channels", [1, 3])
def test_clear_classes_in_small_regions_all_get_a_label(channels, blur):
    rng = np.random.default_rng(0)
    truth = gaussian_filter(rng.normal(size=(6, 240, 240)), 5, axes=(1, 2)).argmax(axis=0)
    colors = np.linspace(0.1, 0.9, 6)[:, None] * [1, 0.8, 0.6][:channels]
    image = gaussian_filter(colors[truth], blur, axes=(0, 1)) + rng.normal(0, 0.015, (240, 240, channels))
    labels = label(image, axes="yxc", flatten=False).labels
    assert labels.max() == 6
    assert agreement(labels, truth + 1) > 0.85


@pytest.mark.parametrize("seed", [3, 15, 27])
def test_many_close_levels_of_grey_are_told_apart(seed):
    image, truth = drawn.levels(seed)
    assert agreement(label(image).labels, truth) > 0.95


@pytest.mark.parametrize("seed", [1, 4, 10])
def test_the_middle_one_of_three_phases_stays_whole(seed):
    image, truth = drawn.phases(seed)
    labels = label(image, flatten=False).labels
    assert labels.max() == 3
    assert agreement(labels, truth) > 0.9


@pytest.mark.parametrize(("seed", "dimensions"), [(2, 2), (25, 2), (39, 2), (30, 3)])
def test_phases_in_small_grains_get_a_label_each(seed, dimensions):
    image, truth = scenes.fine_phases(seed, dimensions)
    labels = label(image, axes="zyx"[-dimensions:], flatten=False).labels
    assert labels.max() == truth.max()
    assert agreement(labels, truth) > 0.85


@pytest.mark.parametrize("manifold", curved.VALUES)
@pytest.mark.parametrize("seed", [2, 3])
def test_small_grains_get_a_label_each_on_curved_manifolds(manifold, seed):
    values, truth = curved.grains(manifold, seed)
    labels = label(values, manifold=manifold, raw=True).labels
    assert labels.max() == truth.max()
    assert agreement(labels, truth) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_random_angles_are_one_label(seed):
    angles = np.random.default_rng(seed).uniform(-np.pi, np.pi, (200, 200))
    assert label(angles, manifold="circle").labels.max() == 1


def test_bright_classes_stay_apart_on_a_wide_quiet_ground():
    rng, truth = np.random.default_rng(0), np.zeros((200, 300), int)
    truth[80:120, 30:270] = 1 + np.arange(240) // 40
    assert agreement(label(10 + 30 * truth + rng.normal(0, 1, truth.shape), labels=7).labels, truth + 1) > 0.999


@pytest.mark.parametrize("slope", [0, 0.3])
def test_noise_and_shading_alone_are_one_label(slope):
    image = np.random.default_rng(0).normal(0.4, 0.02, (200, 300)) + slope * np.linspace(0, 1, 300)
    assert label(image).labels.max() == 1


@pytest.mark.parametrize("value", [65535, -9999, 1e9])
@pytest.mark.parametrize("side", [4, 8])
def test_a_speck_neither_merges_the_classes_nor_takes_their_label(value, side):
    image, truth = bands(side)
    image[30 : 30 + side, 5 : 5 + side] = value
    assert agreement(label(image, labels=3).labels, truth) > 0.98
    truth[image == value] = 4
    assert agreement(label(image, labels=4).labels, truth) > 0.999
    assert agreement(label(image).labels, truth) > 0.999


@pytest.mark.parametrize("rows", [6, 20, 35])
def test_classes_stay_apart_beside_an_undeclared_fill(rows):
    image, truth = bands(rows)
    image /= 1000
    image[:rows], truth[:rows] = -9999, 4
    assert agreement(label(image).labels, truth) > 0.999


def test_more_things_than_the_usual_start_has_labels():
    truth = np.kron(np.random.default_rng(0).permutation(36).reshape(6, 6) % 18, np.ones((30, 30), int))
    colors = np.argwhere(np.ones((3, 3, 2))) * 0.3 + 0.2
    result = label(colors[truth] + np.random.default_rng(1).normal(0, 0.03, (*truth.shape, 3)))
    assert agreement(result.labels, truth + 1) > 0.999


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", ["speckle", "single looks", "spikes"])
def test_a_long_tail_of_the_noise_takes_no_label(noise, seed):
    rng, count = np.random.default_rng(seed), 4 if noise == "speckle" else 2
    truth = voronoi_classes(rng, 256, 7, count)
    image = {
        "speckle": 2.0**truth * rng.gamma(4, 0.25, truth.shape),
        "single looks": 3.0**truth * rng.exponential(size=truth.shape),
        "spikes": 20 + truth + 0.25 * rng.standard_t(2, truth.shape),
    }[noise]
    assert agreement(label(image, labels=count).labels, truth) > 0.95


@pytest.mark.parametrize("labels", [2, None])
@pytest.mark.parametrize("slope", [0.6, 1])
def test_a_slanted_line_of_single_pixels_is_no_dust(slope, labels):
    y, x = np.indices((96, 96))
    line = y == np.rint(slope * x)
    image = 0.2 + 0.5 * line + np.random.default_rng(0).normal(0, 0.02, line.shape)
    np.testing.assert_array_equal(label(image, labels=labels, by="values", flatten=False).labels, 1 + line)


def test_radar_speckle_hides_no_class():
    counts, scores = [], []
    for rng in map(np.random.default_rng, range(7)):
        truth = voronoi_classes(rng, 256, 7, 4)
        labels = label(2.0**truth * rng.gamma(4, 0.25, truth.shape)).labels
        counts.append(labels.max())
        scores.append(agreement(labels, truth))
    assert counts.count(4) >= 6
    assert np.median(scores) > 0.97


def test_the_flow_has_the_last_word_on_the_prototypes():
    image, truth = nuclei(0)
    options = {"init": np.array([0.02, 0.9]), "merge": False}
    assert agreement(label(image, **options).labels, truth) > 0.985
    assert agreement(label(image, alpha=0, **options).labels, truth) < 0.95
    result = label(image, labels=2, color_space="plain")
    means = [image[result.labels == number].mean() / 255 for number in (1, 2)]
    np.testing.assert_allclose(result.dictionary.values.ravel(), means, rtol=0.03)


def test_a_coarser_texture_gets_a_wider_window_and_neighbourhood():
    fine = np.random.default_rng(0).random((360, 360))
    coarse = zoom(fine[:45, :45], 8, order=3)
    narrow, wide = (label(image, manifold="spd", labels=2).settings for image in (fine, coarse))
    assert narrow.window == 9 < wide.window
    assert narrow.neighborhood < wide.neighborhood


def test_textures_that_blend_settle_alike_for_every_seed():
    image, _ = drawn.pitted(2)
    first, *others = (label(image, by="texture", labels=3, seed=seed).labels for seed in range(4))
    assert min(agreement(labels, first) for labels in others) > 0.98


def test_many_small_grains_keep_their_orientations():
    rng = np.random.default_rng(0)
    truth = voronoi_classes(rng, 100, 300, 70)
    turns = Rotation.from_rotvec(rng.normal(0, 0.005, (truth.size, 3)))
    field = (Rotation.random(70, rng)[truth.ravel() - 1] * turns).as_matrix().reshape(100, 100, 3, 3)
    assert agreement(label(field, manifold="so3", symmetry="cubic").labels, truth) > 0.9


def test_smooth_shading_in_a_large_image_makes_no_classes():
    y, x = np.indices((1500, 1500)) / 1500 - 0.5
    light = np.where(x < 0, 0.3, 0.6) * (1 - x**2 - y**2)
    assert label(light + np.random.default_rng(2).normal(0, 0.005, x.shape), flatten=False).labels.max() == 2
