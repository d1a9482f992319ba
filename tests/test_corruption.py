"""Cut and corrupted files end in a result or in one line: never in a traceback, and never with part of an output."""

import random
import re
import shutil
from pathlib import Path

import h5py
import imageio.v3 as iio
import mrcfile
import nrrd
import numpy as np
import pytest
import tifffile
import xarray
from scipy.io import savemat

from tests.support import cells, record, save_cells
from tests.test_ebsd_formats import save_crc, save_edax
from tests.test_fields import GRAINS, ang_text, ctf_text, grain_rotations
from tests.test_science_formats import GREY, save_dicom, save_matlab_73, write_raster

WORDS = [b"", b"nan", b"-1", b"0", b"1e400", b"1e30", b"null", b"[]", b"{}", b'"x"', b"99999999999", b"\0", b"true"]


def damaged(data, rng, is_text):
    at = rng.randrange(min(len(data), rng.choice([300, 10**9])))
    kind = rng.randrange(6 if is_text else 3)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + rng.randbytes(2) + data[at + 2 :]
    if kind == 2:
        return data[:at] + data[at + rng.randrange(1, 60) :]
    words = list(re.finditer(rb'"[^"]*"|[\w.+-]+', data))
    word = rng.choice(words[: rng.choice([80, 10**9])])
    return data[: word.start()] + rng.choice(WORDS) + data[word.end() :]


COMMANDS = {
    "a.ang": "label bad/a.ang -k 3",
    "a.ctf": "label bad/a.ctf -k 3",
    "a.png": "label bad/a.png",
    "a.tif": "label bad/a.tif",
    "a.npy": "label bad/a.npy",
    "a.features.npz": "label bad/a.features.npz",
    "a.prototypes.json": "label a.png --dictionary bad/a.prototypes.json",
    "a.run.json": "label a.png --config bad/a.run.json",
    "a.yaml": "label a.png --config bad/a.yaml",
}


def save_hdf5(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("a", data=GREY, compression="gzip").attrs["element_size_um"] = [1, 2]


#: How to write each of the other formats. Where it writes two files, the named one is damaged.
WRITERS = {
    "a.mat": lambda name: savemat(name, {"a": GREY, "b": np.arange(3.0)}),
    "packed.mat": lambda name: savemat(name, {"a": GREY}, do_compression=True),
    "large.mat": lambda name: save_matlab_73(name, a=GREY),
    "a.h5": save_hdf5,
    "edax.h5": save_edax,
    "a.cpr": lambda name: save_crc("a"),
    "a.crc": lambda name: save_crc("a"),
    "a.hdr": lambda name: write_raster("a.img", "ENVI", GREY[None]),
    "a.nc": lambda name: xarray.Dataset({"a": (("y", "x"), 1.0 * GREY)}).to_netcdf(name, engine="scipy"),
    "a.mrc": lambda name: mrcfile.write(name, 1.0 * GREY.astype("f4"), voxel_size=2),
    "a.nrrd": lambda name: nrrd.write(name, GREY, {"spacings": [1, 2], "kinds": ["space"] * 2}),
    "a.dcm": lambda name: save_dicom(name, GREY, ImagePositionPatient=[0, 0, 1]),
    "a.jp2": lambda name: iio.imwrite(name, GREY),
    "a.pgm": lambda name: iio.imwrite(name, GREY.astype(np.uint16) * 200),
    "a.tga": lambda name: iio.imwrite(name, GREY),
    "a.ome.tif": lambda name: tifffile.imwrite(name, np.stack([GREY] * 2), metadata={"axes": "ZYX"}),
}


def assert_survives_damage(uaf, name, command, trials):
    rng, data, refused = random.Random(name), Path(name).read_bytes(), 0
    for trial in range(trials):
        is_text = name.endswith(("ang", "ctf", "json", "yaml", "cpr", "hdr"))
        Path("bad", name).write_bytes(damaged(data, rng, is_text))
        finished = uaf.attempt(command, f"-q -o out{trial}")
        assert "unexpected" not in finished.err
        assert len(finished.messages) == (finished.code != 0), finished.err
        # Damage may make two images of one, of which one fails.
        outputs = [path for path in Path(f"out{trial}").glob("*") if path.name != "summary.csv"]
        runs = [path for path in outputs if path.name.endswith(".run.json")]
        listed = [name for run in runs for name in (run.name, *record(run)["outputs"].values())]
        assert sorted(path.name for path in outputs) == sorted(listed)
        assert finished.code or outputs
        refused += finished.code != 0
    assert refused >= trials // 12


@pytest.mark.parametrize("name", COMMANDS)
def test_damage_never_crashes(uaf, name):
    save_cells("a.png", size=24)
    tifffile.imwrite("a.tif", cells(24)[0], compression="zlib")
    np.save("a.npy", cells(24)[0])
    Path("a.ang").write_text(ang_text(grain_rotations(), 1 + GRAINS % 2, ("43", "62")))
    Path("a.ctf").write_text(ctf_text(grain_rotations(), 1 + 0 * GRAINS))
    Path("a.yaml").write_text(uaf("presets photo").out)
    uaf("label a.png -o .")
    uaf("features a.png -o .")
    Path("bad").mkdir()
    assert_survives_damage(uaf, name, COMMANDS[name], trials=60)


@pytest.mark.parametrize("name", WRITERS)
def test_nor_in_the_formats_of_other_libraries(uaf, name):
    WRITERS[name](name)
    shutil.copytree(".", "bad", ignore=shutil.ignore_patterns("bad"))
    assert_survives_damage(uaf, name, f"label bad/{name} -k 2", trials=40)
