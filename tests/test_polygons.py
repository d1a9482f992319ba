"""Polygons give back every pixel, as rasterio and shapely see them."""

from collections import Counter
from itertools import pairwise

import imageio.v3 as iio
import numpy as np
import pytest
import shapely
import tifffile
import xarray
from rasterio import Affine
from rasterio.features import rasterize
from rasterio.warp import transform_geom

from tests.support import SAMPLES, record, rows_in
from tests.test_science_formats import UTM, write_raster
from uaf_cli.objects import borders
from uaf_cli.outputs import polygons

EXACT = "-k 3 --neighborhood 1 --by values --no-flatten --polygons --regions --nodata 0"


def speckles(seed, shape=(40, 48)):
    """With holes, islands, gaps and pixels that touch diagonally."""
    rng = np.random.default_rng(seed)
    return (80 * rng.choice(4, shape, p=rng.permutation([0.6, 0.25, 0.1, 0.05]))).astype(np.uint8)


def features_of(stem="a"):
    features = record(f"uaf-out/{stem}.geojson")["features"]
    for each in features:
        geometry = shapely.geometry.shape(each["geometry"])
        assert geometry.is_valid, shapely.is_valid_reason(geometry)
        assert all(part.exterior.is_ccw for part in shapely.get_parts(geometry))
    return features


def burned(features, shape, crs=None, **place):
    shapes = [transform_geom("OGC:CRS84", crs, each["geometry"]) if crs else each["geometry"] for each in features]
    return rasterize(zip(shapes, (each["properties"]["region"] for each in features), strict=True), shape, **place)


@pytest.mark.parametrize("seed", range(8))
def test_regions_in_pixels(uaf, monkeypatch, seed):
    monkeypatch.setattr(borders, "_BLOCK_SIDE", 16 + seed)
    monkeypatch.setattr(polygons, "_BLOCK_SIDE", 12)
    monkeypatch.setattr(polygons, "_FEATURES_AT_ONCE", 50)
    iio.imwrite("a.png", speckles(seed))
    uaf("label a.png", EXACT, "--tile 20" * (seed % 2))
    features, regions = features_of(), tifffile.imread("uaf-out/a.regions.tif")
    np.testing.assert_array_equal(burned(features, regions.shape), regions)
    for feature, row in zip(features, rows_in("uaf-out/a.regions.csv"), strict=True):
        facts = feature["properties"]
        assert shapely.geometry.shape(feature["geometry"]).area == facts["pixels"]
        assert (row.pop("unit"), facts["objectType"]) == (facts["unit"], "annotation")
        assert {name: float(text) for name, text in row.items()} == {
            n: np.inf if facts[n] is None else facts[n] for n in row
        }


@pytest.mark.parametrize(
    "place",
    [
        UTM,
        {"crs": "EPSG:32633", "transform": Affine(8, 6, 5e5, -6, 8, 5e6)},
        {"crs": "EPSG:3413", "transform": Affine(25e3, 0, 2e5, 0, -25e3, -3e5)},
        {"crs": "EPSG:32660", "transform": Affine(5e3, 0, 7e5, 0, -5e3, 1e6)},
        {"crs": "EPSG:4326", "transform": Affine(7.5, 0, -180, 0, -4.5, 90)},
    ],
)
def test_a_placed_scene_is_in_degrees_and_neighbours_share_their_borders(uaf, place):
    write_raster("a.tif", "GTiff", np.maximum(speckles(0), 80)[None], **place)
    uaf("label a.tif", EXACT.replace("-k 3", "--names a,b,c"))
    features, regions = features_of(), tifffile.imread("uaf-out/a.regions.tif")
    np.testing.assert_array_equal(burned(features, regions.shape, **place), regions)
    rings = [ring for each in features for ring in each["geometry"]["coordinates"]]
    sides = Counter((*start, *end) for ring in rings for start, end in pairwise(ring))
    unshared = [np.reshape(side, (2, 2)) for side in sides if (*side[2:], *side[:2]) not in sides]
    assert len(shapely.get_parts(shapely.polygonize(shapely.linestrings(unshared)))) == 1
    assert shapely.line_merge(shapely.multilinestrings(shapely.linestrings(unshared))).is_ring
    assert {"name", "color", "hectares"} < features[0]["properties"].keys()


def test_longitudes_from_0_and_a_pole(uaf):
    coordinates = {"lat": np.linspace(-90, 90, 40), "lon": np.arange(48) * 7.5}
    xarray.DataArray(speckles(1), coordinates, name="v").to_netcdf("a.nc")
    uaf("label a.nc", EXACT)
    assert shapely.total_bounds([shapely.geometry.shape(f["geometry"]) for f in features_of()]).tolist() == [
        -3.75,
        -90,
        356.25,
        90,
    ]
    write_raster("b.tif", "GTiff", speckles(0)[None], crs="EPSG:3413", transform=Affine(1e4, 0, -2e5, 0, -1e4, 2e5))
    uaf.refuses("label b.tif", EXACT, saying="around a pole")


def test_a_volume_has_polygons_on_each_slice(uaf):
    np.save("a.npy", speckles(2, (5, 20, 24)))
    uaf("label a.npy --axes zyx", EXACT)
    features = features_of()
    assert any(each["geometry"]["type"] == "MultiPolygon" for each in features)
    for z, regions in enumerate(tifffile.imread("uaf-out/a.regions.tif")):
        own = [each for each in features if each["geometry"].get("plane", {"z": 0})["z"] == z]
        assert {each["properties"]["slice"] for each in own} == {z}
        np.testing.assert_array_equal(burned(own, regions.shape), regions)


@pytest.mark.parametrize("tiles", ["", "--tile 100"])
def test_counting_gives_the_objects(uaf, tiles):
    uaf("count", SAMPLES / "nuclei.png", "--polygons --regions", tiles)
    features, objects = features_of("nuclei"), tifffile.imread("uaf-out/nuclei.objects.tif")
    np.testing.assert_array_equal(burned(features, objects.shape), objects)
    assert "solidity" in features[0]["properties"]


def test_polygons_alone_and_none_at_all(uaf):
    iio.imwrite("a.png", np.full((30, 30), 9, np.uint8))
    uaf("label a.png --polygons")
    assert record("uaf-out/a.run.json")["outputs"].keys() == {"labels", "polygons", "color", "prototypes"}
    assert len(features_of()) == 1
    uaf("count a.png --polygons")
    assert features_of() == []
