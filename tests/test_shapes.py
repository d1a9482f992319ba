"""GeoJSON and ImageJ's ROIs as masks and strokes."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import shapely
from rasterio.warp import transform_geom
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from tests.support import record
from tests.test_science_formats import GREY, HOLE, TRUTH, UTM, write_raster

#: One in each band, from dark to bright: an area, a line and points.
DRAWN = [
    shapely.box(2, 5, 9, 30),
    shapely.LineString([(24, 4), (24, 30)]),
    shapely.MultiPoint([(40, y) for y in range(5, 30)]),
]
NAMES = ["water", "forest", "sand"]
AROUND_THE_HOLE = shapely.box(-5, -5, 60, 60) - shapely.box(10, 5, 27, 14)


def save(path, geometries, facts=None, crs=None, **members):
    shapes = [shapely.geometry.mapping(each) for each in geometries]
    if crs:
        on_the_map = (shapely.affinity.affine_transform(each, UTM["transform"].to_shapely()) for each in geometries)
        shapes = [dict(transform_geom(UTM["crs"], crs, shapely.geometry.mapping(each))) for each in on_the_map]
    features = [
        {"type": "Feature", "geometry": shape, "properties": own}
        for shape, own in zip(shapes, facts or [None] * len(shapes), strict=True)
    ]
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))


def crs_member(name):
    return {"type": "name", "properties": {"name": name}}


def found(uaf, *options, stem="a"):
    """The id, name and colour of each band."""
    labels = uaf.labels(*options)
    stored = {each["id"]: each for each in record(f"uaf-out/{stem}.prototypes.json")["labels"]}
    ids = labels[..., 35, [8, 24, 40]].reshape(-1, 3)[0]
    assert (labels == ids[TRUTH - 1]).mean() > 0.95
    return ids.tolist(), [stored[n].get("name") for n in ids], [stored[n]["color"] for n in ids]


@pytest.fixture(autouse=True)
def images(uaf):
    iio.imwrite("a.png", GREY)
    write_raster("a.tif", "GTiff", GREY[None])


@pytest.mark.parametrize(
    ("facts", "ids", "names"),
    [
        ([{"fid": 7 + n, "Class": name} for n, name in enumerate(NAMES)], [3, 1, 2], NAMES),
        ([{"id": n + 1, "Nutzung": name} for n, name in enumerate(NAMES)], [3, 1, 2], NAMES),
        ([{"class_id": 10 * n + 10, "name": name} for n, name in enumerate(NAMES)], [10, 20, 30], NAMES),
        ([{"id": n} for n in (4, 2.0, "9")], [4, 2, 9], [None] * 3),
    ],
)
def test_classes_as_people_note_them(uaf, facts, ids, names):
    save("marks.geojson", DRAWN, facts, "OGC:CRS84")
    assert found(uaf, "a.tif", "--strokes marks.geojson")[:2] == (ids, names)


@pytest.mark.parametrize(
    ("crs", "is_named"), [("OGC:CRS84", False), ("EPSG:4326", True), ("EPSG:3857", True), ("EPSG:32633", False)]
)
@pytest.mark.parametrize("tiles", ["", "--tile 20"])
def test_masks_in_any_reference_system(uaf, crs, is_named, tiles):
    save("mask.geojson", [AROUND_THE_HOLE], crs=crs)
    if is_named:
        stated = record("mask.geojson") | {"crs": crs_member(f"urn:ogc:def:crs:{crs.replace(':', '::')}")}
        Path("mask.geojson").write_text(json.dumps(stated))
    np.testing.assert_array_equal(uaf.labels("a.tif", "--mask mask.geojson", tiles) == 0, HOLE)


def test_qupath_counts_in_pixels_and_brings_its_colours(uaf):
    colors = [[0, 0, 200], [0, 120, 0], [250, 200, 0]]
    facts = [
        {"objectType": "annotation", "classification": {"name": n, "color": c}}
        for n, c in zip(NAMES, colors, strict=True)
    ]
    save("marks.geojson", [*DRAWN, shapely.box(0, 0, 48, 40)], [*facts, {"objectType": "annotation", "name": "frame"}])
    Path("marks.json").write_text(json.dumps(record("marks.geojson")["features"]))
    for name, marks in (("a.png", "marks.geojson"), ("a.tif", "marks.json")):
        assert found(uaf, name, "--strokes", marks)[1:] == (NAMES, colors)
    assert record("uaf-out/a.run.json")["warnings"] == ["1 of the strokes' shapes have no class, and are left out"]
    assert found(uaf, "a.png", "--strokes marks.json --names x,y,z")[1] == ["z", "x", "y"]


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_its_own_polygons_come_back(uaf, name):
    labels = uaf.labels(name, "--names a,b,c --polygons -o first")
    np.testing.assert_array_equal(uaf.labels(name, "--strokes first/a.geojson"), labels)
    assert found(uaf, name, "--strokes first/a.geojson")[1] == ["a", "b", "c"]


def test_classes_of_a_folder_go_by_name(uaf):
    Path("in").mkdir()
    for stem in "abc":
        iio.imwrite(f"in/{stem}.png", GREY)
    save("marks/a.png.geojson", DRAWN[:2], [{"class": name} for name in NAMES[:2]])
    save("marks/b_annotations.geojson", DRAWN[1:], [{"class": name} for name in NAMES[1:]])
    uaf("label in --strokes marks")
    assert all(iio.imread(f"uaf-out/{stem}.labels.png")[10, [5, 24, 40]].tolist() == [3, 1, 2] for stem in "abc")
    uaf.refuses("label in --strokes marks --names x,y,z -q", saying="name their classes already")


def roi(kind, points, name="", **more):
    made = ImagejRoi.frompoints(np.array(points), name=name or None, **more)
    made.roitype = kind
    return made


def rectangle(left, top, right, bottom, kind=ROI_TYPE.RECT, **more):
    return ImagejRoi(roitype=kind, left=left, top=top, right=right, bottom=bottom, **more)


def test_imagej(uaf):
    rois = [
        rectangle(2, 5, 9, 15, name="water"),
        rectangle(2, 20, 12, 30, ROI_TYPE.OVAL, name="water-1"),
        roi(ROI_TYPE.POLYLINE, [(24, 4), (24, 30)], "forest"),
        roi(ROI_TYPE.POLYGON, [(36, 4), (44, 4), (40, 30)], "sand"),
    ]
    roiwrite("RoiSet.zip", rois)
    assert found(uaf, "a.png", "--strokes RoiSet.zip")[:2] == ([3, 1, 2], NAMES)
    roiwrite(
        "groups.zip",
        [rectangle(16 * n + 2, 5, 16 * n + 9, 15, name=f"0010-000{n}", group=5 - n, version=228) for n in range(3)],
    )
    assert found(uaf, "a.tif", "--strokes groups.zip")[:2] == ([5, 4, 3], [None] * 3)
    rectangle(10, 5, 27, 14).tofile("box.roi")
    np.testing.assert_array_equal(uaf.labels("a.png", "--mask box.roi") > 0, HOLE)
    rois[2].tofile("line.roi")
    assert np.argwhere(uaf.labels("a.png", "--mask line.roi")).tolist() == [[y, 24] for y in range(4, 31)]
    rings = [[(0, 0), (48, 0), (48, 40), (0, 40)], [(10, 5), (27, 5), (27, 14), (10, 14)]]
    path = [number for ring in rings for number in (*np.column_stack([(0, 1, 1, 1), ring]).ravel(), 4)]
    rectangle(0, 0, 48, 40, multi_coordinates=np.array(path, "f4"), shape_roi_size=len(path)).tofile("ring.roi")
    np.testing.assert_array_equal(uaf.labels("a.png", "--mask ring.roi") == 0, HOLE)


def test_shapes_in_a_volume(uaf):
    np.save("v.npy", np.stack([GREY] * 6))
    roiwrite(
        "marks.zip", [rectangle(16 * n + 2, 5, 16 * n + 9, 15, name=NAMES[n], position=2 * n + 1) for n in range(3)]
    )
    assert found(uaf, "v.npy", "--axes zyx --strokes marks.zip", stem="v")[1] == NAMES
    assert uaf.labels("v.npy", "--axes zyx --mask marks.zip").any(axis=(1, 2)).tolist() == [True, False] * 3
    rectangle(10, 5, 27, 14, position=2).tofile("core.roi")
    np.testing.assert_array_equal(uaf.labels("v.npy", "--axes zyx --mask core.roi") > 0, [HOLE] * 6)
    save("all.geojson", [AROUND_THE_HOLE])
    np.testing.assert_array_equal(uaf.labels("v.npy", "--axes zyx --mask all.geojson") == 0, [HOLE] * 6)
    uaf.refuses("label v.npy --axes zyx --strokes all.geojson", saying="name no slice")
    rectangle(0, 0, 9, 9, position=7).tofile("deep.roi")
    uaf.refuses("label v.npy --axes zyx --mask deep.roi", saying="slices or time points that the image lacks")


def test_bad_shapes_are_refused(uaf):
    save("far.geojson", [shapely.box(100, 100, 120, 120)])
    save("degrees.geojson", [shapely.box(15.0, 30.1, 15.01, 30.2)])
    save("stated.geojson", [shapely.box(5, 5, 20, 20)], crs=None)
    Path("stated.geojson").write_text(json.dumps(record("stated.geojson") | {"crs": crs_member("EPSG:4326")}))
    save("empty.geojson", [])
    Path("other.json").write_text('{"shapes": []}')
    Path("cut.roi").write_bytes(b"Iout")
    Path("a.shp").write_bytes(b"\0\0\x27\x0a")
    for image, name, saying in (
        ("a.png", "far.geojson", "lie outside the image"),
        ("a.tif", "degrees.geojson", "lie outside the image"),
        ("a.png", "degrees.geojson", "not placed"),
        ("a.png", "stated.geojson", "not placed"),
        ("a.png", "empty.geojson", "no shapes"),
        ("a.png", "other.json", "no GeoJSON"),
        ("a.png", "cut.roi", "not a readable ImageJ ROI"),
        ("a.png", "a.shp", "save it as GeoJSON"),
    ):
        for option in ("--mask", "--strokes"):
            uaf.refuses("label", image, option, name, saying=(name, saying))
    save("lost.geojson", [*DRAWN[:2], shapely.box(100, 100, 120, 120)], [{"class": name} for name in NAMES])
    uaf.refuses("label a.png --strokes lost.geojson", saying="class sand marks no pixel")


def test_names_never_swap_the_classes_of_shapes(uaf):
    save("marks.geojson", DRAWN, [{"class": name} for name in NAMES])
    assert found(uaf, "a.png", "--strokes marks.geojson --names", ",".join(NAMES))[1] == NAMES
    uaf.refuses("label a.png --strokes marks.geojson --names water,x,y", saying="would give water to another class")


def test_a_class_0_a_shape_within_another_and_a_mask_of_the_whole_world(uaf):
    ring = shapely.MultiPolygon([shapely.box(0, 0, 16, 40), shapely.box(20, 20, 21, 21).buffer(0.2)])
    save("marks.geojson", [shapely.box(20, 20, 21, 21), ring, *DRAWN[1:]], [{"class": n} for n in (1, 0, 1, 2)])
    assert found(uaf, "a.png", "--strokes marks.geojson")[:2] == ([1, 2, 3], ["0", "1", "2"])
    assert iio.imread("uaf-out/a.labels.png")[20, 20] == 2
    save("world.geojson", [shapely.box(-180, -90, 180, 90)])
    assert uaf.labels("a.tif", "--mask world.geojson").all()
