"""--by, the choice among the views, and the score behind it."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from benchmarks import drawn, scenes
from tests.support import SAMPLES, cells, record
from tests.test_regions import table_in
from tests.test_strokes import strokes_on
from uaf_cli import InputError, SettingsError, label
from uaf_cli.clustering.coding import partners_in, price_of, score
from uaf_cli.clustering.splitting import splits
from uaf_cli.features.views.lines import _extremes
from uaf_cli.render.styles import STYLES
from uaf_cli.scoring import matched_iou

MOSAIC = tuple(iio.imread(SAMPLES / f"mosaic{part}.png") for part in ("", "_truth"))
SCENES = {"hue": drawn.shaded(100), "lines": drawn.cracks(100), "texture": MOSAIC}
LOOKS = [
    (drawn.shaded, "hue", False, 0.98),
    (drawn.cracks, "lines", False, 0.85),
    (drawn.fibres, "lines", False, 0.85),
    (drawn.uneven, "values", True, 0.95),
    (drawn.blobs, "values", False, 0.85),
    (drawn.crowded, "values", True, 0.88),
]


def scored(image, labels):
    pairs = partners_in(np.ones((1, *labels.shape), bool), 16)
    return score(image.reshape(len(image), -1)[:, pairs], labels.ravel()[pairs])


def test_the_score_rewards_classes_and_neither_noise_nor_shading():
    rng, across = np.random.default_rng(0), np.indices((200, 200))[1]
    noise, halves = rng.normal(size=(1, 200, 200)), (across >= 100).astype(int)
    steps = scored(noise + 10 * halves, halves)
    assert steps.total + price_of(2) > 0.3
    assert scored(noise, (noise[0] > 0).astype(int)).total + price_of(2) < -0.1
    assert scored(noise + 0.2 * across, halves).total + price_of(2) < 0
    assert steps.total > scored(noise + 10 * halves, across // 50).total
    assert steps.coherence > 0.6
    assert scored(1e-9 * (noise + 10 * halves) - 5e-9, 1 - halves).total == pytest.approx(steps.total)


def test_quick_splits_find_a_rare_class():
    truth = np.repeat([0, 1, 2], [3000, 2000, 40])
    points = np.array([[0, 1, 0], [0, 0, 6.0]])[:, truth] + np.random.default_rng(0).normal(0, 0.1, (2, len(truth)))
    assert matched_iou(list(splits(points, 3))[-1] + 1, truth + 1) == 1


def test_quick_splits_find_many_classes_and_no_more_than_there_are():
    rng, truth = np.random.default_rng(0), np.arange(2000) % 20
    points = rng.normal(size=(8, 20))[:, truth]
    assert matched_iou(list(splits(points + rng.normal(0, 0.05, points.shape), 20))[-1] + 1, truth + 1) == 1
    assert len(np.unique(list(splits(points, 40))[-1])) == 20


@pytest.mark.parametrize("volume", [False, True])
def test_the_curvatures_are_the_hessian_s_extreme_eigenvalues(volume):
    size = 3 if volume else 2
    for factor in np.random.default_rng(0).normal(size=(20, size, size)):
        places, hessian = np.indices((3,) * size) - 1, factor + factor.T
        bowl = np.einsum("a...,ab,b...->...", places, hessian, places).reshape(-1, 3, 3) / 2
        found = np.ravel(_extremes(bowl, volume, (slice(None),) * 3))
        np.testing.assert_allclose(found, np.linalg.eigvalsh(hessian)[[0, -1]], atol=1e-5)


@pytest.mark.parametrize(("scene", "by", "flatten", "least"), LOOKS)
@pytest.mark.parametrize("seed", [100, 101])
def test_the_data_decides_what_to_look_at(scene, by, flatten, least, seed):
    image, truth = scene(seed)
    for count in (truth.max(), None):
        result = label(image, labels=count)
        assert (result.settings.by, result.settings.flatten, result.settings.manifold) == (by, flatten, "rgb")
        assert matched_iou(result.labels, truth) > least


@pytest.mark.parametrize("seed", [20, 21, 24, 54])
def test_noisy_phases_are_not_taken_for_uneven_light(seed):
    image, truth = drawn.spoilt(seed)
    result = label(image, labels=truth.max())
    assert not result.settings.flatten
    assert matched_iou(result.labels, truth) > 0.8


@pytest.mark.parametrize("count", [2, None])
def test_speckle_wider_than_a_pixel_is_smoothed_away(uaf, count):
    image, truth = drawn.speckled(100)
    iio.imwrite("a.png", image)
    said = uaf("label a.png", f"-k {count}" if count else "").out
    assert "by values, smoothed (override with --by or --neighborhood)" in said
    labels = iio.imread("uaf-out/a.labels.png")
    assert matched_iou(labels, truth) > 0.88
    np.testing.assert_array_equal(uaf.labels("a.png", "--config uaf-out/a.run.json -o again"), labels)
    assert label(image, labels=count, neighborhood=3).settings.neighborhood == 3


@pytest.mark.parametrize("name", ["coffee", "chelsea", "astronaut", "noisy"])
def test_colour_pictures_keep_their_values(name):
    settings = label(iio.imread(SAMPLES / f"{name}.png"), labels=8).settings
    assert (settings.by, settings.flatten) == ("values", False)


@pytest.mark.parametrize("size", [48, 96])
def test_the_phases_of_a_small_volume_are_no_textures(size):
    assert label(scenes.volume(0, size)[0], axes="zyx", labels=4).settings.by == "values"


def test_tissues_that_blend_are_no_textures():
    rng = np.random.default_rng(0)
    image = 0.5 + 0.1 * drawn.smooth(rng, (200, 200), 2) + rng.normal(0, 0.02, (200, 200))
    assert label(image, labels=3, flatten=False).settings.by == "values"


def test_white_noise_is_left_to_the_learner():
    image, truth = drawn.blobs(2)
    result = label(image, labels=2)
    assert "smoothed" not in (result.settings.choice or "")
    assert matched_iou(result.labels, truth) > 0.88


@pytest.mark.parametrize("seed", range(100, 104))
def test_clean_stripes_are_textures(seed):
    image, truth = drawn.gratings(seed)
    assert matched_iou(label(image, labels=truth.max()).labels, truth) > 0.9


def test_texture_is_chosen_and_is_that_of_spd():
    result = label(MOSAIC[0], labels=3)
    assert result.settings.by == "texture"
    np.testing.assert_array_equal(result.labels, label(MOSAIC[0], labels=3, manifold="spd").labels)


@pytest.mark.parametrize("seed", range(4))
def test_the_edge_of_a_small_image_is_no_line(seed):
    recipe = label(drawn.cracks(seed, (72, 80))[0], labels=2, by="lines").dictionary.recipe
    assert (recipe.polarity, recipe.window) == (-1, 9)


@pytest.mark.parametrize("bias", [0, 0.4])
def test_a_volume_of_thin_noisy_layers_is_flattened_only_under_a_bias_field(bias):
    volume, truth = scenes.volume(0, 96)
    result = label(volume * np.linspace(1 - bias, 1 + bias, 96), axes="zyx", labels=4)
    assert result.settings.flatten == (bias > 0)
    assert matched_iou(result.labels, truth) > 0.85


def test_the_scales_of_lines_count_by_what_they_show():
    image, truth = drawn.fibres(0)
    noisy = image + np.random.default_rng(0).normal(0, 16, image.shape)
    result = label(noisy, labels=2)
    assert result.settings.by == "lines"
    assert matched_iou(result.labels, truth) > 0.85
    finest = [each.dictionary.recipe.scale_weights[0] for each in (result, label(image, labels=2, by="lines"))]
    assert finest[0] < finest[1] / 2


def test_the_published_flow_keeps_the_largest_of_the_scales():
    result = label(drawn.fibres(0, 96)[0], labels=2, by="lines", config="paper", max_steps=2)
    assert result.dictionary.recipe.scale_weights is None


def test_lines_of_any_width_and_in_volumes():
    wide, truth = drawn.cracks(0, (500, 500), width=6)
    result = label(wide, labels=2, by="lines")
    assert result.settings.window > label(SCENES["lines"][0], labels=2, by="lines").settings.window
    assert matched_iou(result.labels, truth) > 0.85
    volume, truth = drawn.cracks(0, (72, 72, 72), width=1)
    assert matched_iou(label(volume, axes="zyx", labels=2, by="lines").labels, truth) > 0.8


@pytest.mark.parametrize(
    "options",
    [
        {"color_space": "sqrt"},
        {"init": np.eye(3)},
        {"method": "kmeans"},
        {"rho": 0.01},
        {"config": "paper", "max_steps": 3},
    ],
)
def test_whoever_states_more_means_the_values(options):
    settings = label(drawn.shaded(100, size=96)[0], labels=3, **options).settings
    assert (settings.by, settings.flatten) == ("values", False)


def test_each_flag_overrides_its_own_choice():
    image = drawn.uneven(100)[0]
    assert not label(image, labels=2, flatten=False).settings.flatten
    assert label(image, labels=2, by="values").settings.flatten
    assert label(SCENES["hue"][0], labels=3, by="values").settings.by == "values"


@pytest.mark.parametrize("by", SCENES)
def test_a_view_is_told_stored_and_repeated(uaf, by):
    image, truth = SCENES[by]
    iio.imwrite("a.png", image)
    assert f"by {by} (override with --by)" in uaf(f"label a.png -k {truth.max()} --regions").out
    labels, stored = iio.imread("uaf-out/a.labels.png"), record("uaf-out/a.prototypes.json")
    assert (stored["manifold"], stored["features"]["by"], record("uaf-out/a.run.json")["settings"]["by"]) == (
        "rgb",
        by,
        by,
    )
    means = [np.atleast_3d(image)[labels == entry["id"]].mean(axis=0) for entry in stored["labels"]]
    np.testing.assert_allclose([entry["value"] for entry in stored["labels"]], np.divide(means, 255), atol=0.02)
    table = table_in("uaf-out/a.regions.csv")
    assert float(table["mean_1"][0]) == pytest.approx(
        np.atleast_3d(image)[iio.imread("uaf-out/a.regions.tif") == 1, 0].mean()
    )
    for again in ("--dictionary uaf-out/a.prototypes.json", "--config uaf-out/a.run.json"):
        assert (uaf.labels("a.png", again, "-o again") == labels).mean() > 0.9999
    assert (uaf.labels("a.png", f"-k {truth.max()} --tile 100 -o tiled") == labels).mean() > 0.999
    uaf("features a.png")
    np.testing.assert_array_equal(uaf.labels("uaf-out/a.features.npz", f"-k {truth.max()} -o features"), labels)
    uaf("render uaf-out/a.run.json", *(f"--style {style}" for style in STYLES.keys() - {"angle"}))
    uaf("report uaf-out")
    uaf("label a.png --init uaf-out/a.prototypes.json -o started")
    assert record("started/a.run.json")["settings"]["by"] == "values"
    uaf.refuses("label a.png --dictionary uaf-out/a.prototypes.json --by values", saying=f"has by {by}")


@pytest.mark.parametrize("by", SCENES)
def test_a_view_ignores_the_scale_and_what_is_masked(by):
    image, truth = SCENES[by]
    mask = np.ones(truth.shape, bool)
    mask[40:90, 30:120] = False
    expected = label(image, by=by, labels=truth.max(), mask=mask).labels
    changed = np.where(mask.reshape(truth.shape + (1,) * (image.ndim - 2)), image * 1e-6, 5.0)
    assert (label(changed, by=by, labels=truth.max(), mask=mask).labels == expected).mean() > 0.999


@pytest.mark.parametrize(("scene", "said"), [(drawn.fibres, "by lines"), (drawn.uneven, "flattened")])
def test_a_shared_dictionary_gets_one_choice(uaf, scene, said):
    Path("in").mkdir()
    truths = []
    for seed in range(3):
        image, truth = scene(seed)
        iio.imwrite(f"in/{seed}.png", image)
        truths.append(truth)
    assert uaf("label in -k 2 --shared-dictionary").err.count(said) == 1
    assert (
        matched_iou(np.array([iio.imread(f"uaf-out/{seed}.labels.png") for seed in range(3)]), np.array(truths)) > 0.85
    )


@pytest.mark.parametrize("by", ["hue", "lines"])
@pytest.mark.parametrize("wild", [65535, -9999])
def test_hot_pixels_change_neither_the_view_nor_its_classes(by, wild):
    image, truth = SCENES[by]
    image = image.astype(float)
    for y, x in np.random.default_rng(0).integers(0, 200, (6, 2)):
        image[y, x] = wild
    result = label(image, labels=truth.max())
    assert result.settings.by == by
    assert matched_iou(result.labels, truth) > 0.8


def test_grey_images_are_never_labelled_by_hue(uaf):
    Path("in").mkdir()
    iio.imwrite("in/colour.png", SCENES["hue"][0])
    iio.imwrite("in/grey.png", SCENES["hue"][0][..., 0])
    uaf("label in -k 3 --shared-dictionary")
    assert record("uaf-out/grey.run.json")["settings"]["by"] != "hue"
    uaf("label in/colour.png -k 3")
    uaf.refuses("label in/grey.png --dictionary uaf-out/colour.prototypes.json", saying="it is grey")


@pytest.mark.parametrize("tint", [(0.05, 1, 0.1), (1, 0.8, 0.6)])
def test_a_tinted_image_is_not_labelled_by_hue(tint):
    rng = np.random.default_rng(0)
    levels = 0.1 + 0.25 * gaussian_filter(rng.normal(size=(4, 240, 240)), 5, axes=(1, 2)).argmax(axis=0)
    result = label(gaussian_filter(levels, 0.7)[..., None] * tint + rng.normal(0, 0.015, (240, 240, 3)))
    assert (result.settings.by, len(result.dictionary)) == ("values", 4)


def test_a_view_that_does_not_apply_is_refused():
    with pytest.raises(InputError, match="two or more channels"):
        label(MOSAIC[0], by="hue")
    with pytest.raises(SettingsError, match="--manifold rgb"):
        label(MOSAIC[0], by="lines", manifold="spd")
    with pytest.raises(SettingsError, match="--init"):
        label(MOSAIC[0], by="lines", init=[0.1, 0.9])


@pytest.mark.parametrize("by", ["auto", "hue", "lines", "texture"])
@pytest.mark.parametrize("shape", [(1, 1, 3), (50, 60, 3)])
def test_a_flat_image_has_one_label_in_every_view(by, shape):
    assert (label(np.full(shape, 0.3), by=by).labels == 1).all()


@pytest.mark.parametrize("by", ["hue", "lines"])
def test_strokes_gain_the_views(uaf, by):
    image, truth = SCENES[by]
    iio.imwrite("a.png", image)
    iio.imwrite("marks.png", strokes_on(truth))
    labels = uaf.labels("a.png", "--strokes marks.png")
    assert record("uaf-out/a.run.json")["settings"]["by"] == by
    assert matched_iou(labels, truth) > 0.85
    np.testing.assert_array_equal(
        uaf.labels("a.png", "--dictionary uaf-out/a.prototypes.json --strokes marks.png -o b"), labels
    )


def test_strokes_overrule_a_view_that_they_contradict():
    image = SCENES["hue"][0]
    brightness = gaussian_filter(image.mean(axis=2), 2)
    meant = 1 + (brightness > np.median(brightness))
    result = label(image, strokes=meant * (np.indices(meant.shape)[0] % 32 == 16))
    assert (label(image, labels=2).settings.by, result.settings.by) == ("hue", "values")
    assert (result.labels == meant).mean() > 0.7


def test_strokes_on_one_slice_label_the_volume():
    volume, truth = drawn.cracks(0, (72, 72, 72), width=1)
    strokes = np.zeros(truth.shape, np.uint8)
    strokes[36] = strokes_on(truth[36])
    assert matched_iou(label(volume, axes="zyx", strokes=strokes, by="lines").labels, truth) > 0.75
    picture, classes = cells(64)
    volume, truth = np.array([picture] * 6), np.array([classes] * 6)
    strokes = np.zeros(truth.shape, np.uint8)
    strokes[2] = strokes_on(classes)
    assert (label(volume, axes="zyxc", strokes=strokes).labels == truth).mean() > 0.95
