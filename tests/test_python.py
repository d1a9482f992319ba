"""The estimator, channel_axis, xarray, notebooks and the classes' probabilities."""

import pickle
import subprocess
import sys

import imageio.v3 as iio
import numpy as np
import pytest
import rasterio
import rioxarray
import tifffile
import xarray
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

import uaf_cli
from tests.support import agreement, cells
from tests.test_science_formats import GREY, HOLE, TRUTH, UTM, VOLUME, write_raster
from uaf_cli import Labeler

PICTURE, CELLS = cells(noise=0.15)


@pytest.mark.parametrize(
    "options", [{"labels": 5}, {"config": "photo", "min_region": 9}, {"method": "kmeans"}, {"by": "hue"}]
)
def test_the_estimator_labels_as_the_function_does(options):
    labeler = Labeler(**options)
    assert labeler.fit(PICTURE) is labeler
    expected = uaf_cli.label(PICTURE, **options).labels
    for labels in (
        labeler.labels_,
        pickle.loads(pickle.dumps(labeler)).predict(PICTURE),
        clone(labeler).fit_predict(PICTURE),
    ):
        np.testing.assert_array_equal(labels, expected)
    odds = labeler.predict_proba(PICTURE)
    np.testing.assert_allclose(odds.sum(axis=-1), 1, atol=1e-5)
    np.testing.assert_array_equal(labeler.classes_[odds.argmax(axis=-1)], expected)


def test_the_conventions():
    labeler = Labeler(labels=3, names=["a", "b", "c"])
    assert repr(labeler) == "Labeler(labels=3, names=['a', 'b', 'c'])"
    assert labeler.set_params(seed=4).get_params()["seed"] == labeler.seed == 4
    with pytest.raises(ValueError, match="not fitted"):
        labeler.predict(GREY)
    with pytest.raises(ValueError, match="not fitted"):
        check_is_fitted(clone(labeler.fit(GREY)))
    with pytest.raises(ValueError, match="did you mean labels"):
        Labeler(lables=3)
    with pytest.raises(ValueError, match="whole number"):
        Labeler(labels=-1).fit(GREY)
    with pytest.warns(UserWarning, match="its samples"):
        labeler.predict(GREY * 1.0)
    pipeline = make_pipeline(FunctionTransformer(np.sqrt), clone(labeler))
    assert agreement(pipeline.fit(GREY * 1.0).predict(GREY * 1.0), TRUTH) == 1
    code = "import sys, numpy, uaf_cli; uaf_cli.Labeler().fit(numpy.eye(9)); sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_several_images_share_their_labels():
    parts = [GREY[:, :30], GREY[:20, 18:]]
    labeler = Labeler(names="a,b,c").fit(parts)
    whole = labeler.predict(GREY)
    assert [labeler.dictionary_.names[number - 1] for number in whole[0, [0, 24, 47]]] == ["a", "b", "c"]
    for labels in (labeler.labels_, labeler.predict(parts)):
        np.testing.assert_array_equal(labels[1], whole[:20, 18:])
    marked = Labeler(strokes=[None, 7 * TRUTH * (np.arange(40) == 9)[:, None]], mask=[~HOLE, None]).fit([GREY, GREY])
    assert (marked.labels_[0] == 7 * TRUTH * ~HOLE).mean() > 0.97
    with pytest.raises(ValueError, match="differ in their channels"):
        Labeler().fit([GREY, np.dstack([GREY] * 5)])


def test_channel_axis():
    expected = uaf_cli.label(PICTURE, labels=5).labels
    for axis in (0, 1, -1, np.int64(-3)):
        np.testing.assert_array_equal(
            uaf_cli.label(np.moveaxis(PICTURE, -1, axis), labels=5, channel_axis=axis).labels, expected
        )
    assert Labeler(channel_axis=None).fit(PICTURE).predict(PICTURE).shape == PICTURE.shape
    assert uaf_cli.count(np.stack([VOLUME] * 2), channel_axis=0).objects.shape == VOLUME.shape
    assert uaf_cli.label(PICTURE, channel_axis=2, axes="yx").labels.shape == CELLS.shape
    for options in (
        {"channel_axis": 3},
        {"channel_axis": "last"},
        {"channel_axis": None, "axes": "yxc"},
        {"channel_axis": 0, "axes": "zyx"},
    ):
        with pytest.raises(uaf_cli.SettingsError, match="channel_axis"):
            uaf_cli.label(PICTURE, **options)
    with pytest.raises(uaf_cli.InputError, match="no image"):
        uaf_cli.label(GREY, channel_axis=0)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("transform", [UTM["transform"], rasterio.Affine(8, 6, 5e5, 6, -8, 5e6)])
def test_rioxarray_writes_a_result_where_its_input_lay(uaf, masked, transform):
    write_raster("a.tif", "GTiff", np.stack([GREY * ~HOLE] * 2), nodata=0, transform=transform)
    with rioxarray.open_rasterio("a.tif", masked=masked) as scene:
        result = uaf_cli.label(scene, names="a,b,c", class_probabilities=True)
    for name, expected in (
        ("labels", result.labels[None]),
        ("class_probabilities", np.moveaxis(result.class_probabilities, -1, 0)),
    ):
        result.to_xarray(name).rio.to_raster("out.tif")
        with rasterio.open("out.tif") as written:
            assert (written.crs, written.transform) == (UTM["crs"], transform)
            np.testing.assert_array_equal(written.read(), expected)
    np.testing.assert_array_equal(result.labels == 0, HOLE)


def test_an_xarray_gets_its_dimensions_and_coordinates_back(uaf):
    coordinates = {"lon": np.arange(48.0), "band": list("rgb"), "lat": np.arange(40.0), "time": [3, 4], "run": "first"}
    given = xarray.DataArray(np.stack([PICTURE] * 2), coordinates, ("time", "lat", "lon", "band"), attrs={"units": "K"})
    given = given.assign_coords(height=(("lat", "lon"), GREY)).transpose("lon", "band", "time", "lat")
    back = uaf_cli.label(given, labels=5).to_xarray()
    assert back.coords.identical(given.isel(band=0, drop=True).coords)
    assert (back.dims, "units" in back.attrs) == (("lon", "time", "lat"), False)
    back.to_netcdf("labels.nc")
    assert uaf_cli.count(GREY).to_xarray("objects").dims == ("y", "x")
    with pytest.raises(ValueError, match="no regions"):
        uaf_cli.label(GREY).to_xarray("regions")
    with pytest.raises(ValueError, match="not a Dataset"):
        uaf_cli.label(given.to_dataset(name="v"))


@pytest.mark.parametrize("array", [GREY, np.stack([VOLUME[..., None]] * 2)])
def test_a_result_shows_itself(array):
    result = pickle.loads(pickle.dumps(uaf_cli.label(array, names="a,b,c", axes="tzyxc" if array.ndim > 2 else None)))
    picture = iio.imread(result._repr_png_())[..., :3]
    in_the_legend = picture[:, -picture.shape[1] // 4 :]
    assert all((in_the_legend == color).all(axis=-1).any() for color in result.dictionary.colors)


@pytest.mark.parametrize("options", ["", "--tile 20", "--min-region 30", "--config paper", "-k 1"])
def test_a_band_for_each_label(uaf, options):
    write_raster("a.tif", "GTiff", np.moveaxis(PICTURE.clip(1) * ~HOLE[..., None], -1, 0), nodata=0)
    labels = uaf.labels("a.tif", "-k 5 --class-probabilities --probabilities", options)
    with rasterio.open("uaf-out/a.classes.tif") as written:
        assert (written.crs, written.transform, written.nodata) == (*UTM.values(), None)
        bands = written.read()
    assert len(bands) == labels.max()
    np.testing.assert_allclose(bands.sum(axis=0), ~HOLE, atol=1e-5)
    np.testing.assert_array_equal((1 + bands.argmax(axis=0)) * ~HOLE, labels)
    assert np.median(np.abs(bands.max(axis=0) - tifffile.imread("uaf-out/a.probabilities.tif"))) < 1e-4


@pytest.mark.parametrize("tiles", ["", "--tile 20"])
def test_the_bands_of_a_volume_are_a_hyperstack(uaf, tiles):
    np.save("a.npy", VOLUME)
    labels = uaf.labels("a.npy", "--axes zyx -k 3 --class-probabilities", tiles)
    with tifffile.TiffFile("uaf-out/a.classes.tif") as file:
        assert file.series[0].axes == "ZCYX"
        np.testing.assert_array_equal(1 + file.asarray().argmax(axis=1), labels)
