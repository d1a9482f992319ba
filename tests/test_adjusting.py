"""--channel, --crop and --pixel-size."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import rasterio
import tifffile
import xarray
import zarr

from tests.support import agreement, record
from tests.test_count import SIX, imaged, table_in
from uaf_cli import SettingsError, count, label

NUCLEI, OTHER = imaged(SIX), imaged(1 * (np.indices(SIX.shape)[1] > 55), brightness=3000)
CHANNELS, NAMES = np.array([OTHER, NUCLEI]), ["GFP", "DAPI"]


def as_ome():
    tifffile.imwrite("a.tif", CHANNELS, ome=True, metadata={"axes": "CYX", "Channel": {"Name": NAMES}})


def as_imagej():
    tifffile.imwrite("a.tif", CHANNELS, imagej=True, metadata={"axes": "CYX", "Labels": NAMES})


def as_gdal(name="a.tif", driver="GTiff"):
    with rasterio.open(name, "w", driver, 160, 120, 2, dtype="uint16", transform=rasterio.Affine.scale(2, -2)) as file:
        file.write(CHANNELS)
        file.descriptions = NAMES
    return name


def as_envi():
    return as_gdal("a.img", "ENVI")


def as_zarr():
    group = zarr.open_group("a.zarr", mode="w")
    group.create_array("0", data=CHANNELS)
    described = {"axes": [{"name": axis} for axis in "cyx"], "datasets": [{"path": "0"}]}
    group.attrs["ome"] = {"multiscales": [described], "omero": {"channels": [{"label": name} for name in NAMES]}}
    return "a.zarr"


def as_files():
    Path("a").mkdir()
    for name, channel in zip(NAMES, CHANNELS, strict=True):
        tifffile.imwrite(f"a/well_A1_{name}.tif", channel)
    return "a --stack c"


@pytest.mark.parametrize("save", [as_ome, as_imagej, as_gdal, as_envi, as_zarr, as_files])
def test_a_channel_by_its_name_is_labelled_and_all_are_measured(uaf, save):
    name = save() or "a.tif"
    uaf("count", name, "--channel dapi --regions")
    objects, regions = table_in("uaf-out/a.objects.csv"), table_in("uaf-out/a.regions.csv")
    assert [float(mean) > 1000 for mean in objects["mean_GFP"]] == [False, True, True] * 2
    assert min(map(float, objects["max_DAPI"])) > 1000
    assert (len(regions["region"]), {"mean_1", "mean_2", "mean_GFP"} <= regions.keys()) == (7, True)
    uaf("render uaf-out/a.run.json --style summary --style overlay")
    (message,) = uaf.attempt("label", name, "--channel RFP").messages
    assert all(words in message for words in ("no channel RFP", "DAPI", "GFP"))


def test_numbers_colours_and_an_xarray_s_coordinates():
    picture, alone = np.dstack([OTHER, NUCLEI, OTHER]), label(NUCLEI, labels=2).labels
    for channel in (2, "2", "green", ["Green"]):
        np.testing.assert_array_equal(label(picture, labels=2, channel=channel).labels, alone)
    assert label(picture, labels=2, channel="1,3").dictionary.values.shape == (2, 2)
    named = xarray.DataArray(CHANNELS, {"channel": NAMES}, ("channel", "y", "x"))
    assert len(count(named, channel="DAPI").object_table["total_GFP"]) == 6


def test_a_crop_is_a_mask():
    mask = np.zeros(SIX.shape, bool)
    mask[10:-20, :100] = True
    masked = label(NUCLEI, labels=2, mask=mask).labels
    for crop in ("10:100,0:100", "10:-20, :100", np.s_[10:-20, :100]):
        np.testing.assert_array_equal(label(NUCLEI, labels=2, crop=crop).labels, masked)
    assert agreement(masked[mask], 1 + (SIX[mask] > 0)) > 0.97


def test_a_pixel_size_reaches_tables_maps_and_scale_bars(uaf):
    tifffile.imwrite("a.tif", NUCLEI, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    uaf("label a.tif -k 2 --regions --pixel-size 2,3nm")
    table = table_in("uaf-out/a.regions.csv")
    assert (float(table["area"][1]), table["unit"][1]) == (6 * int(table["pixels"][1]), "nm")
    with tifffile.TiffFile("uaf-out/a.labels.tif") as written:
        assert (written.pages[0].resolution, written.imagej_metadata["unit"]) == (pytest.approx((1 / 3, 1 / 2)), "nm")
    iio.imwrite("b.png", NUCLEI)
    uaf("label b.png -k 2")
    uaf("render uaf-out/b.run.json --style overlay")
    uaf("render uaf-out/b.run.json --style overlay --pixel-size 1µm -o barred")
    corners = [iio.imread(f"{folder}/b.overlay.png")[-40:, -40:] for folder in ("uaf-out", "barred")]
    assert [(corner == 255).all(axis=2).any() for corner in corners] == [False, True]
    regions = label(NUCLEI, labels=2, regions=True, pixel_size="0.5mm").region_table
    np.testing.assert_allclose(regions["area"], regions["pixels"] / 4)


def test_a_volume_keeps_its_own_size_along_z(uaf):
    volume = np.array([NUCLEI] * 5)
    tifffile.imwrite(
        "a.tif", volume, imagej=True, resolution=(1, 1), metadata={"axes": "ZYX", "unit": "um", "spacing": 2}
    )
    uaf("label a.tif -k 2 --pixel-size 300,300nm")
    assert record("uaf-out/a.run.json")["pixel_size"] == {"sizes": pytest.approx([2000, 300, 300]), "unit": "nm"}
    np.save("b.npy", volume)
    uaf.refuses("label b.npy --axes zyx --pixel-size 1,1um", saying="give z,y,x")


@pytest.mark.parametrize(
    ("flags", "code", "saying"),
    [
        ("--pixel-size 0.65", 2, "with its unit"),
        ("--pixel-size 0um", 2, "such as 0.65um"),
        ("--pixel-size 1,2,3,4um", 2, "z,y,x"),
        ("--pixel-size 2mm,3um", 2, "with its unit"),
        ("--crop 10-50", 2, "rows, then columns"),
        ("--crop 500:600", 1, "leaves nothing of its 120 rows"),
        ("--channel 0", 1, "only channel 1"),
        ("--channel red", 1, "only channel 1"),
        ("--channel 1,", 2, "a number from 1 or a name"),
        ("--diameter -3", 2, "positive"),
        ("--config grains", 2, "uaf label"),
    ],
)
def test_bad_values_get_one_line(uaf, flags, code, saying):
    iio.imwrite("a.png", NUCLEI)
    uaf.refuses("count a.png", flags, code=code, saying=saying)


def test_a_number_is_no_pixel_size_in_python_either():
    with pytest.raises(SettingsError, match="with its unit"):
        count(NUCLEI, pixel_size=0.65)


def test_gaps_in_another_channel_are_named():
    channels = CHANNELS.astype(float)
    channels[0, :60] = np.nan
    assert "gaps in channel 1 of 2" in count(channels, axes="cyx", channel=2).warnings[0]
