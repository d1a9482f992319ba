"""--regions: the map and its table, against scikit-image."""

import csv
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import rasterio
import tifffile
from scipy.ndimage import binary_erosion, gaussian_filter
from skimage.measure import label as connected_pieces
from skimage.measure import regionprops

from tests.geometries import GEOMETRIES
from tests.support import record, save_cells, stripes
from tests.test_science_formats import UTM, write_raster
from uaf_cli import label
from uaf_cli.grid.arrays import columns
from uaf_cli.manifolds import quaternions
from uaf_cli.objects import means
from uaf_cli.outputs.region_table import read_region_sizes


def table_in(path):
    with Path(path).open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] for row in rows], str if name == "unit" else float) for name in rows[0]}


def blobs(shape, seed=0):
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.normal(size=shape), 2)
    return (1000 + 2000 * (smooth > 0.3 * smooth.std()) + rng.normal(0, 100, shape)).astype(np.uint16)


@pytest.mark.parametrize("tiles", ["", "--tile 16"])
@pytest.mark.parametrize(("shape", "spacing"), [((70, 90), (0.5, 0.2)), ((20, 34, 40), (3, 0.5, 0.2))])
def test_the_table_is_that_of_regionprops(uaf, shape, spacing, tiles):
    image, axes = blobs(shape), "zyx"[-len(shape) :]
    sizes = {f"PhysicalSize{axis.upper()}": size for axis, size in zip(axes, spacing, strict=True)}
    tifffile.imwrite("a.ome.tif", image, metadata={"axes": axes.upper(), **sizes})
    np.save("mask.npy", blobs(shape, 1) < 3100)
    labels = uaf.labels("a.ome.tif", "-k 2 --regions --mask mask.npy", tiles)
    regions, table = tifffile.imread("uaf-out/a.regions.tif"), table_in("uaf-out/a.regions.csv")
    np.testing.assert_array_equal(regions, connected_pieces(labels, connectivity=1))
    assert regions.max() > 12
    assert set(table["unit"]) == {"um"}
    for row, theirs in enumerate(regionprops(regions, image, spacing=spacing)):
        bounds = np.reshape(theirs.bbox, (2, -1))
        expected = {
            "region": theirs.label,
            "label": labels[regions == theirs.label][0],
            "pixels": theirs.num_pixels,
            "area": theirs.area,
            "equivalent_diameter": theirs.equivalent_diameter_area,
            "major_axis": theirs.axis_major_length,
            "touches_edge": int(not binary_erosion(labels > 0)[regions == theirs.label].all()),
            "mean_1": theirs.intensity_mean,
            "spread": theirs.intensity_std,
        }
        if table["minor_axis"][row]:
            expected["elongation"] = theirs.axis_major_length / theirs.axis_minor_length
        for index, axis in enumerate(axes):
            expected[f"centroid_{axis}"] = theirs.centroid[index] / spacing[index]
            expected[f"min_{axis}"], expected[f"max_{axis}"] = bounds[:, index]
        assert {name: table[name][row] for name in expected} == pytest.approx(expected, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("name", GEOMETRIES)
def test_each_region_has_its_own_mean_on_every_manifold(name, monkeypatch):
    monkeypatch.setattr(means, "_BLOCK_NUMBERS", 2000)
    geometry, truth = GEOMETRIES[name], np.repeat([[0, 1, 0, 1]], 6, axis=1).repeat(14, axis=0)
    manifold, clean = geometry.manifold, columns(geometry.points(11, 2), truth.ravel())
    points = manifold.exp(clean, 0.1 * manifold.descent(geometry.points(12, truth.size), clean, np.eye(truth.size)))
    field = manifold.unpack(points).reshape(*truth.shape, *manifold.point_shape)
    result = label(field, raw=True, labels=2, regions=True, **geometry.options)
    assert result.regions.max() == 4
    members = (result.regions.ravel() == np.arange(1, 5)[:, None]) * 1.0
    expected = manifold.mean(points, columns(points, members.argmax(axis=1)), members)
    scatters = (manifold.divergences(points, expected) * members).sum(axis=1) / members.sum(axis=1)
    table, described = result.region_table, result.dictionary.kind.described(expected, scatters)
    if name == "cubic":
        ours = np.vstack([quaternions.from_euler(np.radians([table["phi1"], table["Phi"], table["phi2"]])), [1] * 4])
        assert manifold.divergences(ours, expected).diagonal().max() < 1e-9
        described = {"spread": described["spread"]}
    for column, values in described.items():
        np.testing.assert_allclose(table[column], values, rtol=2e-3, atol=2e-3, err_msg=column)


def test_angles_are_averaged_across_their_seam():
    angles = np.where(np.indices((12, 12)).sum(axis=0) % 2, 350.0, 14.0)
    table = label(angles, manifold="circle", components="degrees", labels=1, regions=True).region_table
    assert (table["mean"][0], table["spread"][0]) == pytest.approx((2, 12))


def test_descriptors_are_measured_alike_in_tiles(uaf):
    np.save("a.npy", stripes((60, 80))[0])
    uaf("label a.npy --manifold spd -k 2 --regions")
    uaf("label a.npy --dictionary uaf-out/a.prototypes.json --regions --tile 32 -o tiled")
    whole, tiled = table_in("uaf-out/a.regions.csv"), table_in("tiled/a.regions.csv")
    assert len(whole["region"]) == 2
    for name in whole.keys() - {"unit"}:
        np.testing.assert_allclose(tiled[name], whole[name], rtol=1e-3, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("tiles", ["", "--tile 16"])
def test_time_points_share_no_region_whatever_the_order_of_the_axes(uaf, tiles):
    np.save("a.npy", np.dstack([blobs((40, 30))] * 2))
    uaf("label a.npy --axes xyt -k 2 --regions", tiles)
    regions, table = tifffile.imread("uaf-out/a.regions.tif"), table_in("uaf-out/a.regions.csv")
    count = regions[..., 0].max()
    np.testing.assert_array_equal(regions[..., 1], regions[..., 0] + count)
    assert table["time"].tolist() == [0] * count + [1] * count
    assert table["centroid_x"][2] == pytest.approx(np.nonzero(regions == 3)[0].mean())


def test_folders_reruns_and_placement(uaf):
    save_cells("in/a.png")
    write_raster("in/b.tif", "GTiff", blobs((40, 48))[None])
    for _ in range(2):
        assert len(uaf("label in --regions -o in").out.splitlines()) == 2
    assert record("in/a.run.json")["outputs"]["region_table"] == "a.regions.csv"
    with rasterio.open("in/b.regions.tif") as written:
        assert (written.transform, written.nodata) == (UTM["transform"], 0)
    assert set(table_in("in/b.regions.csv")["unit"]) == {"m"}
    uaf("label in -o in")
    assert not list(Path("in").glob("*.regions.*"))


@pytest.mark.parametrize("tiles", ["", "--tile 16"])
def test_the_regions_of_a_nifti_volume_lie_on_it(uaf, tiles):
    nibabel.save(nibabel.Nifti1Image(blobs((20, 24, 12)), np.diag([2, -1, 3, 1])), "a.nii")
    uaf("label a.nii -k 2 --regions", tiles)
    written = nibabel.load("uaf-out/a.regions.nii.gz")
    np.testing.assert_array_equal(written.affine, np.diag([2, -1, 3, 1]))
    np.testing.assert_array_equal(written.dataobj, tifffile.imread("uaf-out/a.regions.tif"))


def test_sizes_are_drawn_for_one_label_and_time_point(uaf):
    np.save("a.npy", np.stack([blobs((40, 48), seed) for seed in range(2)]))
    uaf("label a.npy --axes tyx -k 2 --regions")
    table = table_in("uaf-out/a.regions.csv")
    areas = read_region_sizes(Path("uaf-out/a.regions.csv"), time=1, label=2)[1]
    assert areas == table["area"][(table["time"] == 1) & (table["label"] == 2)].tolist()
    uaf.refuses("render uaf-out/a.run.json --style sizes --label 3", saying="no such region")


def test_more_regions_than_16_bits_hold(uaf):
    picture = 30 * np.random.default_rng(0).integers(1, 9, (320, 320), np.uint8)
    iio.imwrite("a.png", picture)
    uaf("label a.png -k 8 --neighborhood 1 --regions")
    regions = tifffile.imread("uaf-out/a.regions.tif")
    assert regions.max() > 2**16
    np.testing.assert_array_equal(regions, connected_pieces(picture, connectivity=1))
