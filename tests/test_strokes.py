"""--strokes: the forms that they come in, and what is learned from them."""

import json
import os
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw
from scipy.ndimage import binary_erosion

from benchmarks.strokes import drawn_strokes
from tests.geometries import GEOMETRIES
from tests.support import SAMPLES, agreement, cells, record, stripes
from tests.test_regions import table_in
from uaf_cli import InputError, label
from uaf_cli.clustering.kcenter import kcenter
from uaf_cli.grid.arrays import columns

PICTURE, TRUTH = cells(96)
#: Two classes, of three colours and of two.
MEANT = np.array([0, 7, 3, 7, 3, 7], np.uint8)[TRUTH]
#: Strokes say which classes are meant, but not where within two pixels a border lies.
INSIDE = binary_erosion(MEANT == 3, np.ones((5, 5)), border_value=1) | binary_erosion(
    MEANT == 7, np.ones((5, 5)), border_value=1
)
RED, BLUE = (255, 0, 0), (0, 0, 255)


def strokes_on(truth, seed=0):
    return drawn_strokes(truth.astype(np.uint8), np.random.default_rng(seed))


STROKES = np.where(strokes_on(TRUTH) > 0, MEANT, 0)


def test_classes_of_several_colours_get_the_user_s_ids():
    result = label(PICTURE, strokes=STROKES)
    assert (result.labels == MEANT).mean() > 0.97
    assert (result.dictionary.ids.tolist(), result.stopped) == ([3, 7], "strokes")
    other, truth = PICTURE[::-1, ::-1], MEANT[::-1, ::-1]
    assert (label(other, dictionary=result.dictionary).labels == truth).mean() > 0.97


@pytest.mark.parametrize(
    "options", [{}, {"tile": 32}, {"min_region": 50}, {"config": "photo", "min_region": 0}, {"flatten": True}]
)
def test_marked_pixels_keep_their_ids_against_all_evidence(options):
    strokes = STROKES.copy()
    row, column = np.argwhere(binary_erosion(MEANT == 7, iterations=4) & (STROKES == 0))[0]
    strokes[row, column] = 3
    result = label(PICTURE, strokes=strokes, probabilities=True, **options)
    np.testing.assert_array_equal(result.labels[strokes > 0], strokes[strokes > 0])
    assert (result.probabilities[strokes > 0] == 1).all()
    assert (result.labels == MEANT).mean() > 0.9


@pytest.mark.parametrize(("name", "least"), [("mosaic", 0.9), ("noisy", 0.98)])
def test_the_strokes_choose_between_texture_and_colour(name, least):
    image, truth = (iio.imread(SAMPLES / f"{name}{part}.png") for part in ("", "_truth"))
    scores = [(label(image, strokes=strokes_on(truth, seed)).labels == truth).mean() for seed in range(8)]
    assert np.mean(scores) > least


def test_classes_that_differ_only_in_size():
    rows, across = np.indices((200, 200))
    large = np.hypot(rows % 50 - 25, across % 50 - 25) < 14
    small = np.hypot((rows + 25) % 50 - 25, (across + 25) % 50 - 25) < 4
    truth = (1 + large + 2 * small).astype(np.uint8)
    image = 0.3 + 0.4 * (truth > 1) + np.random.default_rng(0).normal(0, 0.03, truth.shape)
    labels = label(image, strokes=strokes_on(truth)).labels
    assert min((labels[truth == number] == number).mean() for number in (1, 2, 3)) > 0.8


@pytest.mark.parametrize("name", GEOMETRIES)
def test_every_manifold_with_a_class_of_two_parts(name):
    geometry, parts = GEOMETRIES[name], np.repeat(np.arange(3), 12)[None].repeat(20, axis=0)
    manifold = geometry.manifold
    centres = kcenter(manifold, geometry.points(11, 40), np.ones(40, bool), 3, np.random.default_rng(10))
    clean = columns(centres, parts.ravel())
    noise = manifold.descent(geometry.points(12, parts.size), clean, np.eye(parts.size))
    field = manifold.unpack(manifold.exp(clean, 0.1 * noise)).reshape(*parts.shape, *manifold.point_shape)
    truth, strokes = np.array([2, 5, 2])[parts], np.zeros_like(parts)
    strokes[4:16, [5, 6, 17, 18, 29, 30]] = [2, 2, 5, 5, 2, 2]
    result = label(field, raw=True, strokes=strokes, **geometry.options)
    assert (result.labels == truth).mean() > 0.98
    np.testing.assert_array_equal(label(field, dictionary=result.dictionary).labels, result.labels)


@pytest.mark.parametrize("options", ["", "--manifold spd"])
@pytest.mark.parametrize("shape", [(70, 90), (20, 30, 60)])
def test_images_and_volumes_in_tiles_and_from_their_records(uaf, shape, options):
    image, truth = stripes(shape)
    strokes = np.zeros(shape, np.uint8)
    middle = (shape[0] // 2,) * (len(shape) - 2)
    strokes[(*middle, slice(5, 25), slice(8, 12))], strokes[(*middle, slice(5, 25), slice(-12, -8))] = 1, 2
    tifffile.imwrite("a.tif", image.astype("f4"), photometric="minisblack")
    tifffile.imwrite("marks.tif", strokes, photometric="minisblack")
    labels = uaf.labels("a.tif", "--strokes marks.tif --regions", options)
    assert (labels == truth).mean() > 0.93
    assert table_in("uaf-out/a.regions.csv")["pixels"].sum() == labels.size
    assert (uaf.labels("a.tif", "--strokes marks.tif --tile 24 -o tiled", options) == labels).mean() > 0.998
    np.testing.assert_array_equal(uaf.labels("a.tif", "--config uaf-out/a.run.json -o again"), labels)
    assert (uaf.labels("a.tif", "--dictionary uaf-out/a.prototypes.json -o again") == labels).mean() > 0.998
    uaf("render uaf-out/a.run.json --style summary --style prototype --style distance")


@pytest.mark.parametrize("marked", [[4], [2, 5]])
def test_with_more_labels_the_others_are_found(marked):
    strokes = np.where(np.isin(TRUTH, marked), 10 * strokes_on(TRUTH), 0)
    result = label(PICTURE, strokes=strokes, labels=5)
    assert agreement(result.labels, TRUTH) > 0.99
    assert all((result.labels[number == TRUTH] == 10 * number).mean() > 0.98 for number in marked)
    assert result.dictionary.ids[len(marked)] == 10 * marked[-1] + 1


def test_a_marked_class_of_two_colours_leaves_the_others_their_labels():
    meant = np.where(TRUTH == 2, 1, TRUTH)
    assert agreement(label(PICTURE, strokes=1 * (strokes_on(TRUTH) > 0) * (meant == 1), labels=4).labels, meant) > 0.99


def painted_on(ground, mode):
    """With soft edges, as a brush has."""
    picture = ground.convert("RGBA")
    for number, color in ((3, RED), (7, BLUE)):
        opacity = Image.fromarray(255 * (number == STROKES).astype(np.uint8)).rotate(0.4, Image.Resampling.BILINEAR)
        layer = Image.new("RGBA", picture.size, color)
        layer.putalpha(opacity)
        picture = Image.alpha_composite(picture, layer)
    return picture.convert(mode)


def save_with_palette(name):
    picture = Image.fromarray(STROKES)
    picture.putpalette(np.random.default_rng(0).integers(0, 256, 768).tolist())
    picture.save(name)


PALE = PICTURE // 3 + 100
SIZE = TRUTH.shape[::-1]
FORMS = {
    "ids.tif": lambda name: tifffile.imwrite(name, STROKES.astype(np.int32)),
    "float.npy": lambda name: np.save(name, 1.0 * STROKES),
    "palette.png": save_with_palette,
    "layer.png": lambda name: painted_on(Image.new("RGBA", SIZE), "RGBA").save(name),
    "on-white.png": lambda name: painted_on(Image.new("RGB", SIZE, "white"), "RGB").save(name),
    "on-black.tif": lambda name: painted_on(Image.new("RGB", SIZE), "RGB").save(name),
    "copy.png": lambda name: painted_on(Image.fromarray(PALE), "RGBA").save(name),
    "copy.jpg": lambda name: painted_on(Image.fromarray(PALE), "RGB").save(name, quality=95, subsampling=0),
    "lossy.jpg": lambda name: painted_on(Image.fromarray(PALE), "RGB").save(name, quality=75),
    "palette.bmp": save_with_palette,
    "quantised.png": lambda name: painted_on(Image.new("RGB", SIZE, "white"), "RGB").quantize(16).save(name),
    "ids-opaque.png": lambda name: Image.fromarray(STROKES).convert("RGBA").save(name),
    "brightened.png": lambda name: painted_on(Image.fromarray(PICTURE[..., 0]), "RGB").save(name),
}


@pytest.mark.parametrize("name", FORMS)
def test_strokes_as_people_save_them(uaf, name):
    iio.imwrite("a.png", PALE)
    FORMS[name](name)
    labels, entries = uaf.labels("a.png", "--strokes", name), record("uaf-out/a.prototypes.json")["labels"]
    if name.startswith(("ids", "float", "palette")):
        assert (labels == MEANT)[INSIDE].mean() > 0.99
    else:
        is_lossy = name.endswith("jpg")
        # Soft edges leave only the middle of each stroke.
        assert (labels == np.where(MEANT == 3, 1, 2)).mean() > 0.9
        np.testing.assert_allclose([entry["color"] for entry in entries], [RED, BLUE], atol=100 if is_lossy else 12)
        assert bool(record("uaf-out/a.run.json")["warnings"]) == is_lossy


def test_black_and_thin_strokes_on_a_layer(uaf):
    iio.imwrite("a.png", np.repeat([[50, 200]], 30, axis=1).repeat(40, axis=0).astype(np.uint8))
    layer = Image.new("RGBA", (60, 40))
    ImageDraw.Draw(layer).line((5, 5, 20, 30), "black")
    ImageDraw.Draw(layer).line((40, 5, 50, 30), "yellow")
    layer.save("layer.png")
    assert uaf.labels("a.png", "--strokes layer.png")[0, [0, -1]].tolist() == [2, 1]
    Image.alpha_composite(Image.new("RGBA", layer.size, "white"), layer).split()[0].save("grey.png")
    assert uaf.labels("a.png", "--strokes grey.png -k 2")[0, [0, -1]].tolist() == [1, 2]


def test_the_strokes_of_a_volume_have_its_axes_and_its_place(uaf):
    truth = np.stack([MEANT] * 3)
    volume, strokes = 1.0 * truth, np.stack([0 * STROKES, STROKES, 0 * STROKES])
    np.save("a.npy", volume)
    tifffile.imwrite("marks.tif", strokes, photometric="rgb", planarconfig="separate")
    assert (uaf.labels("a.npy", "--axes zyx --strokes marks.tif") == truth).mean() > 0.97
    nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), "a.nii")
    nibabel.save(nibabel.Nifti1Image(strokes, np.diag([1, 2, 1, 1])), "coarser.nii")
    uaf.refuses("label a.nii --strokes coarser.nii", saying="1×2×1 mm apart")


def test_strokes_on_some_images_label_a_folder(uaf):
    for folder in ("in", "marks"):
        Path(folder).mkdir()
    for name, turns in (("a", 0), ("a_2", 1), ("b", 2)):
        iio.imwrite(f"in/{name}.png", np.rot90(PICTURE, turns))
    iio.imwrite("marks/a_2_strokes.png", np.rot90(STROKES * (STROKES == 3)))
    iio.imwrite("marks/b.png", np.rot90(STROKES * (STROKES == 7), 2))
    uaf("label in --strokes marks")
    assert (iio.imread("uaf-out/a.labels.png") == MEANT)[INSIDE].mean() > 0.98
    assert [record(f"uaf-out/{name}.run.json")["settings"]["strokes"] is None for name in "ab"] == [True, False]
    np.testing.assert_array_equal(
        uaf.labels("in/b.png", "--config uaf-out/b.run.json -o again"), iio.imread("uaf-out/b.labels.png")
    )
    assert uaf("label in --strokes marks --skip-existing").out.count("skipped") == 3
    iio.imwrite("marks/b.png", np.rot90(9 * (STROKES == 7).astype(np.uint8), 2))
    assert "skipped" not in uaf("label in --strokes marks --skip-existing").out
    assert iio.imread("uaf-out/a.labels.png").max() == 9
    iio.imwrite("in/a-marks.png", STROKES)
    for words in (
        "in --strokes in/a-marks.png",
        "in --strokes in",
        "in/a.png in/a-marks.png in/b.png in/a_2.png --strokes in",
    ):
        assert len(uaf("label", words, "-o one").out.splitlines()) == 3
    os.rename("in/a-marks.png", "other.png")  # noqa: PTH104
    uaf.refuses("label in --strokes other.png", code=2, saying="a_strokes.png")
    iio.imwrite("marks/b.png", STROKES[1:])
    uaf.refuses("label in --strokes marks", saying="b.png: the strokes have shape")


def test_images_of_other_exposures_are_levelled(uaf):
    for folder in ("in", "marks"):
        Path(folder).mkdir()
    grey = 0.1 * TRUTH + np.random.default_rng(0).normal(0, 0.01, TRUTH.shape)
    for name, (factor, offset) in {"a": (1, 0), "b": (0.5, 0.4), "c": (1.5, 0.1), "d": (0.3, 0.1)}.items():
        np.save(f"in/{name}.npy", factor * grey + offset)
        if name != "d":
            np.save(f"marks/{name}.npy", strokes_on(TRUTH))
    uaf("label in --strokes marks --regions")
    labels = iio.imread("uaf-out/d.labels.png")
    assert (labels == TRUTH).mean() > 0.93
    assert table_in("uaf-out/d.regions.csv")["mean_1"].max() == pytest.approx(0.25, abs=0.01)
    assert (uaf.labels("in/d.npy", "--dictionary uaf-out/shared.prototypes.json --tile 32") == labels).mean() > 0.998


def test_strokes_correct_a_dictionary_s_labels(uaf):
    iio.imwrite("a.png", PICTURE)
    labels = uaf.labels("a.png", "-k 5 -o first")
    iio.imwrite("marks.png", 2 * (STROKES > 0).astype(np.uint8))
    assert (uaf.labels("a.png", "--dictionary first/a.prototypes.json --strokes marks.png")[STROKES > 0] == 2).all()
    assert (labels[STROKES > 0] != 2).any()
    iio.imwrite("marks.png", STROKES)
    uaf.refuses("label a.png --dictionary first/a.prototypes.json --strokes marks.png", saying="id 7")


def test_no_data_stays_so_and_touches_no_feature():
    holed = np.where((np.indices(TRUTH.shape)[1] // 10 == 3)[..., None], np.nan, PICTURE)
    labels, known = label(holed, strokes=STROKES).labels, np.isfinite(holed[..., 0])
    assert not labels[~known].any()
    assert (labels == MEANT)[known & INSIDE].mean() > 0.99
    with pytest.raises(InputError, match="class 3 is marked only where there is no data"):
        label(PICTURE, strokes=STROKES, mask=STROKES != 3)


def test_single_pixels_on_a_drawing():
    strokes = np.zeros((8, 10), int)
    strokes[2, 1], strokes[5, 8] = 1, 2
    drawing = np.repeat([[1, 2]], 5, axis=1).repeat(8, axis=0)
    np.testing.assert_array_equal(label(drawing, strokes=strokes).labels, drawing)
    assert label(0 * drawing, strokes=strokes).labels[strokes > 0].tolist() == [1, 2]


def test_strokes_that_cannot_serve_get_one_line(uaf):
    iio.imwrite("a.png", PICTURE)
    faults = {
        "shape (87, 96) but the image (88, 96)": STROKES[1:],
        "mark one class": STROKES // 7,
        "mark no pixel": 0 * STROKES,
        "whole ids": PICTURE[..., 0],
        "no strokes of a few plain colours": np.roll(PICTURE, 30, axis=1),
    }
    for saying, strokes in faults.items():
        iio.imwrite("marks.png", strokes)
        uaf.refuses("label a.png --strokes marks.png", saying=saying)
    iio.imwrite("marks.png", STROKES)
    uaf.refuses("label a.png --strokes marks.png -k 1", saying="mark 2 classes")
    uaf.refuses("label a.png --strokes marks.png --config paper", code=2, saying="exclude each other")
    uaf.refuses("label a.png --strokes missing.png", saying="missing.png")
    uaf("label a.png --strokes marks.png --by values")
    uaf.refuses("label a.png --init uaf-out/a.prototypes.json", saying="--dictionary")
    stored = record("uaf-out/a.prototypes.json")
    stored["features"]["pool"]["weights"] = [row[1:] for row in stored["features"]["pool"]["weights"]]
    Path("bad.json").write_text(json.dumps(stored))
    uaf.refuses("label a.png --dictionary bad.json", saying="bad.json")
