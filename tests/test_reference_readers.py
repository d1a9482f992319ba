"""What is data, which values it has and which axes: on generated files, as each field's own library says."""

from pathlib import Path

import h5py
import mrcfile
import netCDF4
import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import rasterio
import xarray
import zarr

from tests.support import record
from tests.test_faults import FAULTS
from tests.test_fields import GRAINS, ctf_text, grain_rotations
from tests.test_science_formats import GREY, HOLE, UTM, VOLUME, dicom, save_dicom
from uaf_cli import formats, label
from uaf_cli.settings.parts import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning", "ignore:.*valid_")


def read(path, **options):
    """The values in the label map's order, with NaN for no data, and the image."""
    image = formats.read(Path(path), ReadOptions(**options))
    parts = [frame.read(frame.whole, scaled=False) for frame in image.raster.frames()]
    values = image.raster.arranged(
        np.stack([np.moveaxis(np.where(valid, part, np.nan), 0, -1) for part, valid in parts])
    )
    return values.squeeze(), image


def filled(array):
    return np.ma.filled(np.ma.asarray(array).astype(float), np.nan).squeeze()


@pytest.mark.parametrize(
    ("name", "shape", "count", "lost"),
    [
        ("tiff-sparse-nodata/sparse_fmin.tif", (64, 64), None, 1 / 2),
        ("netcdf-valid-min/field.nc", (48, 48), None, 1 / 4),
        ("netcdf-packed-range/field.nc", (2, 3, 48, 48), 3, 0),
        ("netcdf-cdf5/field.nc", (2, 3, 48, 48), 3, 0),
        ("dicom-one-dose-plane/dose.dcm", (48, 48), 3, 0),
        ("dicom-tiled-slide/slide.dcm", (48, 48), 3, 0),
        ("dicom-gated/gated.dcm", (2, 5, 48, 48), None, 0),
        ("nrrd-full-tensors/tensors.nrrd", (48, 48, 6), None, 0),
        ("nrrd-time/series.nrrd", (48, 48, 6, 3), None, 0),
    ],
)
@pytest.mark.parametrize("tiled", ["", "--tile 20"])
def test_the_right_values_and_axes(uaf, name, shape, count, lost, tiled):
    labels = uaf.labels(FAULTS / name, tiled)
    assert (labels.shape, np.mean(labels == 0)) == (shape, lost)
    assert count in (None, labels.max())
    run = record(next(Path("uaf-out").glob("*.run.json")))
    assert (run["settings"]["manifold"] == "spd") == ("tensors" in name)
    assert ("t" in run["axes"]) == (len(shape) == 4)


def test_bad_bands_in_exponent_form():
    assert read(FAULTS / "envi-bad-bands" / "cube.hdr")[0].shape == (48, 48, 5)


def declared(rng):
    """Stored values, and some of the attributes that rule them out or pack them."""
    dtype = np.dtype(rng.choice(["i2", "i4", "f4", "f8"]))
    options = {
        "missing_value": np.array([7, 9], dtype)[: rng.integers(1, 3)],
        "valid_min": dtype.type(3),
        "valid_max": dtype.type(17),
        "scale_factor": rng.choice([0.5, -0.25]),
        "add_offset": 270.0,
    }
    attributes = {name: value for name, value in options.items() if rng.random() < 0.4}
    if rng.random() < 0.3:
        attributes["valid_range"] = np.array([2, 15], dtype)
    elif rng.random() < 0.5 and attributes.keys().isdisjoint(("valid_min", "valid_max")):
        attributes["valid_range"] = np.array([2.5, 15.5], "f4")
    return rng.integers(0, 20, (2, 3, 9, 10)).astype(dtype), attributes, dtype.type(5) if rng.random() < 0.5 else None


def save_netcdf(path, rng, stored, attributes, fill):
    kind = rng.choice(["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
    names = ("time", "level", "lat", "lon")[-stored.ndim :]
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, length in zip(names, stored.shape, strict=True):
            file.createDimension(name, None if name == "time" else length)
            file.createVariable(name, "f8", (name,))[:] = 10 + rng.choice([-0.5, 0.5]) * np.arange(length)
        variable = file.createVariable("v", stored.dtype, names, fill_value=fill)
        variable[:] = stored
        variable.setncatts(attributes)


@pytest.mark.parametrize("seed", range(40))
def test_netcdf_and_what_else_has_its_attributes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stored, attributes, fill = declared(rng)
    stored = stored[(0,) * rng.integers(3)]
    save_netcdf(tmp_path / "a.nc", rng, stored, attributes, fill)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        expected, lat, lon = (filled(file[name][:]) for name in ("v", "lat", "lon"))
    values, image = read(tmp_path / "a.nc", tile=rng.choice([None, 8]))
    affine = image.placement.affine
    rows = affine.origin[1] + affine.steps["y"][1] * np.arange(9)
    assert stored.ndim == 4 or rows[0] > rows[-1]
    np.testing.assert_allclose(values, expected[..., [list(lat).index(row) for row in rows], :])
    np.testing.assert_allclose(affine.origin[0] + affine.steps["x"][0] * np.arange(10), lon)
    box = slice(0, 1), slice(1, 8), slice(2, 10)
    np.testing.assert_array_equal(image.raster.stored(box, (1, 2, 3)), image.raster.stored(box)[..., ::2, ::3])
    attributes |= {} if fill is None else {"_FillValue": fill}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", data=stored).attrs.update(attributes)
    zarr.create_array(
        tmp_path / "a.zarr", data=stored, attributes={k: np.asarray(v).tolist() for k, v in attributes.items()}
    )
    axes = "tzyx"[-stored.ndim :]
    for name in ("a.h5", "a.zarr"):
        np.testing.assert_allclose(read(tmp_path / name, axes=axes)[0], expected)
    for decodes in (True, False):
        with xarray.open_dataset(tmp_path / "a.nc", mask_and_scale=decodes) as opened:
            np.testing.assert_array_equal(label(opened.v, labels=1).labels == 0, np.isnan(expected))


@pytest.mark.parametrize("seed", range(6))
def test_a_netcdf_file_that_lacks_its_last_bytes_is_refused(uaf, seed):
    rng = np.random.default_rng(seed)
    save_netcdf("a.nc", rng, rng.random((2, 3, 40, 40))[(0,) * (seed % 3)], {}, None)
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-8])
    uaf.refuses("label a.nc", saying="again")


def test_a_range_in_physical_units(tmp_path):
    attributes = {"scale_factor": 0.01, "add_offset": 270.0, "valid_range": np.array([200, 330], "f4")}
    save_netcdf(tmp_path / "a.nc", np.random.default_rng(0), np.tile(np.array([-1, 5], "i2"), (9, 5)), attributes, -1)
    np.testing.assert_allclose(read(tmp_path / "a.nc")[0][0, :2], [np.nan, 270.05])
    with xarray.open_dataset(FAULTS / "netcdf-packed-range" / "field.nc", decode_times=False) as opened:
        assert label(opened.v).labels.all()


@pytest.mark.parametrize("seed", range(16))
def test_geotiff(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dtype = np.dtype(rng.choice(["u2", "i2", "f4", "f8"]))
    nodata = rng.choice([np.finfo("f4").min, np.nan, -9999, -3.4e38, 0.1]) if dtype.kind == "f" else rng.choice([0, 7])
    options = {"compress": rng.choice(["none", "lzw", "deflate"]), "tiled": True, "blockxsize": 16, "blockysize": 16}
    transform = rasterio.Affine(*(UTM["transform"][:6] + rng.normal(size=6) * rng.integers(2)))
    profile = {"height": 40, "width": 48, "count": rng.integers(1, 3), "dtype": dtype, "crs": UTM["crs"]}
    with rasterio.open(
        tmp_path / "a.tif", "w", nodata=nodata, sparse_ok=True, transform=transform, **profile, **options
    ) as file:
        file.update_tags(AREA_OR_POINT=rng.choice(["Area", "Point"]))
        file.write(rng.integers(0, 30, (file.count, 32, 16)).astype(dtype), window=((0, 32), (16, 32)))
    values, image = read(tmp_path / "a.tif", tile=rng.choice([None, 8]))
    with rasterio.open(tmp_path / "a.tif") as file:
        expected = np.where(file.read_masks().all(axis=0), file.read(), np.nan)
        np.testing.assert_allclose(image.placement.affine.transform("y", "x"), file.transform[:6], rtol=1e-12)
    np.testing.assert_array_equal(values, np.moveaxis(expected, 0, -1).squeeze())


@pytest.mark.parametrize("seed", range(8))
def test_volumes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stored, affine = rng.integers(-99, 99, (5, 6, 7)).astype(rng.choice(["i1", "i2", "f4"])), np.eye(4)
    affine[:3] = rng.normal(size=(3, 4))
    volume = rng.choice([nibabel.Nifti1Image, nibabel.Nifti2Image])(stored, affine)
    volume.header.set_slope_inter(*rng.choice([1, 0.5], 2))
    volume.to_filename(path := tmp_path / rng.choice(["a.nii", "a.nii.gz"]))
    *steps, origin = affine[:3].T * (-1, -1, 1)
    header = {
        "space": "LPS",
        "space directions": steps,
        "space origin": origin,
        "encoding": rng.choice(["raw", "gzip"]),
    }
    nrrd.write(str(tmp_path / "a.nrrd"), stored, header)
    for name, expected in ((path, nibabel.load(path).get_fdata()), (tmp_path / "a.nrrd", stored)):
        values, image = read(name)
        np.testing.assert_allclose(values, expected, rtol=1e-6)
        ours = image.placement.affine
        np.testing.assert_allclose([*map(ours.steps.get, "xyz"), ours.origin], affine[:3].T, atol=1e-6)
    mrcfile.write(tmp_path / "a.mrc", stored, voxel_size=1.5)
    np.testing.assert_array_equal(read(tmp_path / "a.mrc")[0], mrcfile.read(tmp_path / "a.mrc"))


@pytest.mark.parametrize("seed", range(8))
def test_dicom(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stored = rng.integers(0, 200, (rng.integers(1, 5), 9, 10)).astype(rng.choice(["u1", "u2", "i2"])).squeeze()
    dataset = dicom(stored, RescaleSlope=rng.choice([1, 0.5]), RescaleIntercept=-1024, SliceThickness=2)
    if seed % 2:
        dataset.compress(pydicom.uid.RLELossless)
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    again = pydicom.dcmread(tmp_path / "a.dcm")
    np.testing.assert_array_equal(
        read(tmp_path / "a.dcm")[0], pydicom.pixels.apply_modality_lut(again.pixel_array, again)
    )


def test_nodata_names_a_stored_value_or_else_an_end_of_the_range(uaf):
    labels = uaf.labels(FAULTS / "nodata-after-rescaling" / "ct.dcm", "--nodata 0")
    np.testing.assert_array_equal(labels == 0, np.indices((48, 48))[0] < 12)
    stored = np.where(HOLE, 24, np.repeat([1000, 1024, 1100], 16)).astype(np.int16)
    save_dicom("a.dcm", stored, RescaleSlope=1, RescaleIntercept=-1024)
    volume = nibabel.Nifti1Image(stored, np.eye(4))
    volume.header.set_slope_inter(1, -1024)
    volume.to_filename("a.nii")
    for name in ("a.dcm", "a.nii"):
        for nodata, lost in {24: HOLE, -1000: HOLE, 0: 0 * HOLE}.items():
            np.testing.assert_array_equal(np.isnan(read(name, nodata=nodata)[0]), lost)


def test_the_tiles_of_a_slide(uaf):
    tiles = np.pad(GREY, ((0, 8), (0, 12))).reshape(3, 16, 3, 20).swapaxes(1, 2).reshape(9, 16, 20)
    size = {"TotalPixelMatrixRows": 40, "TotalPixelMatrixColumns": 48}
    save_dicom("a.dcm", tiles, DimensionOrganizationType="TILED_FULL", **size)
    np.testing.assert_array_equal(read("a.dcm")[0], GREY)
    save_dicom("sparse.dcm", tiles, DimensionOrganizationType="TILED_SPARSE", **size)
    save_dicom("planes.dcm", np.vstack([tiles] * 2), DimensionOrganizationType="TILED_FULL", **size)
    for name in ("sparse.dcm", "planes.dcm"):
        uaf.refuses("label", name, saying="tiles")


def test_gated_frames_in_any_order(uaf):
    order = np.random.default_rng(0).permutation(8)
    slots, slices = ((1 + part).tolist() for part in np.divmod(order, 4))
    save_dicom("a.dcm", VOLUME[order], TimeSlotVector=slots, SliceVector=slices, SpacingBetweenSlices=4)
    np.testing.assert_array_equal(read("a.dcm")[0], VOLUME[:8].reshape(2, 4, 40, 48))
    save_dicom("planar.dcm", VOLUME[:3], TimeSlotVector=[1, 2, 3], SliceThickness=4)
    assert read("planar.dcm")[1].raster.axes == "tyx"
    save_dicom("odd.dcm", VOLUME[:3], TimeSlotVector=[1, 1, 2], SliceVector=[1, 2, 1])
    uaf.refuses("label odd.dcm", saying="gated")


@pytest.mark.parametrize("kind", ["3D-matrix", "3D-masked-matrix", "2D-matrix", "2D-masked-symmetric-matrix"])
@pytest.mark.parametrize("at", [0, 2])
def test_nrrd_matrices(uaf, kind, at):
    size = int(kind[0])
    tensor = np.diag([1.0, 2, 3][:size]) + 0.25
    entries = np.multiply.outer(
        tensor[np.triu_indices(size)] if "symmetric" in kind else tensor.ravel(), 1 + 0.0 * GREY
    )
    entries, kinds = np.vstack([[~HOLE], entries]) if "masked" in kind else entries, ["space"] * 2
    kinds.insert(at, kind)
    nrrd.write("a.nrrd", np.moveaxis(entries, 0, at), {"kinds": kinds})
    values, valid = uaf.decoded("a.nrrd")
    np.testing.assert_allclose(values[0, 0], tensor)
    np.testing.assert_array_equal(~valid, HOLE & ("masked" in kind))


@pytest.mark.parametrize(
    ("phase", "symmetry"),
    [
        ("90;90;104\tA\t2\t14", "112/m"),
        ("90.000;104;90,0\tA\t2\t14", "2/m"),
        ("90;90;120\tA\t7\t162", "-3m"),
        ("90;90;120\tA\t0\t149", "-3m"),
        ("90;90;120\tA\t7\t167", "-31m"),
    ],
)
def test_a_ctf_phase_has_its_two_fold_axes_where_its_lattice_says(uaf, phase, symmetry):
    Path("a.ctf").write_text(
        ctf_text(grain_rotations(), 1 + 0 * GRAINS).replace("90;90;120\tMagnesium alloy\t9\t194", phase)
    )
    assert list(read("a.ctf")[1].implied["symmetry"]) == [symmetry]
