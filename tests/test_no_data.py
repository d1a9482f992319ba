"""However no data is declared, it gets label 0. And the images of one dictionary are compared by their values."""

import json
import subprocess
from pathlib import Path

import dask.array
import numpy as np
import pytest
import tifffile
import xarray

from tests.support import ROOT, UAF, bands, record, save_cells
from uaf_cli import InputError, SettingsError, label

VALUES, TRUTH = bands()
HOLE = np.zeros(TRUTH.shape, bool)
HOLE[5:14, 10:27] = True


def assert_holed(labels):
    np.testing.assert_array_equal(labels == 0, HOLE)
    assert labels.max() == 3


@pytest.mark.parametrize(("dtype", "fill"), [("f4", -9999), ("f4", -0.1), ("i2", -32768), ("u2", 65535), ("u1", 0)])
def test_nodata_names_a_stored_value(uaf, dtype, fill):
    np.save("a.npy", np.where(HOLE, fill, 1.0 * VALUES).astype(dtype))
    assert_holed(uaf.labels("a.npy", f"--nodata {fill}"))
    assert_holed(uaf.labels("a.npy", "--config uaf-out/a.run.json -o again"))
    assert_holed(label(np.load("a.npy"), nodata=fill).labels)


def test_one_band_without_data_is_enough_except_in_a_picture():
    image = np.dstack([VALUES] * 3)
    image[HOLE, 1] = 0
    assert_holed(label(image.astype(np.uint16), nodata=0).labels)
    assert label(image, nodata=0).labels.all()


def test_nodata_must_be_a_number():
    assert label(VALUES, nodata="nan").labels.all()
    with pytest.raises(SettingsError, match="must be a number"):
        label(VALUES, nodata="black")


def test_masks_of_arrays_count():
    masked = np.ma.array(VALUES, mask=HOLE)
    assert_holed(label(dask.array.from_array(masked, chunks=16)).labels)
    assert_holed(label([masked, VALUES], axes="cyx").labels)
    assert_holed(label(VALUES, mask=np.ma.array(np.ones(HOLE.shape), mask=HOLE)).labels)
    assert_holed(label(VALUES, mask=dask.array.from_array(~HOLE)).labels)
    undecoded = xarray.DataArray([np.where(HOLE, 7, VALUES)] * 2, dims=("band", "y", "x"), attrs={"_FillValue": 7})
    assert_holed(label(undecoded).labels)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [
        {"_FillValue": -9999.0},
        {"_FillValue": None, "missing_value": -1.0},
        {"dtype": "int16", "_FillValue": -1, "scale_factor": 0.5, "add_offset": -20.0},
    ],
)
def test_zarr_is_read_as_xarray_reads_it(uaf, version, encoding):
    scene = xarray.Dataset({"heat": (("lat", "lon"), np.where(HOLE, np.nan, VALUES))})
    scene.to_zarr("a.zarr", zarr_format=version, encoding={"heat": encoding}, consolidated=False)
    values, valid = uaf.decoded("a.zarr")
    np.testing.assert_array_equal(valid, ~HOLE)
    np.testing.assert_array_equal(values[valid, 0], xarray.open_zarr("a.zarr", consolidated=False).heat.values[valid])


def test_a_dictionary_warns_of_another_depth_or_scale(uaf):
    tifffile.imwrite("a.tif", VALUES)
    tifffile.imwrite("b.tif", VALUES.astype(np.uint16) * 16)
    tifffile.imwrite("c.tif", VALUES.astype(np.uint16) * 256)
    assert "16-bit but the dictionary's were 8-bit" in uaf("label a.tif b.tif --shared-dictionary -k 3").err
    assert "differ 16-fold" in uaf("label b.tif c.tif --shared-dictionary -k 3").err
    assert not record("uaf-out/c.run.json")["warnings"]


@pytest.mark.parametrize(
    ("shape", "likeliest"),
    [((145, 145, 200), "yxc"), ((200, 145, 145), "zyx"), ((3, 40, 48), "cyx"), ((9, 2, 40, 48), "zcyx")],
)
def test_a_hint_about_axes_leads_with_the_likeliest(shape, likeliest):
    with pytest.raises(InputError, match=f"--axes {likeliest},"):
        label(np.zeros(shape, np.uint8))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_a_full_standard_output_gets_one_line(uaf):
    save_cells("a.png")
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*UAF, "label", "a.png"], stdout=full, stderr=subprocess.PIPE, text=True)
    lines = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert (done.returncode, len(lines)) == (1, 1)
    assert "cannot print the results" in lines[0]


@pytest.mark.parametrize(
    ("change", "saying"),
    [
        ({"labels": 3}, "labels must be a list"),
        ({"labels": [1, 2]}, "labels must be a list"),
        ({"features": []}, "features must map"),
        ({"assignment": "none"}, "assignment must map"),
        ({"labels": [{"id": 1, "color": [1, 2], "value": [0]}]}, "a color must be"),
        ({"labels": [{"id": 1, "color": "#000000", "value": [[0], 1]}]}, "values must be numbers"),
    ],
)
def test_a_misshapen_prototypes_file_is_told_what_it_needs(uaf, change, saying):
    stored = ROOT / "tests" / "stored" / "v1"
    Path("a.json").write_text(json.dumps(record(stored / "tiny.prototypes.json") | change))
    uaf.refuses("label", stored / "tiny.png", "--dictionary a.json", saying=saying)
