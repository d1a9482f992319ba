"""Names and colours reach every output, and all tables say their units alike."""

import json
from pathlib import Path
from xml.etree.ElementTree import parse

import imageio.v3 as iio
import nrrd
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image
from rasterio.shutil import copy

import uaf_cli
from benchmarks import drawn
from tests.support import record, rows_in, stripes
from tests.test_science_formats import CUBE, GREY, HOLE, TRUTH, VOLUME, write_raster
from uaf_cli.render import plots

ODD = ["=SUM(A1)", "<b>a & 'b'</b>", '$\\frac{ "Gewässer"']
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def names_at(result, truth):
    names = {each.id: each.name for each in result.dictionary.legend}
    return [names[np.bincount(result.labels[truth == number]).argmax()] for number in np.unique(truth)]


@pytest.mark.parametrize("options", [{}, {"color_space": "lab"}, {"method": "kmeans"}, {"tile": 20}])
def test_names_go_from_dark_to_bright_and_change_no_id(options):
    picture, truth = GREY[:, 4:][:, ::-1], TRUTH[:, 4:][:, ::-1]
    result = uaf_cli.label(picture, names="a, b,c", **options)
    assert names_at(result, truth) == ["a", "b", "c"]
    np.testing.assert_array_equal(result.labels, uaf_cli.label(picture, labels=3, **options).labels)


@pytest.mark.parametrize("sign", [1, -1])
def test_textures_and_tensors_have_a_brightness_too(sign):
    picture, truth = stripes((64, 96))
    result = uaf_cli.label(picture + 0.1 * sign * truth, manifold="spd", names=["dark", "bright"])
    assert names_at(result, truth) == ["dark", "bright"][::sign]
    tensors = (3.0 + sign * truth + 0.1 * picture)[..., None, None] * np.eye(2)
    result = uaf_cli.label(tensors, manifold="spd", raw=True, names=["dark", "bright"])
    assert names_at(result, truth) == ["dark", "bright"][::sign]


def test_strokes_are_named_in_the_order_of_their_ids():
    strokes = np.array([0, 9, 2, 5])[TRUTH] * (np.arange(40) == 20)[:, None]
    assert names_at(uaf_cli.label(GREY, strokes=strokes, names="a,b"), TRUTH) == ["", "a", "b"]


def test_bad_names_are_refused(uaf):
    iio.imwrite("a.png", GREY)
    iio.imwrite("two.png", HOLE.astype("u1"))
    uaf.refuses("label a.png -k 2 --names a,b,c", code=2, saying="3 names, but -k is 2")
    uaf.refuses("label two.png --names a,b,c", saying=("two.png", "the result has 2 labels"))
    for names in ("a,,b", "a,a", "a\tb,c"):
        uaf.refuses("label a.png --names", Path(names), code=2, saying="different names")


def test_a_name_stays_text_everywhere(uaf, monkeypatch):
    write_raster("a.tif", "GTiff", GREY[None])
    Path("names.json").write_text(json.dumps({"names": ODD}))
    uaf("label a.tif --config names.json --regions --polygons --class-probabilities")
    for table in ("summary.csv", "a.regions.csv"):
        assert sorted(row["name"] for row in rows_in(f"uaf-out/{table}")) == sorted(["'" + ODD[0], *ODD[1:]])
    assert {each["properties"]["name"] for each in record("uaf-out/a.geojson")["features"]} == set(ODD)
    with rasterio.open("uaf-out/a.classes.tif") as bands:
        assert set(bands.descriptions) == set(ODD)
    uaf("report uaf-out")
    page = Path("uaf-out/report.html").read_text("utf-8")
    assert page.count("&lt;b&gt;a &amp;") == 2
    assert ODD[1] not in page
    shown, draw = [], plots.figure_bytes
    monkeypatch.setattr(plots, "figure_bytes", lambda figure: shown.append(figure) or draw(figure))
    uaf("render uaf-out/a.run.json --style map --style histogram --style dictionary --style summary")
    assert all(any(ODD[0] in text.get_text() for text in each.findobj(plots.Text)) for each in shown)
    assert len(shown) == 4


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_gdal_reads_the_colours_and_names_and_others_the_ids(uaf, name):
    write_raster("a.tif", "GTiff", GREY[None])
    iio.imwrite("a.png", GREY)
    Path("names.json").write_text(json.dumps({"names": ODD}))
    labels, path = uaf.labels(name, "--config names.json"), f"uaf-out/a.labels{name[1:]}"
    stored = record("uaf-out/a.prototypes.json")["labels"]
    with rasterio.open(path) as dataset:
        if name == "a.tif":
            assert dataset.colorinterp[0].name == "palette"
            assert [dataset.colormap(1)[each["id"]] for each in stored] == [(*each["color"], 255) for each in stored]
            assert dataset.colormap(1)[0][3] == 0
        # rasterio shows the categories only in a copy.
        copy(dataset, "copy.vrt", driver="VRT")
    assert [each.text for each in parse("copy.vrt").iter("Category")][1:] == [each["name"] for each in stored]
    assert Image.open(path).mode == "L"
    np.testing.assert_array_equal(iio.imread(path), labels)
    uaf("label a.png -k 2")
    assert not list(Path("uaf-out").glob("*.xml"))


@pytest.mark.parametrize("tiles", ["", "--tile 20"])
def test_nrrd_and_zarr_keep_them_inside(uaf, tiles):
    nrrd.write("a.nrrd", VOLUME)
    zarr.create_array("b.zarr", data=GREY)
    uaf("label a.nrrd b.zarr --probabilities --names", Path("air,soft tissue,bone"), tiles)
    header, first = nrrd.read_header("uaf-out/a.labels.nrrd"), record("uaf-out/a.prototypes.json")["labels"][0]
    assert (header["Segment0_Name"], header["Segment0_LabelValue"]) == (first["name"], "1")
    assert sorted(zarr.open_array("uaf-out/b.labels.zarr").attrs["flag_meanings"].split()) == [
        "air",
        "bone",
        "soft_tissue",
    ]
    assert "flag_meanings" not in zarr.open_array("uaf-out/b.probabilities.zarr").attrs


def test_a_shared_dictionary_has_the_names_and_objects_go_by_them(uaf):
    Path("in").mkdir()
    iio.imwrite("in/a.png", GREY)
    iio.imwrite("in/b.png", GREY[:, :20])
    uaf("label in --shared-dictionary --names a,b,c")
    assert {row["name"]: row["pixels"] for row in rows_in("uaf-out/summary.csv")[3:]} == {
        "a": "640",
        "b": "160",
        "c": "0",
    }
    uaf("count in --dictionary uaf-out/shared.prototypes.json --objects b -o counted")
    assert {row["name"] for row in rows_in("counted/objects.csv")} == {"b"}


@pytest.mark.parametrize(
    ("name", "size", "unit", "hectares"),
    [("a.png", "", "pixel", None), ("a.png", "2um", "um", None), ("a.png", "30m", "m", 0.09), ("a.tif", "", "m", 0.02)],
)
def test_all_tables_say_a_unit_alike(uaf, name, size, unit, hectares):
    Path("ä").mkdir()
    iio.imwrite("ä/a.png", GREY) if name == "a.png" else write_raster("ä/a.tif", "GTiff", GREY[None])
    uaf("count ä -k 3 --objects bright --regions", size and f"--pixel-size {size}")
    assert all(path.read_bytes()[:1].isalpha() for path in Path("uaf-out").glob("*.csv"))
    for table in ("a.regions", "a.objects", "objects", "counts", "summary"):
        assert {row["unit"] for row in rows_in(f"uaf-out/{table}.csv")} == {unit}
    for row in (row for table in ("summary", "a.regions", "objects") for row in rows_in(f"uaf-out/{table}.csv")):
        assert float(row.get("hectares", 0)) == pytest.approx((hectares or 0) * int(row["pixels"]))
        assert "name" not in row


@pytest.mark.parametrize(("axes", "tiles"), [("zyx", ""), ("zyx", "--tile 8"), ("xyz", ""), ("tzyx", "--tile 20")])
def test_each_slice_has_its_shares(uaf, axes, tiles):
    volume = 1.0 * (np.arange(24) < np.arange(2, 22, 2)[:, None, None]) + np.zeros((10, 12, 24))
    volume[4], volume[5, :3] = np.nan, np.nan
    np.save("a.npy", {"zyx": volume, "xyz": volume.T, "tzyx": [volume, volume]}[axes])
    uaf("label a.npy --names pore,grain --neighborhood 1 --axes", axes, tiles)
    rows = [row for row in rows_in("uaf-out/a.slices.csv") if row["name"] == "grain" and row.get("time", "1") == "1"]
    assert [int(row["slice"]) for row in rows] == list(range(10))
    np.testing.assert_allclose([float(row["share"]) for row in rows], volume[:, -1].mean(axis=1))


def test_spectra_are_drawn_over_their_wavelengths(uaf, monkeypatch):
    write_raster("a.img", "ENVI", np.moveaxis(CUBE, -1, 0))
    lengths = np.r_[400:700:10, 1000:1300:10]
    with Path("a.hdr").open("a") as header:
        header.write(f"wavelength units = Nanometers\nwavelength = {{{','.join(map(str, lengths))}}}\n")
    Path("a.img.aux.xml").unlink(missing_ok=True)
    tifffile.imwrite("b.tif", np.moveaxis(CUBE[..., :6], -1, 0).astype("u2"), imagej=True, metadata={"axes": "CYX"})
    shown, draw = [], plots.figure_bytes
    monkeypatch.setattr(plots, "figure_bytes", lambda figure: shown.append(figure.axes[0]) or draw(figure))
    uaf("label a.img b.tif -k 3")
    uaf("render uaf-out --style dictionary")
    assert [axes.get_xlabel() for axes in shown] == ["wavelength (nm)", "band"]
    np.testing.assert_array_equal(shown[0].lines[0].get_xdata(), np.insert(1.0 * lengths, 30, np.nan))
    assert sorted(line.get_ydata()[0] for line in shown[1].lines) == pytest.approx([60, 120, 180], abs=1)


def test_hue_is_named_by_its_mean_colours():
    picture, truth = drawn.shaded(0, size=96)[:2]
    result = uaf_cli.label(picture, by="hue", labels=len(np.unique(truth)), names="darkest")
    means = [picture[result.labels == number].mean() for number in result.dictionary.ids]
    assert result.dictionary.names[np.argmin(means)] == "darkest"


def test_a_rerun_renews_the_summary_of_its_one_input(uaf):
    iio.imwrite("a.png", GREY)
    uaf("label a.png --names a,b")
    uaf("label a.png -k 3")
    assert [row.get("name") for row in rows_in("uaf-out/summary.csv")] == [None] * 3
    assert sorted(uaf_cli.label(GREY, names=np.array(["a", "b"])).dictionary.names) == ["a", "b"]
