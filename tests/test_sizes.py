"""Areas, volumes and lengths follow from one affine, and the outputs lie where their input does."""

import csv
import json
import struct
from pathlib import Path

import imageio.v3 as iio
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import rasterio
import tifffile
import xarray
from PIL import Image
from pyproj import CRS, Geod, Transformer
from rasterio import Affine
from rsciio.tiff import file_reader

from tests.support import record
from tests.test_faults import FAULTS
from tests.test_science_formats import GREY, UTM, VOLUME, save_dicom, write_raster

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def total(rows):
    return sum(float(row["area"]) for row in rows)


def measured(uaf, folder, *options):
    """The table of regions. The summary must agree with it, label by label."""
    uaf("label", folder, "--regions", *options)
    (table,), summary = map(rows_of, Path("uaf-out").glob("*.regions.csv")), rows_of("uaf-out/summary.csv")
    for row in summary:
        own = [each for each in table if (each["label"], each.get("time", "")) == (row["label"], row["time"])]
        assert float(row["area"]) == pytest.approx(total(own), rel=1e-8)
        assert row["area_unit"].replace("µ", "u").startswith(table[0]["unit"])
    return table


@pytest.mark.parametrize(
    ("name", "area", "unit"),
    [
        ("zeiss-width", 4.096**2, "um"),
        ("digital-micrograph", 12**2, "nm"),
        ("web-mercator", 57_793, "m"),
        ("degrees", 14_333_800, "m"),
        ("sheared-voxels", 46_080, "mm"),
    ],
)
@pytest.mark.parametrize("tiled", ["", "--tile 20"])
def test_the_right_sizes(uaf, name, area, unit, tiled):
    table = measured(uaf, FAULTS / name, tiled)
    assert (total(table), table[0]["unit"]) == (pytest.approx(area, rel=2e-5), unit)


def ground_area(crs, transform, rows, columns):
    """Of a box of pixels, as a geodesic polygon with many corners."""
    ramp = np.linspace(0, 1, 400, endpoint=False)
    down = np.interp(np.r_[0 * ramp, ramp, 1 + 0 * ramp, 1 - ramp], (0, 1), rows)
    across = np.interp(np.r_[ramp, 1 + 0 * ramp, 1 - ramp, 0 * ramp], (0, 1), columns)
    system = CRS(crs)
    x, y = (
        transform.a * across + transform.b * down + transform.c,
        transform.d * across + transform.e * down + transform.f,
    )
    places = Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform(x, y)
    return abs(system.get_geod().polygon_area_perimeter(*places)[0])


MAPS = {
    "a continent in degrees": ("EPSG:4326", Affine(1, 0, -10, 0, -1.5, 80)),
    "across the date line": ("EPSG:4326", Affine(0.5, 0, 170, 0, -0.5, 10)),
    "Mercator": ("EPSG:3857", Affine(1e5, 0, 0, 0, -1e5, 1.2e7)),
    "around the pole": ("EPSG:3413", Affine(25e3, 0, -6e5, 0, -25e3, 5e5)),
    "turned": ("EPSG:3857", Affine(30, 10, 0, 12, -30, 7e6)),
    "without a code": ("+proj=eqc +lat_ts=10 +ellps=WGS84", Affine(500, 0, 0, 0, -500, 6e6)),
    "Mars": ("+proj=longlat +a=3396190 +b=3376200", Affine(0.1, 0, 20, 0, -0.1, 50)),
}


@pytest.mark.parametrize("name", MAPS)
def test_areas_are_those_on_the_ground(uaf, name):
    crs, transform = MAPS[name]
    Path("in").mkdir()
    write_raster(
        "in/a.tif",
        "GTiff",
        np.repeat([60, 200], [10, 30]).astype("u1")[None, :, None].repeat(48, 2),
        crs=crs,
        transform=transform,
    )
    areas = [float(row["area"]) for row in measured(uaf, "in", "-k 2")]
    assert areas == pytest.approx(
        [ground_area(crs, transform, rows, (0, 48)) for rows in ((0, 10), (10, 40))], rel=2e-4
    )


@pytest.mark.parametrize(
    ("place", "area"),
    [
        (UTM, 200),
        ({"crs": "EPSG:2263", "transform": Affine(10, 0, 1e6, 0, -10, 2e5)}, (12000 / 3937) ** 2),
        ({"crs": "EPSG:32633", "transform": Affine(10, 6, 5e5, 0, -10, 5e6)}, 100),
    ],
)
def test_a_map_that_is_nearly_true_keeps_its_own_areas(uaf, place, area):
    Path("in").mkdir()
    write_raster("in/a.tif", "GTiff", GREY[None], **place)
    assert total(measured(uaf, "in")) == pytest.approx(GREY.size * area, rel=1e-9)


def test_a_world_map_has_the_earth_s_area_at_each_time_and_no_scale_bar(uaf):
    lat, lon = np.linspace(-89.5, 89.5, 180), np.arange(360.0)
    tropics = np.broadcast_to((np.abs(lat)[:, None] < np.reshape([30, 10], (2, 1, 1))) * 1.0, (2, 180, 360))
    Path("in").mkdir()
    xarray.Dataset({"v": (("time", "lat", "lon"), tropics)}, {"lat": lat, "lon": lon}).to_netcdf("in/a.nc")
    assert total(measured(uaf, "in", "-k 2")) == pytest.approx(2 * 5.10065622e14, rel=2e-4)
    assert record("uaf-out/a.run.json")["true_size"]["sides"] is None


@pytest.mark.parametrize("command", ["label --regions -k 2", "count"])
@pytest.mark.parametrize("transform", [Affine(0.002, 0, 10, 0, -0.001, 60), Affine(0.001, 0.0006, 10, 0, -0.001, 60)])
def test_a_round_lake_is_round(uaf, command, transform):
    rows, columns = np.indices((90, 130)) + 0.5
    lon, lat = transform.a * columns + transform.b * rows + 10, 60 + transform.e * rows
    away = Geod(ellps="WGS84").inv(lon, lat, lon[45, 65] + 0 * lon, lat[45, 65] + 0 * lat)[2]
    scene = np.where(away < 2000, 200, 50).astype("u1")[None]
    write_raster("a.tif", "GTiff", scene, crs="EPSG:4326", transform=transform, height=90, width=130)
    uaf(command, "a.tif")
    lake = rows_of(f"uaf-out/a.{'objects' if command == 'count' else 'regions'}.csv")[-1]
    for column in lake.keys() & {
        "equivalent_diameter",
        "major_axis",
        "minor_axis",
        "feret_diameter_max",
        "feret_diameter_min",
    }:
        assert float(lake[column]) == pytest.approx(4000, rel=0.05), column
    assert float(lake["elongation"]) < 1.03
    assert record("uaf-out/a.run.json")["true_size"]["sides"][1] == pytest.approx(55.9e3 * transform.a, rel=2e-3)


SHEARED = np.array([[1.0, 0, 0], [0.5, 2, 0], [0.3, 1.2, 3]])


def save_sheared_mrc(path):
    lengths = np.linalg.norm(SHEARED, axis=1)
    ways = SHEARED / lengths[:, None]
    with mrcfile.new(path, VOLUME) as file:
        file.voxel_size = tuple(lengths)
        file.header.cellb = tuple(np.degrees(np.arccos([ways[1] @ ways[2], ways[0] @ ways[2], ways[0] @ ways[1]])))


def save_tilted_dicom(path):
    for z in range(9):
        save_dicom(f"in/{z}.dcm", VOLUME[z], PixelSpacing=[2, 1], ImagePositionPatient=[0, 1.2 * z, 3 * z])


@pytest.mark.parametrize(
    "save",
    [
        lambda path: nrrd.write(f"{path}.nrrd", VOLUME.T, {"space": "LPS", "space directions": SHEARED}),
        lambda path: save_sheared_mrc(f"{path}.ccp4"),
        save_tilted_dicom,
    ],
)
def test_a_sheared_voxel_has_the_volume_of_its_determinant(uaf, save):
    Path("in").mkdir()
    save("in/a")
    assert total(measured(uaf, "in")) == pytest.approx(6 * VOLUME.size, rel=1e-5)


def tag(code, content):
    content = content.encode("latin1") if isinstance(content, str) else content
    return code, "B", len(content), content, True


def save_olympus(size):
    header = struct.pack("<4s6x5h6x32sH", b"SIS0", 1, 1, 1, 1, 100, b"", 1)
    general = struct.pack("<10xhdd8xd2x34s32s", -9, size, 2 * size, 1e4, b"", b"")
    tifffile.imwrite("a.tif", GREY, metadata=None, extratags=[tag(33560, header + bytes(8) + general)])
    data = Path("a.tif").read_bytes()
    at = data.index(header) + len(header)
    Path("a.tif").write_bytes(data[:at] + struct.pack("<hhI", 1, 1, at + 8) + data[at + 8 :])


JEOL = """<TemReporter><Eos><EosMode>eosTEM</EosMode></Eos><IlluminationSystem><ImageField>modeBright</ImageField>
</IlluminationSystem><ImageFormingSystem><ImageFormingMode>modeTEM</ImageFormingMode><ModeString>{}</ModeString>
<SelectorString>x</SelectorString><SelectorValue>{}</SelectorValue></ImageFormingSystem></TemReporter>"""


def save_jeol(size, mode="MAG"):
    options = {"resolution": (1000, 500), "resolutionunit": 3, "extratags": [(271, "s", 0, "JEOL Ltd.", True)]}
    tifffile.imwrite("a.tif", GREY, metadata=None, description=JEOL.format(mode, 1e4 / size), **options)


def with_tags(*tags):
    tifffile.imwrite("a.tif", GREY, metadata=None, extratags=tags)


INSTRUMENTS = {
    "Zeiss": lambda size: with_tags(
        tag(34118, f"0\r\n0\r\n0\r\n{size:.9f}e-09\r\nAP_PIXEL_SIZE\r\nPixel Size = {size:.3f} nm\r\n")
    ),
    "FEI": lambda size: with_tags(tag(34682, f"[Scan]\r\nPixelWidth={size}e-09\r\nPixelHeight={2 * size}e-09\r\n")),
    "FEI's camera": lambda size: with_tags(
        tag(34682, f"[IRBeam]\r\nHFW={size}\r\nVFW={size}\r\n[Image]\r\nResolutionX=48\r\nResolutionY=40\r\n")
    ),
    "Gatan": lambda size: with_tags(
        *((code, "s", 0, "nm", True) for code in (65003, 65004)),
        (65009, "d", 1, size, True),
        (65010, "d", 1, 2 * size, True),
    ),
    "Olympus": save_olympus,
    "JEOL": save_jeol,
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_an_instrument_s_pixel_size_is_rosettasciio_s(uaf, name):
    metres = {"m": 1, "µm": 1e-6, "nm": 1e-9}
    for size in np.random.default_rng(0).uniform(0.1, 50, 3).tolist():
        INSTRUMENTS[name](size)
        uaf("label a.tif -k 1")
        ours, axes = record("uaf-out/a.run.json")["pixel_size"], file_reader("a.tif")[0]["axes"]
        theirs = [axis["scale"] * metres[axis["units"]] for axis in axes]
        np.testing.assert_allclose(np.multiply(ours["sizes"], metres[ours["unit"]]), theirs, rtol=1e-5)


def test_the_camera_s_pixels_are_not_the_sample_s(uaf):
    save_jeol(1.0, "DIFF")
    uaf("label a.tif")
    assert record("uaf-out/a.run.json")["pixel_size"] is None


@pytest.mark.parametrize("orientation", [2, 3, 6])
def test_a_world_file_places_the_pixels_as_they_are_stored(uaf, orientation):
    exif, picture = Image.Exif(), np.zeros((40, 48), np.uint8)
    exif[274], picture[:10, :20] = orientation, 200
    Image.fromarray(picture).save("a.png", exif=exif)
    Path("a.pgw").write_text("10\n0\n0\n-10\n1005\n1995\n")
    uaf("label a.png -k 2")
    with rasterio.open("a.png") as image, rasterio.open("uaf-out/a.labels.png") as labels:
        assert labels.transform == image.transform
        np.testing.assert_array_equal(labels.read(1) == 2, image.read(1) > 0)


@pytest.mark.parametrize("tiled", ["", "--tile 20"])
def test_the_labels_of_a_dicom_series_lie_on_it(uaf, tiled):
    for z in range(9):
        place = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "ImagePositionPatient": [5 - 2 * z, 6 + z, 7]}
        save_dicom(f"head/{z}.dcm", VOLUME[z], **place)
    labels, placed = uaf.labels("head", tiled), nibabel.load("uaf-out/head.labels.nii.gz")
    np.testing.assert_array_equal(placed.get_fdata(), labels.T)
    np.testing.assert_allclose(placed.affine[:3], [[0, 0, 2, -5], [-0.25, 0, -1, -6], [0, -0.5, 0, 7]])
    nibabel.as_closest_canonical(placed).to_filename("turned.nii")
    assert "accuracy  1.0000" in uaf("score uaf-out/head.labels.tif turned.nii").out


@pytest.mark.parametrize("name", ["a.zarr", "a.nc"])
@pytest.mark.parametrize("further", [(), ("time", "depth")])
def test_gdal_places_the_labels_of_an_xarray_with_packed_coordinates(uaf, name, further):
    mapping = ((), 0, CRS(UTM["crs"]).to_cf())
    coordinates = {"y": 5e6 - 10 - 20.0 * np.arange(40), "x": 5e5 + 5 + 10.0 * np.arange(48), "crs": mapping}
    values = np.broadcast_to(GREY, (2,) * len(further) + GREY.shape)
    scene = xarray.Dataset({"v": ((*further, "y", "x"), values, {"grid_mapping": "crs"})}, coordinates)
    packed = {"x": {"dtype": "i2", "scale_factor": 5.0, "add_offset": 5e5, "_FillValue": -1}}
    scene.to_netcdf(name, encoding=packed) if name == "a.nc" else scene.to_zarr(
        name, encoding=packed, consolidated=False
    )
    labels = uaf.labels(name)
    with rasterio.open("uaf-out/a.labels.tif") as placed:
        assert (placed.transform, placed.crs.to_epsg()) == (UTM["transform"], 32633)
        np.testing.assert_array_equal(placed.read(1), labels[(0,) * len(further)])


def test_a_given_pixel_size_measures_and_leaves_the_place(uaf):
    path = FAULTS / "degrees" / "scene.tif"
    assert total(measured(uaf, path.parent, "--pixel-size 2km")) == 48 * 48 * 4
    with rasterio.open(path) as image, rasterio.open("uaf-out/scene.labels.tif") as labels:
        assert labels.transform == image.transform


@pytest.mark.parametrize("name", ["degrees", "sheared-voxels"])
@pytest.mark.parametrize("is_old", [False, True])
def test_a_features_file_keeps_the_affine(uaf, name, is_old):
    expected = total(measured(uaf, FAULTS / name))
    uaf("features", FAULTS / name, "-o in")
    (path,) = Path("in").glob("*.npz")
    if is_old:
        arrays = dict(np.load(path))
        about = json.loads(str(arrays["about"]))
        del about["affine"]
        if name == "sheared-voxels":
            about["placement"]["affine"] = nibabel.load(FAULTS / name / "tilted.nii.gz").affine.tolist()
        np.savez(path, **arrays | {"about": json.dumps(about)})
    assert total(measured(uaf, "in")) == pytest.approx(expected)


def test_the_scale_bar_is_true_on_the_ground(uaf):
    def bar_of(name):
        uaf("label", name, "-k 1")
        picture = iio.imread(uaf("render uaf-out/a.run.json --style overlay").out.strip().splitlines()[-1])
        return (picture == 0).all(axis=2).sum(axis=1).max()

    write_raster("a.tif", "GTiff", GREY[None], crs="EPSG:3857", transform=Affine(20, 0, 0, 0, -20, 8.4e6))
    distorted = bar_of("a.tif")
    write_raster("a.tif", "GTiff", GREY[None], transform=Affine(10, 0, 5e5, 0, -10, 5e6))
    assert distorted == pytest.approx(bar_of("a.tif"), abs=1)
