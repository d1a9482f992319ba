"""Files that are one image, images that are one file, and files that are none."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from scipy.io import savemat

from tests.support import bands, record
from uaf_cli import SettingsError, label

SLICES = np.stack([np.roll(bands(z)[0][:40], z, axis=1) for z in range(12)])


def save_slices(folder, slices=SLICES, ending="png"):
    Path(folder).mkdir(parents=True)
    for number, picture in enumerate(slices):
        iio.imwrite(f"{folder}/slice_{number}.{ending}", picture)


def stems():
    return sorted(path.name.removesuffix(".run.json") for path in Path("uaf-out").rglob("*.run.json"))


@pytest.mark.parametrize("along", ["z", "t", "c"])
@pytest.mark.parametrize("ending", ["png", "tif"])
def test_a_stack_is_labelled_as_the_array_of_its_files_in_natural_order(uaf, along, ending):
    save_slices("scan", ending=ending)
    expected = label(SLICES, axes=f"{along}yx", labels=3).labels
    np.testing.assert_array_equal(uaf.labels("scan", f"-k 3 --stack {along}"), expected)
    assert (uaf.labels("scan", f"-k 3 --stack {along} --tile 16 -o tiled") == expected).mean() > 0.999
    np.testing.assert_array_equal(uaf.labels("scan", "--config uaf-out/scan.run.json -o again"), expected)
    uaf("render uaf-out/scan.run.json --style overlay")


def test_patterns_lists_and_subfolders_are_stacks_too(uaf):
    save_slices("in/a")
    save_slices("in/b", SLICES[:3])
    uaf("label in --recursive --stack z")
    assert [record(f"uaf-out/{name}/{name}.run.json")["shape"][0] for name in "ab"] == [12, 3]
    for arguments in (["in/a/slice_1*.png"], sorted(Path("in/a").glob("slice_1*"), reverse=True)):
        uaf("features", *arguments, "--stack z")
        np.testing.assert_allclose(np.load("uaf-out/slice.features.npz")["values"][..., 0], SLICES[[1, 10, 11]] / 255)


def test_each_part_brings_its_no_data_and_a_folder_may_be_the_mask(uaf):
    holed, known = SLICES.copy(), np.ones(SLICES.shape, bool)
    holed[3, :5] = known[7, 30:] = 0
    save_slices("scan", holed)
    save_slices("masks", known)
    labels = uaf.labels("scan", "--stack z --nodata 0 --mask masks")
    np.testing.assert_array_equal(labels > 0, known & (holed > 0))
    np.testing.assert_array_equal(uaf.labels("scan", "--stack c --nodata 0") > 0, holed[3] > 0)


def test_parts_that_do_not_fit(uaf):
    save_slices("scan")
    iio.imwrite("scan/slice_5.png", SLICES[5].astype(np.uint16) * 257)
    assert "slice_5.png has another depth" in uaf("label scan --stack z").err
    np.testing.assert_allclose(uaf.decoded("scan", "--stack z")[0][..., 0], SLICES / 255)
    iio.imwrite("scan/slice_5.png", SLICES[5, :30])
    assert "slice_5.png (30, 48) does not fit slice_0.png (40, 48)" in uaf.attempt("label scan --stack z").err
    with pytest.raises(SettingsError, match="command line"):
        label(SLICES, stack="z")


@pytest.mark.parametrize("is_ome", [False, True])
def test_each_series_is_labelled_with_its_own_pixel_size_and_no_thumbnail_is(uaf, is_ome):
    with tifffile.TiffWriter("a.tif", ome=is_ome) as file:
        for name, picture, size in (("left", SLICES[0], 2.0), ("right", SLICES[1, :30], 3.0)):
            file.write(
                picture, metadata={"Name" if is_ome else "name": name, "PhysicalSizeX": size, "PhysicalSizeY": size}
            )
        file.write(SLICES[0, ::4, ::4], metadata={"Name": "thumbnail"})
    uaf("label a.tif")
    assert stems() == ["a", "a_right"]
    assert record("uaf-out/a_right.run.json")["shape"] == [30, 48]
    if is_ome:
        assert record("uaf-out/a_right.run.json")["pixel_size"]["sizes"] == [3, 3]


def save_ome_set(folder):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(3)
    )
    pixels = (
        '<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="48" SizeY="40" SizeZ="3" SizeC="1" SizeT="1">'
    )
    Path(folder).mkdir()
    for z in range(3):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{z}"><Image ID="Image:0">{pixels}{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"{folder}/z{z}.ome.tif", SLICES[z], description=xml, metadata=None)


def test_an_image_in_several_files_is_labelled_once(uaf):
    save_ome_set("set")
    uaf("label set --tile 16")
    assert stems() == ["z0"]
    np.testing.assert_allclose(uaf.decoded("set/z2.ome.tif")[0][..., 0], SLICES[:3] / 255)
    save_ome_set("changed")
    Path("set/z1.ome.tif").write_bytes(
        Path("changed/z1.ome.tif").read_bytes().replace(SLICES[1].tobytes(), bytes(1920))
    )
    assert "skipped" not in uaf("label set --skip-existing").out
    Path("set/z1.ome.tif").unlink()
    uaf.refuses("label set/z0.ome.tif", saying="a file of its set is missing")


def test_the_series_of_a_converted_slide_without_its_label_image(uaf):
    root = zarr.open_group("slide.zarr", mode="w", attributes={"bioformats2raw.layout": 3}, zarr_format=2)
    for number, name in enumerate(["left", "right", "macro image"]):
        scale = [{"type": "scale", "scale": [0.5, 0.25]}]
        axes = [{"name": axis, "type": "space", "unit": "micrometer"} for axis in "yx"]
        described = {"name": name, "axes": axes, "datasets": [{"path": "0", "coordinateTransformations": scale}]}
        root.create_group(str(number), attributes={"multiscales": [described]}).create_array("0", data=SLICES[number])
    uaf("label slide.zarr")
    assert stems() == ["slide_0", "slide_1"]
    (described,) = record("uaf-out/slide_1.labels.ome.zarr/.zattrs")["multiscales"]
    assert (described["version"], described["axes"]) == ("0.4", axes)
    assert described["datasets"][0]["coordinateTransformations"][0] == scale[0]


def test_a_folder_run_says_what_it_passed_over(uaf):
    save_slices("in", SLICES[:1])
    for name in ("a.czi", "b.czi", "notes.txt"):
        Path("in", name).write_text("anything")
    savemat("in/settings.mat", {"gain": 2.0})
    savemat("in/slice_0.mat", {"image": SLICES[0]})
    lines = uaf("label in").messages
    assert "passed over 4 files that are no readable image (2 .czi, 1 .txt, 1 .mat)" in lines[0]
    assert "a.czi: it is a Zeiss CZI file, which uaf does not read; convert it" in lines[1]
    assert stems() == ["slice_0", "slice_0_mat"]
    uaf.refuses("label in/a.czi", saying="bfconvert")


def test_no_page_is_dropped_or_rescaled_without_a_word(uaf):
    with tifffile.TiffWriter("named.ome.tif") as file:
        for name in ("DAPI", "Map"):
            file.write(SLICES[0], metadata={"Name": name, "PhysicalSizeX": 1, "PhysicalSizeY": 1})
    uaf("label named.ome.tif")
    assert stems() == ["named", "named_Map"]
    with tifffile.TiffWriter("half.tif") as file:
        for picture in (SLICES[0], SLICES[1, :20, :24]):
            file.write(picture, metadata=None)
    assert "taken for overviews" in uaf("label half.tif").err
    tifffile.imwrite("one.ome.tif", SLICES[0])
    larger = SLICES[0].repeat(2, axis=0)
    tifffile.imwrite("larger.tif", larger, description=tifffile.tiffcomment("one.ome.tif"), metadata=None)
    assert "check its pixel size" in uaf("label larger.tif").err


def test_the_stacks_of_two_patterns_are_told_apart_in_the_summary(uaf):
    for name in ("dapi_1", "dapi_2", "gfp_1", "gfp_2"):
        np.save(f"{name}.npy", np.eye(16))
    uaf("label dapi_*.npy gfp_*.npy --stack z")
    rows = Path("uaf-out/summary.csv").read_text().splitlines()[1:]
    assert {row.split(",")[0] for row in rows} == {"dapi*", "gfp*"}


@pytest.mark.parametrize(
    ("place", "inputs", "output"),
    [("scan", "slice_*.png", "out"), (".", "scan", "scan/out"), ("scan/out", "..", "."), (".", "links/alias", "out")],
)
def test_a_stack_is_drawn_wherever_it_was_labelled_from(uaf, monkeypatch, place, inputs, output):
    save_slices("scan", SLICES[:3])
    Path("scan/out").mkdir()
    Path("links").mkdir()
    Path("links/alias").symlink_to("../scan")
    monkeypatch.chdir(place)
    uaf("label", inputs, "--stack z -k 3 -o", output)
    (run,) = Path(output).glob("*.run.json")
    above, names = Path(record(run)["input"]).parent, record(run)["input_files"]
    assert [(above / name).is_file() for name in names] == [True] * 3
    uaf("render", run, "--style overlay")


def test_a_stack_whose_files_were_named_from_the_working_directory_is_drawn(uaf, monkeypatch):
    save_slices("scan", SLICES[:3])
    monkeypatch.chdir("scan")
    uaf("label slice_*.png --stack z -k 3")
    run = Path("uaf-out/slice.run.json")
    run.write_text(json.dumps(record(run) | {"input_files": [f"slice_{number}.png" for number in range(3)]}))
    uaf("render", run, "--style overlay")
