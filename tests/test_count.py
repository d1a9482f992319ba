"""Which objects `count` finds."""

import csv
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from benchmarks import drawn_objects as drawn
from benchmarks.objects import scores
from tests.support import ROOT, SAMPLES
from tests.test_strokes import strokes_on
from uaf_cli import InputError, SettingsError, count, label
from uaf_cli.objects import survey

FAULTS = ROOT / "tests" / "faults"


def table_in(path):
    """Its columns, as text."""
    with Path(path).open(newline="") as file:
        header, *rows = csv.reader(file)
    return {name: [row[at] for row in rows] for at, name in enumerate(header)}


def discs(*circles, shape=(120, 160)):
    """Ids of (y, x, radius), the later ones on top."""
    ids, (y, x) = np.zeros(shape, np.int32), np.indices(shape)
    for number, (down, across, radius) in enumerate(circles, start=1):
        ids[np.hypot(y - down, x - across) < radius] = number
    return ids


def imaged(ids, seed=0, **options):
    return drawn.imaged(np.random.default_rng(seed), ids, **options)


SIX = discs(*((y, x, 10) for y in (30, 85) for x in (30, 80, 130)))


@pytest.mark.parametrize(
    ("name", "flags", "right"),
    [
        ("touching/pairs.tif", "", [12]),
        ("dim-beside-bright/well.tif", "", [16]),
        ("bleaching/series.tif", "", [8] * 6),
        ("empty-well/empty.tif", "", [0]),
        ("mostly-objects/dense.tif", "", [16]),
        ("cut-by-the-mask/well.tif", "--exclude-edge", [12]),
        ("two-channels/cells.ome.tif", "--channel DAPI", [8]),
        ("data-bar/sem.tif", "", [12]),
    ],
)
def test_the_reported_cases(uaf, name, flags, right):
    mask = (FAULTS / name).with_name("mask.png")
    uaf("count", FAULTS / name, flags, *["--mask", mask] * mask.exists())
    assert [int(cell) for cell in table_in("uaf-out/counts.csv")["count"]] == right


@pytest.mark.parametrize("kind", drawn.KINDS)
@pytest.mark.parametrize("seed", [100, 101, 102])
def test_generated_objects_are_found_and_parted_rightly(kind, seed):
    image, truth = drawn.KINDS[kind](seed)
    # Where every object has a round hole, the holes may pass for the objects.
    assert scores(count(image, objects="bright" if kind == "holed" else None).objects, truth)["f1"] > (
        0.9 if kind == "ovals" else 0.93
    )


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
def test_touching_spheres_in_a_volume(spacing):
    volume, truth = drawn.spheres(100, spacing)
    found = scores(count(volume, axes="zyx", pixel_size=f"{spacing[0]},1,1um").objects, truth)
    assert found["count"] <= 0.05
    assert found["f1"] > 0.95


@pytest.mark.parametrize("radius", [5, 12, 40])
def test_sizes_are_true(radius):
    truth = discs((60, 80, radius))
    (diameter,) = count(imaged(truth, blur=0.7)).object_table["equivalent_diameter"]
    assert diameter == pytest.approx(np.sqrt(4 * truth.sum() / np.pi), abs=0.6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("grain", [0, 1, 3])
def test_noise_shading_and_hot_pixels_are_no_objects(seed, grain):
    rng = np.random.default_rng(seed)
    noise = ndimage.gaussian_filter(rng.normal(size=(300, 300)), grain)
    image = 500 + 10 * noise / noise.std() + 80 * np.cos(np.hypot(*np.indices(noise.shape) - 150) / 120)
    image[tuple(rng.integers(0, 300, (2, 10)))] = 4000
    assert not count(image).objects.any()


@pytest.mark.parametrize("noise", [400, 800])
def test_objects_under_heavy_noise(noise):
    image = imaged(SIX, noise=0) + np.random.default_rng(0).normal(0, noise, SIX.shape)
    assert scores(count(image).objects, SIX)["f1"] == 1


def test_the_sample():
    image, truth = (iio.imread(SAMPLES / f"nuclei{part}.png") for part in ("", "_truth"))
    assert scores(count(image).objects, truth)["f1"] > 0.97


def test_coins():
    """One of the 24 has a relief as deep as its rim, and may fall apart."""
    assert count(data.coins()).objects.max() in (24, 25, 26)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (3, 2), (40, 50), (40, 50, 3)])
def test_flat_and_tiny_images_hold_none(shape):
    result = count(np.full(shape, 7.0))
    assert (result.objects.shape, result.objects.max(), len(result.object_table["area"])) == (shape[:2], 0, 0)
    assert result.warnings == []


@pytest.mark.parametrize(
    "change", [lambda x: x * 1e-9, lambda x: 5e4 - x, lambda x: x - 700, lambda x: np.dstack([x] * 3)]
)
def test_scale_offset_and_sign_change_nothing(change):
    image = drawn.touching(100)[0].astype(float)
    assert scores(count(change(image)).objects, count(image).objects)["f1"] == 1


def test_a_drawing_of_two_values():
    assert scores(count(SIX > 0).objects, SIX)["f1"] == 1


def test_bright_or_dark_as_asked():
    image = imaged(SIX, brightness=[400] * 4 + [-150] * 2)
    assert [count(image, objects=word).objects.max() for word in (None, "bright", "dark")] == [4, 4, 2]


def test_colours_that_differ_in_hue_alone():
    colors = np.array([[120, 100, 60], [60, 150, 70]])
    image = colors[1 * (SIX > 0)] + np.random.default_rng(0).normal(0, 6, (*SIX.shape, 3))
    assert scores(count(image.astype(np.uint8)).objects, SIX)["f1"] == 1


def test_labels_by_id_by_strokes_and_by_a_dictionary():
    classes = np.array([1, 2, 2, 2, 2, 3, 3])[SIX]
    image = np.array([[0, 0, 0], [0.2, 0.2, 0.2], [0.8, 0.3, 0.2], [0.2, 0.4, 0.9]])[classes]
    image += np.random.default_rng(0).normal(0, 0.03, image.shape)
    assert [count(image, labels=3, objects=ids).objects.max() for ids in (2, "3", [2, 3])] == [4, 2, 6]
    assert count(image, objects=3).object_table["label"].tolist() == [3, 3]
    for ids in ([0, 1, 2, 1], [0, 2, 1, 2]):
        marked = count(image, strokes=np.array(ids)[strokes_on(classes)])
        assert (marked.objects.max(), marked.counted) == (4, f"label {ids[2]}")
    assert count(image[::-1], dictionary=marked.dictionary).objects.max() == 4
    with pytest.raises(InputError, match=r"no label 9.*1, 2"):
        count(image, dictionary=marked.dictionary, objects=9)


def test_a_dictionary_s_label_by_its_name(uaf):
    iio.imwrite("a.tif", imaged(SIX, brightness=[400] * 4 + [1000] * 2))
    uaf("label a.tif -k 3")
    stored = Path("uaf-out/a.prototypes.json").read_text()
    Path("named.json").write_text(stored.replace('"id": 3', '"id": 3, "name": "mitotic"'))
    assert "2 objects of label 3" in uaf("count a.tif --dictionary named.json --objects mitotic -o b").out
    uaf.refuses("count a.tif --dictionary named.json --objects dead", saying=["no label dead", "mitotic"])


def test_touching_objects_stay_one_if_asked():
    image = iio.imread(FAULTS / "touching" / "pairs.tif")
    assert [count(image, **each).objects.max() for each in ({}, {"split": False}, {"diameter": 26})] == [12, 6, 6]
    assert count(image, diameter=13, pixel_size="0.5um").objects.max() == 6


@pytest.mark.parametrize("hole", [3, 8, 15])
def test_holes_are_filled_unless_asked(hole):
    whole = discs((40, 40, 20), (70, 110, 20))
    holed = whole * (discs((40, 40, hole), (70, 110, hole)) == 0)
    for truth, fills in ((whole, True), (holed, False)):
        table = count(imaged(holed, blur=0.5), fill_holes=fills).object_table
        np.testing.assert_allclose(table["pixels"], np.bincount(truth.ravel())[1:], rtol=0.06)


def test_the_gap_in_a_ring_of_objects_is_ground():
    truth = discs(*((60 + 22 * np.sin(turn), 80 + 22 * np.cos(turn), 12) for turn in np.arange(6) * np.pi / 3))
    objects = count(imaged(truth)).objects
    assert (scores(objects, truth)["f1"], objects[60, 80]) == (1, 0)


def test_specks_and_the_limits_of_size():
    truth = discs((30, 30, 18), (30, 80, 18), (85, 30, 18), (85, 90, 26), (20, 130, 2), (50, 140, 2))
    image = imaged(truth, blur=0.5)
    assert count(image).objects.max() == 4
    assert count(image, min_size=2).objects.max() == 6
    assert count(image, max_size=40).objects.max() == 3
    assert count(image, min_size=20, pixel_size="0.5um").object_table["equivalent_diameter"] == pytest.approx(
        [26], abs=0.5
    )
    with pytest.raises(SettingsError, match="swap"):
        count(image, min_size=9, max_size=3)


def test_the_edge_a_mask_a_crop_and_no_data_all_cut_objects():
    truth = discs((3, 30, 10), (30, 80, 10), (30, 130, 10), (85, 30, 10), (85, 80, 10), (85, 130, 10))
    image, mask = imaged(truth).astype(float), np.ones(truth.shape, bool)
    image[20:26, 70:90], mask[90:, :50] = np.nan, False
    options = {"mask": mask, "crop": ":,0:134"}
    assert count(image, **options).object_table["touches_edge"].tolist() == [True, True, True, True, False, True]
    assert count(image, exclude_edge=True, **options).object_table["centroid_x"] == pytest.approx([80], abs=0.2)
    regions = label(image, labels=2, regions=True, **options).region_table
    assert sorted(regions["touches_edge"][regions["label"] == 2]) == [False] + [True] * 5


@pytest.mark.parametrize("options", [{}, {"split": False}, {"objects": 2}])
def test_blocks_give_the_objects_of_the_whole(monkeypatch, options):
    image = np.block([[drawn.touching(seed + 3 * row)[0] for seed in (100, 106)] for row in range(2)])
    whole = count(image, **options)
    monkeypatch.setitem(survey._SIDES, 2, (100, 140))
    blocks = count(image, **options)
    assert scores(blocks.objects, whole.objects)["f1"] > 0.98
    np.testing.assert_array_equal(blocks.object_table["pixels"], np.bincount(blocks.objects.ravel())[1:])


def test_one_object_across_many_blocks(monkeypatch):
    monkeypatch.setitem(survey._SIDES, 2, (50, 64))
    truth = np.zeros((128, 400), int)
    truth[55:75, 20:380] = 1
    assert scores(count(imaged(truth), objects=2, split=False).objects, truth)["f1"] == 1


def test_label_has_no_options_of_count():
    with pytest.raises(SettingsError, match="option of count"):
        label(SIX, min_size=3)


@pytest.mark.parametrize(("ground", "word"), [(240, "dark"), (20, "bright")])
@pytest.mark.parametrize("is_stated", [False, True])
def test_objects_of_two_colours(ground, word, is_stated):
    colors = np.array([[ground] * 3, *[[150, 90, 40], [60, 80, 170]] * 3])
    image = (colors[SIX] + np.random.default_rng(0).normal(0, 4, (*SIX.shape, 3))).astype(np.uint8)
    result = count(image, objects=word if is_stated else None)
    assert (scores(result.objects, SIX)["f1"], result.counted) == (1, word)


def test_one_huge_clump_makes_no_specks_of_the_cells():
    cells = [(y, x, 5) for y in range(15, 240, 30) for x in range(215, 300, 30)]
    image = imaged(discs((120, 100, 80), *cells, shape=(240, 300)))
    assert [count(image, max_size=size).objects.max() for size in (None, 30)] == [len(cells) + 1, len(cells)]


def test_discs_in_a_square_packing():
    """Their gaps are as round as they are, so it has to be said which are meant."""
    truth = discs(*((y, x, 10.2) for y in range(10, 120, 20) for x in range(10, 160, 20)))
    assert scores(count(imaged(truth), objects="bright").objects, truth)["f1"] > 0.97


@pytest.mark.parametrize("options", [{"labels": 3}, {"objects": 2}, {"config": "paper", "max_steps": 20}])
def test_the_labels_of_noise_are_no_objects(options):
    assert not count(imaged(0 * SIX), **options).objects.any()


def test_a_flat_image_has_no_second_label_and_so_no_objects():
    assert not count(np.full((40, 50), 7, np.uint8), objects=2).objects.any()


def test_a_given_dictionary_of_one_label_has_no_other_to_count():
    flat = np.full((40, 50), 7, np.uint8)
    with pytest.raises(InputError, match="no label 7"):
        count(flat, objects=7, dictionary=count(flat).dictionary)


@pytest.mark.parametrize(
    ("option", "stopped"),
    [
        ({"alpha": 0.1}, "duration"),
        ({"initial_labels": 5}, "duration"),
        ({"alpha": 0.1, "initial_labels": 2}, "duration"),
        ({"sigma": 0.1}, "duration"),
        ({"merge": False}, "entropy"),
    ],
)
def test_options_of_the_flow_are_heard_for_grey_objects(option, stopped):
    assert count(imaged(SIX)).stopped == "converged"
    assert count(imaged(SIX), **option).stopped == stopped


def test_grey_objects_and_their_ground_get_the_two_labels():
    assert np.mean((count(imaged(SIX)).labels == 2) == (SIX > 0)) > 0.98


def test_a_few_dark_objects_in_one_of_many_blocks(monkeypatch):
    monkeypatch.setitem(survey._SIDES, 2, (50, 80))
    truth = discs((30, 30, 10), (50, 55, 10), shape=(400, 480))
    assert scores(count(2000 - imaged(truth)).objects, truth)["f1"] == 1


def test_bright_or_dark_among_the_classes_of_strokes():
    image, strokes = 2000 - imaged(SIX), strokes_on(1 + (SIX > 0))
    assert [count(image, strokes=strokes, objects=word).counted for word in ("dark", "bright")] == [
        "label 2",
        "label 1",
    ]
