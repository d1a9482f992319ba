"""Open files and work stay bounded, checksums are checked, and text stays text."""

import gzip
import resource
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import h5py
import mrcfile
import netCDF4
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from tests.support import in_subprocess
from tests.test_faults import FAULTS
from tests.test_science_formats import GREY, VOLUME, write_raster
from uaf_cli import InputError
from uaf_cli.formats.arrays import hdf5, matlab, netcdf
from uaf_cli.formats.tiff import series
from uaf_cli.learners import grains
from uaf_cli.plugin.job import Job
from uaf_cli.render.styles import STYLES


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip", fletcher32=True)


def save_netcdf(path, arrays):
    with netCDF4.Dataset(path, "w") as file:
        for name, length in zip("yx", next(iter(arrays.values())).shape, strict=True):
            file.createDimension(name, length)
        for name, array in arrays.items():
            file.createVariable(name, array.dtype, ("y", "x"))[:] = array


def save_series(path, arrays):
    with tifffile.TiffWriter(path, ome=True) as file:
        for name, array in arrays.items():
            file.write(array, metadata={"Name": name})


SLICES = {
    "tif": lambda path, array: tifffile.imwrite(path, array, tile=(16, 16), compression="zlib"),
    "h5": lambda path, array: save_hdf5(path, {"a": array}),
    "nc": lambda path, array: save_netcdf(path, {"a": array}),
    "img": lambda path, array: write_raster(path, "ENVI", array[None], height=16, width=16),
}


@pytest.mark.parametrize("ending", SLICES)
def test_a_stack_of_more_slices_than_files_may_be_open(uaf, ending):
    Path("in").mkdir()
    for z in range(80):
        SLICES[ending](f"in/{z}.{ending}", GREY[:16, 8:24])
    whole = uaf.labels("in", "--stack z -k 2")

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48))

    finished = in_subprocess("label", "in", "--stack", "z", "-k", 2, "--tile", 40, "-o", "tiled", preexec_fn=limit)
    assert finished.returncode == 0, finished.stderr
    assert (tifffile.imread("tiled/in.labels.tif") == whole).mean() > 0.999


@pytest.mark.parametrize(
    ("name", "save", "module", "listing"),
    [
        ("a.h5", save_hdf5, hdf5, "datasets_in"),
        ("a.nc", save_netcdf, netcdf, "_variables_in"),
        ("a.mat", savemat, matlab, "_of_version_5"),
        ("a.ome.tif", save_series, series, "_named"),
    ],
)
def test_a_file_of_many_images_is_not_listed_again_for_each(uaf, monkeypatch, name, save, module, listing):
    Path("in").mkdir()
    save(f"in/{name}", {f"v{number}": GREY[:8, 12:20] + np.uint8(number) for number in range(36)})
    calls, original = [], getattr(module, listing)
    monkeypatch.setattr(module, listing, lambda *arguments: calls.append(1) or original(*arguments))
    assert len(uaf("features in --jobs 1 --config paper").out.splitlines()) == 36
    assert 1 <= len(calls) <= 3
    np.testing.assert_allclose(np.load("uaf-out/a_v35.features.npz")["samples"][..., 0], GREY[:8, 12:20] + 35)


def test_a_flipped_bit_is_refused(uaf):
    uaf.refuses("label", FAULTS / "bad-checksum" / "damaged.nii.gz", saying="again")


def save_envi(path):
    write_raster(path, "ENVI", VOLUME)
    Path(path).write_bytes(gzip.compress(Path(path).read_bytes(), 0))
    Path("a.hdr").write_text(Path("a.hdr").read_text() + "file compression = 1\n")


WITH_CHECKSUMS = {
    "a.nii.gz": lambda path: Path(path).write_bytes(
        gzip.compress(nibabel.Nifti1Image(VOLUME, np.eye(4)).to_bytes(), 0)
    ),
    "a.mrc.gz": lambda path: mrcfile.write(path, VOLUME),
    "a.nrrd": lambda path: nrrd.write(path, VOLUME, compression_level=0),
    "a.npz": lambda path: np.savez(path, values=VOLUME.T[..., :3].copy()),
    "a.mat": lambda path: savemat(path, {"a": VOLUME.T}, do_compression=True),
    "a.tif": lambda path: tifffile.imwrite(
        path, VOLUME.reshape(-1, 48), compression="zlib", compressionargs={"level": 0}
    ),
    "a.h5": lambda path: save_hdf5(path, {"a": np.tile(VOLUME, (1, 3, 3)).T}),
    "a.img": save_envi,
}


@pytest.mark.parametrize("name", WITH_CHECKSUMS)
def test_each_format_s_checksum_is_checked(uaf, name):
    WITH_CHECKSUMS[name](name)
    uaf("label -k 1", name)
    whole = Path(name).read_bytes()
    for at in (np.random.default_rng(0).uniform(0.7, 0.9, 4) * len(whole)).astype(int):
        Path(name).write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        uaf.refuses("label -k 1", name, saying="again")


def test_a_unit_stays_text_in_every_picture(uaf):
    uaf("count", FAULTS / "unit-as-formula" / "image.nrrd", "--regions")
    for style in set(STYLES) - {"angle"}:
        uaf("render uaf-out/image.run.json --style", style)
    uaf("report uaf-out")


def test_an_empty_array_of_any_shape_is_refused_at_once(uaf):
    side = 2_000_000
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", (side, side), "u1", chunks=(512, 512))
    zarr.create_array("a.zarr", shape=(side, side), dtype="u1", chunks=(512, 512))[:9, :9] = 1
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createVariable("a", "f4", [file.createDimension(name, side) for name in "yx"], chunksizes=(512, 512))
    Path("a.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><VRTRasterBand band="1"/></VRTDataset>'
    )
    for name in ("a.h5", "a.zarr", "a.nc", "a.vrt"):
        uaf.refuses("label", name, saying="holds no data")


def test_grains_of_noise_take_the_stated_memory_or_are_refused(uaf, monkeypatch):
    peaks = []
    for side in (20, 80, 160):
        np.save("a.npy", Rotation.random(side**2, 0).as_quat().reshape(side, side, 4))
        monkeypatch.setattr("uaf_cli.pipeline.running.keep_freed_memory", lambda: None)
        tracemalloc.start()
        uaf("label a.npy --config grains --regions")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / (160**2 - 80**2) < 260 + 400
    monkeypatch.setattr(grains, "has_room_for", lambda needed: needed < 300 * 160**2)
    uaf.refuses("label a.npy --config grains", saying="grains do not fit")


@pytest.mark.parametrize(
    ("shape", "rgb", "names", "axes"),
    [
        ((2, 3, 4, 9, 9), False, "01234", "tczyx"),
        ((2, 4, 3, 9, 9), False, ("Time", "z", "channel", "y", "x"), "tzcyx"),
        ((2, 4, 9, 9, 3), True, "0123", "tzyxc"),
        ((4, 9, 9), False, ("-3", "-2", "-1"), "zyx"),
    ],
)
def test_the_axes_of_a_napari_layer(shape, rgb, names, axes):
    layer = SimpleNamespace(data=np.zeros(shape), multiscale=False, rgb=rgb, axis_labels=names, name="a")
    assert Job(layer).axes == axes
    layer.data = np.zeros((1, 1, 1, *shape))
    with pytest.raises(InputError, match="too many"):
        Job(layer).call()
