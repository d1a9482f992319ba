"""Files written by each field's own library are read as that library reads them, and their label maps lie on them."""

import sys
from pathlib import Path

import h5py
import imagecodecs
import imageio.v3 as iio
import mrcfile
import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import rasterio
import tifffile
import xarray
from pydicom.uid import CTImageStorage, DeflatedExplicitVRLittleEndian, RLELossless
from rasterio.control import GroundControlPoint
from scipy.io import savemat

from tests.support import agreement, bands, record

GREY, TRUTH = (array[:40] for array in bands())
VOLUME = np.stack([np.roll(GREY, 2 * z, axis=0) for z in range(9)]).astype(np.int16) - 100
CUBE = np.dstack([GREY * (1.0 + band) for band in range(60)]).astype(np.float32)
HOLE = np.zeros(GREY.shape, bool)
HOLE[5:14, 10:27] = True
UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -20, 5e6)}
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def sizes_in(stem):
    size = record(f"uaf-out/{stem}.run.json")["pixel_size"]
    return pytest.approx(size["sizes"]), size["unit"]


def spacing_of_tiff(path):
    with tifffile.TiffFile(path) as file:
        across, down = file.pages[0].resolution
        return file.series[0].axes, pytest.approx([file.imagej_metadata.get("spacing"), 1 / down, 1 / across])


def save_matlab_73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            kind = {"bool": "logical", "float32": "single", "float64": "double"}.get(array.dtype.name, array.dtype.name)
            stored = file.create_dataset(name, data=array.T.astype("u1") if kind == "logical" else array.T)
            stored.attrs["MATLAB_class"] = np.bytes_(kind)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


MATLAB_WRITERS = {
    "5": lambda path, **arrays: savemat(path, arrays),
    "7": lambda path, **arrays: savemat(path, arrays, do_compression=True),
    "7.3": save_matlab_73,
}


@pytest.mark.parametrize("version", MATLAB_WRITERS)
def test_matlab(uaf, version):
    save = MATLAB_WRITERS[version]
    save("one.mat", cube=CUBE, known=~HOLE, wavelengths=np.arange(60.0)[None], pose=np.eye(4))
    values, valid = uaf.decoded("one.mat", "--mask one.mat/known")
    np.testing.assert_array_equal(valid, ~HOLE)
    np.testing.assert_array_equal(values[valid], CUBE[valid])
    assert "add --axes yxz" in uaf("label one.mat -k 3 --tile 20").err
    save("two.mat", first=GREY, second=TRUTH * 1.0)
    uaf.refuses("label two.mat", saying=("first (40×48), second (40×48)", "two.mat/first"))
    uaf.refuses("label two.mat/third", saying="no array third")
    uaf("label t*.mat/first")
    assert "accuracy  1.0000" in uaf("score uaf-out/two_first.labels.tif two.mat/second").out
    uaf("render uaf-out/two_first.run.json --style overlay")


def test_matlab_structs_and_complex_arrays(uaf):
    savemat("a.mat", {"scan": {"name": "a", "frame": GREY}})
    np.testing.assert_allclose(uaf.decoded("a.mat")[0][..., 0], GREY / 255)
    savemat("b.mat", {"wave": GREY * 1j})
    uaf.refuses("label b.mat", saying="complex")


def test_hdf5(uaf):
    with h5py.File("a.h5", "w") as file:
        stored = file.create_dataset("raw/volume", data=VOLUME, chunks=(3, 16, 16), compression="gzip")
        stored.attrs["element_size_um"] = [2.0, 0.5, 0.25]
        file["raw/exposure"] = np.arange(9.0)
    np.testing.assert_allclose(uaf.decoded("a.h5")[0][..., 0], VOLUME / 32767)
    np.testing.assert_array_equal(uaf.labels("a.h5", "--tile 16 -o tiled"), uaf.labels("a.h5"))
    assert spacing_of_tiff("uaf-out/a.labels.tif") == ("ZYX", [2, 0.5, 0.25])
    with h5py.File("a.h5", "a") as file:
        file["bands"] = np.where(HOLE, -1, VOLUME[:5].astype(np.int16) + 200)
        file["bands"].attrs.update({"_FillValue": -1, "scale_factor": 0.5})
        for axis, name in zip(file["bands"].dims, ("band", "y", "x"), strict=True):
            axis.label = name
    uaf.refuses("label a.h5", saying=("bands (5×40×48), raw/volume (9×40×48)", "a.h5/bands"))
    values, valid = uaf.decoded("a.h5/bands")
    np.testing.assert_array_equal(valid, ~HOLE)
    np.testing.assert_array_equal(values[valid].T, (VOLUME[:5, valid] + 200) / 2)


def write_raster(path, driver, samples, **options):
    profile = {"count": len(samples), "height": 40, "width": 48, "dtype": samples.dtype, **UTM, **options}
    with rasterio.open(path, "w", driver=driver, **profile) as dataset:
        dataset.write(samples)


SCENE = np.where(HOLE, -9999, np.moveaxis(CUBE[..., :6], 2, 0))
PICTURE = np.stack([GREY] * 3) * ~HOLE
RASTERS = {
    "bsq.img": ("ENVI", SCENE, {"nodata": -9999}),
    "bil.dat": ("ENVI", SCENE.astype("i2"), {"nodata": -9999, "interleave": "bil"}),
    "bip": ("ENVI", SCENE, {"nodata": -9999, "interleave": "bip", "suffix": "ADD"}),
    "erdas.img": ("HFA", SCENE, {"nodata": -9999}),
    "grid.asc": ("AAIGrid", SCENE[:1], {"nodata": -9999, "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}),
    "esri.bil": ("EHdr", SCENE, {"nodata": -9999}),
    "lerc.tif": ("GTiff", np.where(HOLE, np.nan, SCENE[:2]), {"compress": "lerc"}),
    "baseline.tif": ("GTiff", SCENE, {"nodata": -9999, "profile": "BASELINE"}),
    "world.png": ("PNG", PICTURE, {"nodata": 0, "worldfile": "YES"}),
    "placed.jp2": ("JP2OpenJPEG", PICTURE.astype("u2"), {"nodata": 0, "reversible": "YES", "quality": 100}),
}


@pytest.mark.parametrize("name", RASTERS)
def test_rasters_are_read_masked_and_placed_as_gdal_does(uaf, name):
    driver, samples, options = RASTERS[name]
    Path("in").mkdir()
    write_raster(f"in/{name}", driver, samples, **options)
    values, valid = uaf.decoded(f"in/{name}")
    assert "passed over" not in uaf("label in --tile 20").err
    (run,) = map(record, Path("uaf-out").glob("*.run.json"))
    with rasterio.open(f"in/{name}") as image, rasterio.open(f"uaf-out/{run['outputs']['labels']}") as labels:
        white = np.iinfo(samples.dtype).max if samples.dtype.kind in "ui" else 1
        np.testing.assert_array_equal(valid, ~HOLE)
        np.testing.assert_allclose(white * values[valid].T, image.read()[:, valid])
        assert (labels.transform, labels.crs.to_epsg()) == (image.transform, image.crs.to_epsg())
        assert agreement(labels.read(1), TRUTH) > 0.99
        np.testing.assert_array_equal(labels.read_masks(1) > 0, valid)


def test_control_points_carry_over(uaf):
    points = [GroundControlPoint(y, x, 15 + x / 1000, 45 - y / 1000) for y, x in ((0, 0), (0, 48), (40, 0), (40, 48))]
    for name, driver in (("a.png", "PNG"), ("b.tif", "GTiff")):
        write_raster(name, driver, GREY[None], gcps=points, transform=None, crs="EPSG:4326")
        uaf("label", name)
        with rasterio.open(f"uaf-out/{name[0]}.labels{name[1:]}") as labels:
            assert [(point.row, point.col, point.x) for point in labels.gcps[0]] == [
                (p.row, p.col, p.x) for p in points
            ]
            assert labels.gcps[1].to_epsg() == 4326


def test_envi_headers_bad_bands_and_short_data(uaf):
    write_raster("a.img", "ENVI", SCENE)
    Path("a.hdr").write_text(Path("a.hdr").read_text() + "bbl = {1, 0, 1, 1, 0, 1}\n")
    np.testing.assert_array_equal(np.moveaxis(uaf.decoded("a.hdr")[0], 2, 0), SCENE[[0, 2, 3, 5]])
    Path("a.img").write_bytes(Path("a.img").read_bytes()[:-100])
    uaf.refuses("label a.hdr", saying="shorter than its header says")
    Path("a.hdr").write_text(Path("a.hdr").read_text().replace("data type", "kind"))
    uaf.refuses("label a.hdr", saying="no line 'data type'")
    Path("a.img").unlink()
    uaf.refuses("label a.hdr", saying="data file is missing")


def test_a_virtual_raster_reads_local_files_only(uaf):
    write_raster("a.tif", "GTiff", GREY[None])
    text = """<VRTDataset rasterXSize="48" rasterYSize="40"><VRTRasterBand dataType="Byte" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="1">{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""
    Path("local.vrt").write_text(text.format("a.tif"))
    np.testing.assert_allclose(uaf.decoded("local.vrt")[0][..., 0], GREY / 255)
    Path("remote.vrt").write_text(text.format("/vsicurl/a.tif"))
    uaf.refuses("label remote.vrt", saying="never fetches")


def test_netcdf(uaf):
    coordinates = {
        "time": [0, 1],
        "lat": ("lat", 50 - 0.5 * np.arange(40), {"units": "degrees_north"}),
        "lon": ("lon", 0.25 * np.arange(48), {"units": "degrees_east"}),
    }
    heat = np.where(HOLE, np.nan, [GREY, GREY[:, ::-1]])
    scene = xarray.Dataset(dict.fromkeys(("heat", "rain"), (("time", "lat", "lon"), heat)), coordinates)
    packed = {"dtype": "int16", "_FillValue": -1, "scale_factor": 0.5, "add_offset": -20.0}
    scene.to_netcdf("a.nc", engine="scipy", encoding={"heat": packed})
    uaf.refuses("label a.nc", saying="a.nc/heat")
    values, valid = uaf.decoded("a.nc/heat")
    np.testing.assert_array_equal(np.where(valid, values[..., 0], np.nan), heat)
    uaf("label a.nc/heat")
    assert sizes_in("a_heat") == ([0.5, 0.25], "map unit")
    Path("cut.nc").write_bytes(Path("a.nc").read_bytes()[:-5000])
    uaf.refuses("label cut.nc/rain", saying="again")


@pytest.mark.parametrize(
    ("name", "dtype", "options"),
    [("a.mrc", "f4", {}), ("a.rec", "i2", {}), ("a.map.gz", "f2", {"compression": "gzip"}), ("a.mrc", ">i2", {})],
)
def test_mrc(uaf, name, dtype, options):
    with mrcfile.new(name, VOLUME.astype(dtype), **options) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 4), (10, 20, 30)
    np.testing.assert_allclose(uaf.decoded(name)[0][..., 0], VOLUME / (32767 if "i" in dtype else 1))
    labels = uaf.labels(name, "--probabilities")
    (path,) = Path("uaf-out").glob("*.labels.mrc")
    assert mrcfile.validate(path)
    with mrcfile.open(path) as written:
        np.testing.assert_array_equal(written.data, labels)
        assert (written.voxel_size.item(), written.header.origin.item()) == ((1.5, 2, 4), (10, 20, 30))
    assert sizes_in(path.name.removesuffix(".labels.mrc")) == ([4, 2, 1.5], "Å")


def test_mrc_stacks_are_no_volumes(uaf):
    with mrcfile.new("a.mrcs", VOLUME) as file:
        file.set_image_stack()
    assert "add --axes zyx" in uaf("label a.mrcs").err
    assert record("uaf-out/a.run.json")["axes"] == "tyx"
    uaf("render uaf-out/a.run.json --time 2")


@pytest.mark.parametrize(("name", "encoding"), [("a.nrrd", "gzip"), ("a.nrrd", "ascii"), ("a.nhdr", "raw")])
def test_nrrd(uaf, name, encoding):
    directions = np.array([[0, 0.5, 0], [-0.25, 0, 0], [0, 0, 3]])
    placed = {"space": "left-posterior-superior", "space directions": directions, "space origin": [1, 2, 3]}
    Path("in").mkdir()
    nrrd.write(f"in/{name}", VOLUME.T, {"encoding": encoding, **placed})
    np.testing.assert_array_equal(uaf.decoded(f"in/{name}")[0][..., 0], VOLUME.T)
    assert "passed over" not in uaf("label in").err
    labels, header = nrrd.read("uaf-out/a.labels.nrrd")
    assert agreement(labels.T[0], TRUTH) > 0.99
    for key, value in placed.items():
        np.testing.assert_array_equal(header[key], value)
    assert sizes_in("a") == ([0.5, 0.25, 3], "mm")
    masked = uaf.labels(f"in/{name}", "--mask uaf-out/a.labels.nrrd -o again")
    np.testing.assert_array_equal(masked, labels)


def test_nrrd_vectors_and_tensors(uaf):
    nrrd.write("colour.nrrd", PICTURE.transpose(0, 2, 1), {"kinds": ["RGB-color", "domain", "domain"]})
    np.testing.assert_allclose(uaf.decoded("colour.nrrd")[0], PICTURE.T / 255)
    tensors = np.zeros((7, 48, 40, 2))
    tensors[[0, 1, 2, 4, 6]] = np.array([~HOLE, TRUTH, 0.5 + 0 * TRUTH, 2 + 0 * TRUTH, 3 + 0 * TRUTH]).mT[..., None]
    directions = np.vstack([[np.nan] * 3, 2 * np.eye(3)])
    header = {"kinds": ["3D-masked-symmetric-matrix", *["space"] * 3], "space": "RAS", "space directions": directions}
    nrrd.write("dti.nrrd", tensors, header)
    values, valid = uaf.decoded("dti.nrrd")
    np.testing.assert_array_equal(valid[..., 0], ~HOLE.T)
    np.testing.assert_allclose(values[0, 0, 0], [[1, 0.5, 0], [0.5, 2, 0], [0, 0, 3]])
    uaf("label dti.nrrd")
    np.testing.assert_array_equal(nrrd.read_header("uaf-out/dti.labels.nrrd")["space directions"], 2 * np.eye(3))


def dicom(samples, colors="MONOCHROME2", **tags):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID, dataset.PixelSpacing = CTImageStorage, "1.2.3", [0.5, 0.25]
    dataset.set_pixel_data(samples, colors, 8 * samples.itemsize)
    for name, value in tags.items():
        setattr(dataset, name, value)
    return dataset


def save_dicom(path, *arguments, **tags):
    Path(path).parent.mkdir(exist_ok=True)
    dicom(*arguments, **tags).save_as(path, enforce_file_format=True)


@pytest.mark.parametrize("syntax", [None, RLELossless, DeflatedExplicitVRLittleEndian])
def test_a_dicom_image_has_its_units_and_no_window(uaf, syntax):
    stored = np.where(HOLE, -2000, VOLUME[0]).astype(np.int16)
    dataset = dicom(stored, "MONOCHROME1", RescaleSlope=2, RescaleIntercept=-1024, WindowCenter=0, WindowWidth=10)
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    if syntax == RLELossless:
        dataset.compress(syntax)
    elif syntax:
        dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as("a.dcm", enforce_file_format=True)
    values, valid = uaf.decoded("a.dcm")
    np.testing.assert_array_equal(valid, ~HOLE)
    np.testing.assert_array_equal(values[valid, 0], pydicom.pixels.apply_modality_lut(stored, dataset)[valid])


def test_dicom_frames_are_slices_or_time_points(uaf):
    save_dicom("volume.dcm", VOLUME, SpacingBetweenSlices=3)
    save_dicom("movie.dcm", np.stack([np.dstack([GREY] * 3)] * 2), "RGB", FrameTime=40)
    np.testing.assert_allclose(uaf.decoded("movie.dcm")[0][1, ..., 2], GREY / 255)
    uaf("label volume.dcm movie.dcm")
    assert spacing_of_tiff("uaf-out/volume.labels.tif") == ("ZYX", [3, 0.5, 0.25])
    assert record("uaf-out/movie.run.json")["axes"] == "tyx"


def test_a_dicom_series_is_one_volume_in_the_order_of_its_positions(uaf):
    coronal = [1, 0, 0, 0, 0, -1]
    for name, z in enumerate(np.random.default_rng(0).permutation(9)):
        place = {"ImageOrientationPatient": coronal, "ImagePositionPatient": [0, 2.5 * z, 0], "SliceThickness": 5}
        save_dicom(f"head/IM{name}", VOLUME[z] - int(z), RescaleSlope=1, RescaleIntercept=int(z), **place)
    np.testing.assert_array_equal(uaf.decoded("head")[0][..., 0], VOLUME)
    save_dicom("head/scout.dcm", GREY, ImageOrientationPatient=[0, 1, 0, 0, 0, -1], ImagePositionPatient=[0, 0, 0])
    uaf("label head")
    assert sorted(path.name for path in Path("uaf-out").glob("*.tif")) == ["head.labels.tif", "scout.labels.tif"]
    assert spacing_of_tiff("uaf-out/head.labels.tif") == ("ZYX", [2.5, 0.5, 0.25])
    uaf("render uaf-out/head.run.json --style overlay")
    Path("head/IM0").unlink()
    assert "none is missing" in uaf("label head --skip-existing").err


DEEP = np.dstack([GREY, GREY[::-1], GREY[:, ::-1]]).astype(np.uint16) * 16 + 5
PICTURES = {
    "grey.pgm": (lambda path: iio.imwrite(path, GREY), GREY / 255),
    "deep.pgm": (lambda path: iio.imwrite(path, DEEP[..., 0]), DEEP[..., 0] / 65535),
    "text.pgm": (lambda path: np.savetxt(path, GREY, "%d", header="P2 48 40 255", comments=""), GREY / 255),
    "text.ppm": (
        lambda path: np.savetxt(path, DEEP.reshape(40, -1), "%d", header="P3 48 40 4095", comments=""),
        DEEP / 4095,
    ),
    "bits.pbm": (lambda path: iio.imwrite(path, HOLE), HOLE),
    "deep.ppm": (
        lambda path: Path(path).write_bytes(b"P6\n# 1\n48 40\n4095\n" + DEEP.astype(">u2").tobytes()),
        DEEP / 4095,
    ),
    "colour.tga": (lambda path: iio.imwrite(path, PICTURE.transpose(1, 2, 0)), PICTURE.transpose(1, 2, 0) / 255),
    "grey.j2k": (lambda path: iio.imwrite(path, GREY), GREY / 255),
    "deep.jp2": (lambda path: imagecodecs.imwrite(path, DEEP, codec="jpeg2k", bitspersample=12), DEEP / 4095),
}


@pytest.mark.parametrize("name", PICTURES)
def test_other_pictures_keep_their_depth(uaf, name):
    write, expected = PICTURES[name]
    write(name)
    np.testing.assert_allclose(uaf.decoded(name)[0], np.atleast_3d(1.0 * expected))


@pytest.mark.parametrize("name", ["a.jp2", "a.tga"])
def test_what_is_transparent_in_them_is_no_data(uaf, name):
    iio.imwrite(name, np.dstack([GREY] * 3 + [255 * ~HOLE]).astype(np.uint8))
    np.testing.assert_array_equal(uaf.labels(name) == 0, HOLE)


def test_a_nifti_label_map_of_stacked_volumes_keeps_the_affine(uaf):
    affine = np.diag([-1.5, 2, 3, 1])
    for name in ("t1", "t2"):
        nibabel.Nifti1Image(VOLUME.T, affine).to_filename(f"scan_{name}.nii")
    for along, shape in (("c", VOLUME.T.shape), ("t", (*VOLUME.T.shape, 2))):
        uaf("label scan_*.nii --stack", along)
        written = nibabel.load("uaf-out/scan_t.labels.nii.gz")
        assert written.shape == shape
        np.testing.assert_array_equal(written.affine, affine)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.h5", "h5py", "hdf5"),
        ("a.vrt", "rasterio", "geo"),
        ("a.mrc", "mrcfile", "mrc"),
        ("a.nrrd", "nrrd", "nrrd"),
        ("a.dcm", "pydicom", "dicom"),
    ],
)
def test_a_missing_extra_gets_its_command(uaf, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    Path(name).write_text("anything")
    uaf.refuses("label", name, saying=f'pip install ".[{extra}]"')
    iio.imwrite("b.png", GREY)
    assert f'pip install ".[{extra}]"' in uaf("label .").err


def test_sidecars_are_not_ignored_silently_without_gdal(uaf, monkeypatch):
    write_raster("a.png", "PNG", PICTURE, worldfile="YES")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "a.png.aux.xml is ignored without the geo extra" in uaf("label a.png").err


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize("names", [("y", "x", "band"), ("valid_time", "y", "x"), ("time", "depth", "lat", "lon")])
def test_a_netcdf_variable_that_is_no_map_keeps_its_order(uaf, engine, names):
    shape = [{"y": 40, "lat": 40, "x": 48, "lon": 48}.get(name, 2) for name in names]
    samples = np.random.default_rng(0).random(shape)
    coordinates = {name: -2.0 * np.arange(length) for name, length in zip(names, shape, strict=True)}
    xarray.Dataset({"v": (names, samples)}, coordinates).to_netcdf("a.nc", engine=engine)
    np.testing.assert_array_equal(uaf.decoded("a.nc")[0].squeeze(), samples)
    uaf("label a.nc -k 1")
    # Degrees times a depth without a unit make no volume.
    size = record("uaf-out/a.run.json")["pixel_size"]
    assert size is None if "depth" in names else set(size["sizes"]) == {2}


def test_the_variables_of_a_zarr_in_a_folder_and_their_spacing(uaf):
    coordinates = {
        "y": ("y", -3.0 * np.arange(40), {"units": "m"}),
        "x": ("x", 5 + 2.0 * np.arange(48), {"units": "m"}),
    }
    xarray.Dataset(dict.fromkeys("ab", (("y", "x"), GREY)), coordinates).to_zarr("in/s.zarr", consolidated=False)
    uaf.refuses("label in/s.zarr", saying="in/s.zarr/a")
    uaf("label in")
    assert [sizes_in("s_a"), sizes_in("s_b")] == [([3, 2], "m")] * 2


@pytest.mark.parametrize("kind", ["lerc", "colour"])
def test_more_masks_that_only_gdal_knows(uaf, kind):
    if kind == "lerc":
        write_raster("a.tif", "GTiff", np.vstack([PICTURE, [255 * ~HOLE]]).astype("u1"), compress="lerc", alpha="YES")
    else:
        write_raster("a.tif", "GTiff", PICTURE)
        with rasterio.open("a.tif", "r+") as dataset:
            dataset.update_tags(NODATA_VALUES="0 0 0")
    np.testing.assert_array_equal(uaf.labels("a.tif") == 0, HOLE)


def test_copies_of_a_dicom_series_stay_apart_and_enhanced_frames_keep_their_times(uaf):
    for folder in "ab":
        Path("in").mkdir(exist_ok=True)
        for z in range(2):
            save_dicom(f"in/{folder}/{z}.dcm", VOLUME[z], ImagePositionPatient=[0, 0, z])
    uaf("label in --recursive")
    assert record("uaf-out/a/a.run.json")["axes"] == record("uaf-out/b/b.run.json")["axes"] == "zyx"
    groups = []
    for z, time in ((0, 1), (0, 2), (2, 2), (2, 1)):
        group, content, position = (pydicom.Dataset() for _ in range(3))
        content.TemporalPositionIndex, position.ImagePositionPatient = time, [0, 0, z]
        group.FrameContentSequence, group.PlanePositionSequence = [content], [position]
        groups.append(group)
    save_dicom("enhanced.dcm", VOLUME[:4], PerFrameFunctionalGroupsSequence=groups)
    np.testing.assert_array_equal(uaf.decoded("enhanced.dcm")[0][..., 0], VOLUME[[[0, 3], [1, 2]]])


def test_nodata_may_name_the_value_before_its_rescaling(uaf):
    stored = (GREY * ~HOLE).astype(np.int16)
    save_dicom("a.dcm", stored, RescaleSlope=1, RescaleIntercept=-1024)
    volume = nibabel.Nifti1Image(stored, np.eye(4))
    volume.header.set_slope_inter(0.1, -1024)
    volume.to_filename("b.nii")
    for name in ("a.dcm", "b.nii"):
        np.testing.assert_array_equal(uaf.labels(name, "--nodata 0") == 0, HOLE)


def test_matlab_s_fourth_axis_and_complex_fields(uaf):
    savemat("a.mat", {"frames": np.stack([np.dstack([GREY] * 3)] * 5, axis=3)})
    assert uaf.labels("a.mat").shape == (40, 48, 5)
    savemat("b.mat", {"scan": {"wave": GREY * 1j}})
    uaf.refuses("label b.mat", saying="complex")


def test_hdf5_links_count_and_tables_of_parameters_do_not(uaf):
    with h5py.File("data.h5", "w") as file:
        file["a"], file["again"] = GREY, h5py.SoftLink("/a")
    with h5py.File("a.h5", "w") as file:
        file["far"], file["lattice"] = h5py.ExternalLink("data.h5", "a"), np.eye(3)
    for name in ("data.h5", "a.h5"):
        np.testing.assert_allclose(uaf.decoded(name)[0][..., 0], GREY / 255)
    Path("data.h5").unlink()
    uaf.refuses("label a.h5", saying="only lattice (3×3)")


def save_matlab_73_cells(path, cells, frames, **arrays):
    save_matlab_73(path, **arrays)
    with h5py.File(path, "r+") as file:
        parts = [*cells.ravel(order="F"), *frames["picture"].ravel()]
        links = [file.create_dataset(f"#refs#/{number}", data=part.T).ref for number, part in enumerate(parts)]
        file.create_dataset("cells", data=[links[:4]], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
        file.create_dataset("frames/picture", data=[links[4:]], dtype=h5py.ref_dtype)


@pytest.mark.parametrize("save", [MATLAB_WRITERS["5"], save_matlab_73_cells])
def test_matlab_cells_and_arrays_of_structs(uaf, save):
    cells, frames = np.empty((2, 2), object), np.empty((1, 2), [("picture", object)])
    for row, column in np.ndindex(2, 2):
        cells[row, column], frames["picture"][0, column] = CUBE[..., row + 2 * column], CUBE[..., 4 + column]
    save("a.mat", cells=cells, frames=frames)
    uaf.refuses("label a.mat", saying=["cells/4 (40×48)", "frames/2/picture", "a.mat/cells/1"])
    np.testing.assert_array_equal(uaf.decoded("a.mat/cells/2")[0][..., 0], CUBE[..., 1])
    np.testing.assert_array_equal(uaf.decoded("a.mat/frames/2/picture")[0][..., 0], CUBE[..., 5])
    save("b.mat", cells=cells, frames=frames, plain=GREY)
    assert "b.mat/cells/1" in uaf("label b.mat").err


def test_what_was_never_written_in_hdf5_is_no_data(uaf):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("part", GREY.shape, "i2", fillvalue=-9999)[:30] = GREY[:30]
        file.create_dataset("bytes", GREY.shape, "u1", fillvalue=255)[:30] = GREY[:30]
    assert uaf.decoded("a.h5/part")[1].sum(axis=0).tolist() == [30] * 48
    assert uaf.decoded("a.h5/bytes")[1].all()


def test_the_spacing_of_ultrasound_and_of_nrrd_ranges(uaf):
    region = pydicom.Dataset()
    region.PhysicalUnitsXDirection = region.PhysicalUnitsYDirection = 3
    region.PhysicalDeltaX, region.PhysicalDeltaY = 0.02, 0.03
    save_dicom("echo.dcm", GREY, PixelSpacing=None, SequenceOfUltrasoundRegions=[region])
    nrrd.write("range.nrrd", GREY, {"axis mins": [0, 6], "axis maxs": [20, 100], "centerings": ["cell", "node"]})
    uaf("label echo.dcm range.nrrd")
    assert sizes_in("echo") == ([0.3, 0.2], "mm")
    assert sizes_in("range")[0] == [0.5, 2]


def test_a_dicom_series_holds_together_across_rounding(uaf):
    for z, cosine in enumerate([0.1049999, 0.1050001] * 2):
        orientation = [0.994472, cosine, 0, -cosine, 0.994472, 0]
        save_dicom(f"in/{z}.dcm", VOLUME[z], ImagePositionPatient=[0, 0, z], ImageOrientationPatient=orientation)
    assert uaf.labels("in").shape == (4, *GREY.shape)


def test_a_tiff_stack_may_change_its_compression(uaf):
    with tifffile.TiffWriter("a.tif") as file:
        for z, page in enumerate(VOLUME.astype("f4")):
            file.write(page, compression="zlib" if z % 2 else None, metadata=None)
    np.testing.assert_array_equal(uaf.decoded("a.tif")[0][..., 0], VOLUME)
    assert uaf.labels("a.tif", "--tile 32").shape == VOLUME.shape


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_a_netcdf_map_with_the_longitude_first_is_placed_rightly(uaf, engine):
    lon, lat = 10 + 0.5 * np.arange(40), 40 + 0.25 * np.arange(48)
    coordinates = {"lon": ("lon", lon, {"units": "degrees_east"}), "lat": ("lat", lat, {"units": "degrees_north"})}
    values = np.zeros((40, 48), "f4")
    values[:10, :20] = 1
    xarray.Dataset({"v": (("lon", "lat"), values)}, coordinates).to_netcdf("a.nc", engine=engine)
    uaf("label a.nc -k 2")
    with rasterio.open("uaf-out/a.labels.tif") as written:
        found = written.sample([(lon[3], lat[15]), (lon[15], lat[3]), (lon[36], lat[15])])
        assert np.ravel(list(found)).tolist() == [2, 1, 1]


def test_a_zarr_from_xarray_keeps_its_coordinate_system(uaf):
    wkt = rasterio.CRS.from_string(UTM["crs"]).to_wkt()
    coordinates = {"y": -20.0 * np.arange(40), "x": 10.0 * np.arange(48), "crs": ((), 0, {"crs_wkt": wkt})}
    xarray.Dataset({"v": (("y", "x"), GREY, {"grid_mapping": "crs"})}, coordinates).to_zarr("a.zarr", zarr_format=2)
    uaf("label a.zarr")
    attributes = record("uaf-out/a.labels.zarr/zarr.json")["attributes"]
    assert (attributes["_CRS"], attributes["scale"]) == ({"wkt": wkt}, [-20, 10])


def test_each_band_may_have_its_own_no_data_value(uaf):
    with rasterio.open("a.tif", "w", driver="GTiff", height=40, width=48, count=2, dtype="int16", **UTM) as file:
        file.write(np.stack([np.where(HOLE, -5, VOLUME[0] + 100), np.where(HOLE[::-1], -7, VOLUME[0] + 100)]))
    band = '<PAMRasterBand band="{}"><NoDataValue>{}</NoDataValue></PAMRasterBand>'
    Path("a.tif.aux.xml").write_text(f"<PAMDataset>{band.format(1, -5)}{band.format(2, -7)}</PAMDataset>")
    np.testing.assert_array_equal(uaf.labels("a.tif") == 0, HOLE | HOLE[::-1])


def test_rational_polynomials_carry_over_from_a_sidecar(uaf):
    offsets = dict.fromkeys(["height_off", "lat_off", "line_off", "long_off", "samp_off"], 3.0)
    scales = dict.fromkeys(["height_scale", "lat_scale", "line_scale", "long_scale", "samp_scale"], 2.0)
    terms = {f"{axis}_{part}_coeff": list(np.arange(1.0, 21)) for axis in ("line", "samp") for part in ("num", "den")}
    options = {"driver": "GTiff", "height": 40, "width": 48, "count": 1, "dtype": "uint8", "PROFILE": "BASELINE"}
    with rasterio.open("a.tif", "w", rpcs=rasterio.rpc.RPC(**offsets, **scales, **terms), **options) as file:
        file.write(GREY, 1)
    assert Path("a.RPB").exists()
    uaf("label a.tif")
    with rasterio.open("uaf-out/a.labels.tif") as written:
        assert (written.rpcs.lat_off, written.rpcs.samp_den_coeff) == (3, terms["samp_den_coeff"])
