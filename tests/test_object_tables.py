"""What `count` measures and writes."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import measure

from benchmarks import drawn_objects as drawn
from tests.support import record
from tests.test_count import FAULTS, SIX, imaged, table_in
from uaf_cli import count, label
from uaf_cli.objects.distance import distances_to
from uaf_cli.objects.forms import forms_of


def forms_and_properties(ids, sizes):
    properties = measure.regionprops(ids, spacing=sizes)
    boxes = np.array([each.bbox for each in properties]).reshape(len(properties), 2, -1)
    starts, stops = (np.pad(boxes[:, end], [(0, 0), (3 - ids.ndim, 0)], constant_values=end) for end in (0, 1))
    numbers = np.array([each.label for each in properties])
    metrics = np.array([np.diag(sizes)] * len(numbers), float)
    return forms_of(ids.reshape(-1, *ids.shape[-2:]), numbers, starts, stops, metrics), properties


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sizes", [(1.0, 1.0), (0.5, 0.5), (2.0, 0.7)])
def test_forms_are_scikit_image_s(seed, sizes):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(70, 90)), seed / 2)
    ids = measure.label(np.digitize(field, np.quantile(field, [0.6, 0.85])))
    # Some objects lie in several parts.
    (perimeters, hulls, widest, narrowest), properties = forms_and_properties(ids % max(ids.max() - 2, 2), sizes)
    np.testing.assert_allclose(hulls * np.prod(sizes), [each.area_convex for each in properties])
    np.testing.assert_allclose(widest, [each.feret_diameter_max for each in properties])
    assert (narrowest <= widest).all()
    if sizes[0] == sizes[1]:
        np.testing.assert_allclose(perimeters, [each.perimeter for each in properties])


def test_the_least_feret_diameter_and_the_perimeter_of_unequal_pixels():
    y, x = np.indices((200, 400)) * np.array([1.0, 0.5])[:, None, None] - 100
    ellipse = np.hypot((0.6 * y + 0.8 * x) / 80, (0.8 * y - 0.6 * x) / 40) < 1
    perimeter, _, widest, narrowest = forms_and_properties(ellipse * 1, (1.0, 0.5))[0][:, 0]
    assert (widest, narrowest) == pytest.approx((160, 80), abs=1.5)
    assert perimeter == pytest.approx(387.5, rel=0.06)


def test_solids():
    ids = drawn.packed(np.random.default_rng(0), (20, 40, 40), [8, 9, 10], spacing=np.array([2, 1, 1]))
    (surfaces, hulls, widest, narrowest), properties = forms_and_properties(ids, (2.0, 1.0, 1.0))
    np.testing.assert_allclose(2 * hulls, [each.area_convex for each in properties], rtol=0.01)
    np.testing.assert_allclose(widest, [each.feret_diameter_max for each in properties], rtol=0.02)
    np.testing.assert_allclose(narrowest, [16, 18, 20], rtol=0.12)
    np.testing.assert_allclose(surfaces, np.pi * np.array([16, 18, 20]) ** 2, rtol=0.2)


@pytest.mark.parametrize("shape", [(1, 30, 41), (9, 12, 7), (1, 1, 9)])
def test_the_distance_transform_is_scipy_s(shape):
    for rng in map(np.random.default_rng, range(8)):
        targets, spacing = rng.random(shape) < rng.uniform(0, 0.3) ** 2, tuple(rng.uniform(0.5, 3, 3))
        targets.flat[rng.integers(targets.size)] = True
        np.testing.assert_allclose(
            distances_to(targets, spacing), ndimage.distance_transform_edt(~targets, spacing), 1e-6
        )


def test_the_table_is_that_of_regionprops_and_has_the_columns_of_regions():
    image = np.dstack([drawn.touching(seed)[0] for seed in (100, 101)])
    result = count(image, channel=1, pixel_size="0.5um", axes="yxc")
    table, right = result.object_table, measure.regionprops(result.objects, image, spacing=(0.5, 0.5))
    names = {"area": "area", "perimeter": "perimeter", "solidity": "solidity", "major_axis": "axis_major_length"}
    for ours, theirs in names.items():
        np.testing.assert_allclose(table[ours], [each[theirs] for each in right])
    for number in (0, 1):
        for kind in ("mean", "min", "max"):
            np.testing.assert_allclose(
                table[f"{kind}_{number + 1}"], [each[f"intensity_{kind}"][number] for each in right]
            )
    np.testing.assert_allclose(table["total_2"], table["mean_2"] * table["pixels"])
    np.testing.assert_allclose(table["circularity"], 4 * np.pi * table["area"] / table["perimeter"] ** 2)
    assert label(image, labels=2, regions=True, axes="yxc").region_table.keys() < table.keys()


def save_wells(*exposures):
    Path("in").mkdir()
    for number, exposure in enumerate(exposures):
        tifffile.imwrite(f"in/{number}.tif", imaged(SIX, number, brightness=exposure, noise=10))


@pytest.mark.parametrize("flags", ["", "--shared-dictionary"])
def test_a_folder_of_uneven_exposures_with_an_empty_well_and_a_failure(uaf, flags):
    save_wells(3000, 1000, 100, 0)
    Path("in/4.tif").write_bytes(b"II*\0")
    assert uaf.attempt("count in --pixel-size 0.5um", flags).code == 1
    counts, objects = table_in("uaf-out/counts.csv"), table_in("uaf-out/objects.csv")
    assert list(counts["count"]) == ["6", "6", "6", "0", ""]
    assert [bool(text) for text in counts["error"]] == [False] * 4 + [True]
    assert list(objects["file"]) == [f"in/{number}.tif" for number in range(3) for _ in range(6)]
    diameters, area = np.array(objects["equivalent_diameter"][:6], float), SIX.size / 4
    figures = [float(counts[name][0]) for name in ("density", "area_fraction", "d10", "d50", "d90")]
    covered = np.array(objects["area"][:6], float).sum()
    assert figures == pytest.approx([6 / area, covered / area, *np.percentile(diameters, [10, 50, 90])])
    assert (counts["unit"][0], counts["d50"][3]) == ("um", "")
    assert figures[3] == pytest.approx(10, abs=0.3)


def test_skipping_keeps_the_tables_whole_and_labels_alone_are_not_enough(uaf):
    save_wells(1000, 500)
    uaf("label in -k 2 -o in")
    assert "skipped" not in uaf("count in -o in --skip-existing").out
    before = [Path("in", name).read_bytes() for name in ("counts.csv", "objects.csv")]
    again = uaf("count in -o in --skip-existing --json")
    assert [(line["status"], line["count"]) for line in map(json.loads, again.out.splitlines())] == [("skipped", 6)] * 2
    assert ([Path("in", name).read_bytes() for name in ("counts.csv", "objects.csv")], again.messages) == (before, [])
    assert "--min-size" in uaf("count in -o in --skip-existing --min-size 30").err
    uaf("label in -k 2 -o in")
    assert not list(Path("in").glob("*.objects.*"))


@pytest.mark.parametrize("flags", ["", "--objects 2", "--no-split --min-size 5"])
@pytest.mark.parametrize("axes", ["YX", "TYX", "ZYX"])
def test_tiles_and_a_run_s_record_give_the_same_objects(uaf, axes, flags):
    images = {"YX": drawn.touching(100)[0], "ZYX": drawn.spheres(100, side=56)[0]}
    tifffile.imwrite(
        "a.tif", images.get(axes, np.array([imaged(SIX), imaged(SIX[::-1])])), imagej=True, metadata={"axes": axes}
    )
    uaf("count a.tif", flags)
    uaf("count a.tif --tile 48 -o tiled", flags)
    uaf("count a.tif --config uaf-out/a.run.json -o again")
    whole = tifffile.imread("uaf-out/a.objects.tif")
    assert whole.max() == len(table_in("uaf-out/a.objects.csv")["region"]) > 1
    for folder in ("tiled", "again"):
        np.testing.assert_array_equal(tifffile.imread(f"{folder}/a.objects.tif"), whole)
        assert Path(folder, "objects.csv").read_text() == Path("uaf-out/objects.csv").read_text()


def test_the_map_is_placed_and_the_picture_shows_the_outlines(uaf):
    tifffile.imwrite("a.tif", imaged(SIX), imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    uaf("count a.tif")
    with tifffile.TiffFile("uaf-out/a.objects.tif") as written:
        assert (written.pages[0].resolution, written.imagej_metadata["unit"]) == ((4, 4), "um")
    picture = iio.imread("uaf-out/a.objects.png").astype(int)
    assert ndimage.label(np.ptp(picture, axis=2) > 100, np.ones((3, 3)))[1] == 6


def test_the_data_bar_is_left_out_unless_a_crop_is_given(uaf):
    path = FAULTS / "data-bar" / "sem.tif"
    assert "data bar" in uaf("count", path).err
    assert "data bar" in table_in("uaf-out/counts.csv")["warning"][0]
    labels = tifffile.imread("uaf-out/sem.labels.tif")
    assert (labels.shape, labels[-50:].any(), labels[:-60].all()) == (iio.imread(path).shape, False, True)
    assert uaf("count", path, "--crop :").messages == []
    assert record("uaf-out/sem.run.json")["objects"]["frames"][0]["area"] == labels.size
    assert "data bar" in count(iio.imread(path)).warnings[0]


def test_a_time_point_without_data_has_no_count_and_is_not_shown(uaf):
    np.save("a.npy", [np.full(SIX.shape, np.nan), imaged(SIX)])
    uaf("count a.npy --axes tyx")
    counts = table_in("uaf-out/counts.csv")
    assert (counts["count"], counts["warning"]) == (["", "6"], ["no pixel holds data", ""])
    assert iio.imread("uaf-out/a.objects.png").std() > 30


def test_a_folder_that_is_counted_both_ways_gets_a_warning(uaf):
    save_wells(1000, -150)
    assert "differ (bright, dark)" in uaf("count in").err
