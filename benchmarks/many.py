"""Ten times the slices of a stack, or the members of a file, against the time for a tenth, with 256 open files at most.

python -m benchmarks.many [--count 100] [--kinds NAME ...]
"""

import argparse
import resource
import tempfile
from pathlib import Path

import h5py
import netCDF4
import pydicom
import tifffile
import zarr
from scipy.io import savemat

from benchmarks import scenes
from benchmarks.measuring import UAF, command, heading, row


def tiff_files(folder, slices):
    for z, values in enumerate(slices):
        tifffile.imwrite(folder / f"{z}.tif", values, tile=(16, 16), compression="zlib")


def hdf5_files(folder, slices):
    for z, values in enumerate(slices):
        hdf5_members(folder, [values], f"{z}.h5")


def dicom_files(folder, slices):
    for z, values in enumerate(slices):
        dataset = pydicom.Dataset()
        dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
        dataset.PixelSpacing, dataset.ImagePositionPatient = [1, 1], [0, 0, z]
        dataset.set_pixel_data(values, "MONOCHROME2", 8)
        dataset.save_as(folder / f"{z}.dcm", enforce_file_format=True)


def hdf5_members(folder, slices, name="a.h5"):
    with h5py.File(folder / name, "w") as file:
        for number, values in enumerate(slices):
            file.create_dataset(f"v{number}", data=values, compression="gzip")


def netcdf_members(folder, slices):
    with netCDF4.Dataset(folder / "a.nc", "w") as file:
        axes = [file.createDimension(name, length) for name, length in zip("yx", slices[0].shape, strict=True)]
        for number, values in enumerate(slices):
            file.createVariable(f"v{number}", values.dtype, axes)[:] = values


def matlab_members(folder, slices):
    savemat(folder / "a.mat", {f"v{number}": values for number, values in enumerate(slices)}, do_compression=True)


def tiff_members(folder, slices):
    with tifffile.TiffWriter(folder / "a.ome.tif") as file:
        for values in slices:
            file.write(values)


def zarr_members(folder, slices):
    group = zarr.create_group(folder / "a.zarr")
    for number, values in enumerate(slices):
        group.create_array(f"v{number}", data=values)


KINDS = {
    "TIFF slices": (tiff_files, "--stack z"),
    "TIFF slices, in tiles": (tiff_files, "--stack z --tile 64"),
    "HDF5 slices": (hdf5_files, "--stack z"),
    "HDF5 slices, in tiles": (hdf5_files, "--stack z --tile 64"),
    "DICOM slices": (dicom_files, ""),
    "HDF5 members": (hdf5_members, ""),
    "netCDF members": (netcdf_members, ""),
    "MATLAB members": (matlab_members, ""),
    "OME-TIFF members": (tiff_members, ""),
    "Zarr members": (zarr_members, ""),
}


def seconds_for(kind, count):
    (write, flags), volume = KINDS[kind], scenes.volume(0, 48)[0]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").mkdir()
        write(Path(folder, "in"), [volume[z % len(volume)] for z in range(count)])
        return command(*UAF, "label", Path(folder, "in"), "-k", 4, *flags.split(), "-o", Path(folder, "out"))[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    heading()
    for kind in arguments.kinds:
        # The first run may compile.
        few = min(seconds_for(kind, arguments.count) for _ in range(2))
        row(f"{10 * arguments.count} {kind}, against {arguments.count}", seconds_for(kind, 10 * arguments.count), few)


if __name__ == "__main__":
    main()
