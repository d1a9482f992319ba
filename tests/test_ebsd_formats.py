"""The variants of EBSD files and their symmetries, against orix. It compiles slowly, so one file has its tests."""

import importlib
from pathlib import Path

import h5py
import numba
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support import agreement, record
from tests.test_fields import COLUMNS, GRAINS, ROWS, ang_text, ctf_text, grain_rotations
from uaf_cli.manifolds import quaternions
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.settings.laue import LAUE_CLASSES

ANGLES = grain_rotations().as_euler("ZXZ") % (2 * np.pi)
#: 0 is not indexed.
PHASES = np.where(ROWS + COLUMNS < 3, 0, 1 + (COLUMNS >= 16))


def assert_read(uaf, name, symmetry, steps):
    values, valid = uaf.decoded(name)
    np.testing.assert_array_equal(valid, PHASES > 0)
    np.testing.assert_allclose(values[valid], grain_rotations().as_matrix()[valid.ravel()], atol=1e-4)
    assert agreement(uaf.labels(name), GRAINS) == 1
    (run,) = map(record, Path("uaf-out").glob("*.run.json"))
    assert (run["settings"]["symmetry"], run["pixel_size"]["sizes"]) == (symmetry, pytest.approx(steps))
    labels = record(Path("uaf-out", run["outputs"]["prototypes"]))["labels"]
    assert sorted(entry["phase"] for entry in labels) == [1, 1, 1, 1, 2, 2]
    return run


@pytest.fixture
def orix(monkeypatch, tmp_path_factory):
    """orix crashes if it loads one half of a Numba ufunc that another process cached. So each has its own cache."""
    # Or the next compilation would read the environment again, and undo the setting.
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path_factory.getbasetemp() / "orix"))
    for package in ("io", "crystal_map", "quaternion.symmetry"):
        importlib.import_module(f"orix.{package}")
    return importlib.import_module("orix")


@pytest.mark.parametrize("laue_class", LAUE_CLASSES)
def test_misorientations_agree_with_orix(orix, laue_class):
    names = ("C1", "C2y", "D2", "C4", "D4", "C3", "D3", "C6", "D6", "T", "O")
    angles = Rotation.random(30, np.random.default_rng(0)).as_euler("ZXZ")
    group = getattr(orix.quaternion.symmetry, names[LAUE_CLASSES.index(laue_class)])
    theirs = orix.quaternion.Orientation.from_euler(angles, group)
    points = np.vstack([quaternions.from_euler(angles.T), np.ones(30)])
    ours = np.sqrt(SO3((laue_class,)).divergences(points, points[:, :1].copy())[0])
    np.testing.assert_allclose(ours[1:], theirs[1:].angle_with(theirs[0]), atol=1e-6)


@pytest.mark.parametrize(("group", "laue"), [("622", "6/mmm"), ("321", "-3m"), ("4/mmm", "4/mmm"), ("121", "2/m")])
@pytest.mark.parametrize("ids", [[0, 1], [1, 3]])
def test_what_orix_writes(uaf, orix, group, laue, ids):
    phases = orix.crystal_map.PhaseList(names=["a", "b"], point_groups=["432", group], ids=ids)
    numbers = np.array([-1, *ids])[PHASES.ravel()]
    rotations = orix.quaternion.Rotation.from_euler(ANGLES)
    scan = orix.crystal_map.CrystalMap(rotations, numbers, 0.5 * COLUMNS.ravel(), 0.25 * ROWS.ravel(), phases)
    orix.io.save("a.ang", scan)
    assert not assert_read(uaf, "a.ang", ["m-3m", laue], [0.25, 0.5])["warnings"]


def test_phases_that_are_numbered_with_gaps_or_named(uaf):
    text = ang_text(grain_rotations(), np.array([-1, 1, 5])[PHASES], ("43", "62")).replace("Phase 2", "Phase 5")
    Path("a.ang").write_text(text)
    assert_read(uaf, "a.ang", ["m-3m", "6/mmm"], [1.5, 1.5])
    for number, name in ((1, "Iron"), (5, "Iron (Alpha)")):
        text = text.replace(f"# Phase {number}\n", f"# Phase {number}\n# MaterialName {name}\n")
        text = text.replace(f" 0.8 {number}\n", f" 0.8 {name}\n")
    Path("a.ang").write_text(text)
    assert_read(uaf, "a.ang", ["m-3m", "6/mmm"], [1.5, 1.5])


def test_a_ctf_whose_header_is_cut(uaf):
    lines = ctf_text(grain_rotations(), 1 + 0 * GRAINS).splitlines(keepends=True)
    Path("a.ctf").write_text("".join(lines[5:7] + lines[8:]))
    assert "usual order" in uaf("label a.ctf").err
    Path("b.ctf").write_text("".join(lines[7:]))
    uaf.refuses("label b.ctf", saying="--symmetry")
    assert agreement(uaf.labels("b.ctf", "--symmetry hexagonal"), GRAINS) == 1


def test_coordinates_that_are_rounded_past_the_step(uaf):
    lines = ctf_text(grain_rotations(), 1 + 0 * GRAINS).splitlines()
    points = [line.split("\t") for line in lines[8:]]
    for point, column in zip(points, COLUMNS.ravel(), strict=True):
        point[1] = f"{12000 + 0.3 * column:.5g}"
    Path("a.ctf").write_text("\n".join([*lines[:5], "YStep\t0.3", *lines[5:8], *map("\t".join, points)]))
    assert agreement(uaf.labels("a.ctf"), GRAINS) == 1


def save_crc(stem, fields=(3, 4, 5, 6, 7, 8, 10, 11, 12), elements=0):
    layout = [("phase", "u1"), *((str(field), "u1" if 7 <= field <= 11 else "<f4") for field in fields)]
    points = np.zeros(PHASES.size, [*layout, ("counts", "<f4", (elements,))])
    points["phase"], (points["3"], points["4"], points["5"]) = PHASES.ravel(), ANGLES.T
    points.tofile(f"{stem}.crc")
    lines = ["[General]", "Notes=50%", "[Job]", "GridDistX=0.5", "GridDistY=0.25", "xCells=24", "yCells=18"]
    lines += ["[Fields]", f"Count={len(fields)}", *(f"Field{n}={field}" for n, field in enumerate(fields, 1))]
    lines += ["[Phases]", "Count=2", "[Phase1]", "LaueGroup=11", "[Phase2]", "LaueGroup=0", "SpaceGroup=194"]
    Path(f"{stem}.cpr").write_bytes("\r\n".join([*lines, "[EDX Windows]", f"Count={elements}"]).encode())


@pytest.mark.parametrize("options", [{}, {"fields": (7, 5, 4, 3, 20)}, {"elements": 3}])
def test_oxford_s_binary_pair(uaf, options):
    Path("in").mkdir()
    save_crc("in/a", **options)
    assert_read(uaf, "in/a.crc", ["m-3m", "6/mmm"], [0.25, 0.5])
    assert len(uaf("label in").out.splitlines()) == 1
    Path("in/a.crc").write_bytes(Path("in/a.crc").read_bytes()[:-9])
    uaf.refuses("label in/a.cpr", saying="does not hold the 432 points")
    Path("in/a.crc").unlink()
    uaf.refuses("label in/a.cpr", saying="a.crc is missing")


def save_edax(path, scans=("Scan 1",), grid="SqrGrid"):
    columns = {"X Position": 0.5 * COLUMNS, "Y Position": 0.25 * ROWS, "Phase": PHASES, "CI": np.where(PHASES, 0.9, -1)}
    columns["X Position"] = columns["X Position"] + 0.25 * (ROWS % 2) * (grid == "HexGrid")
    columns |= dict(zip(("Phi1", "Phi", "Phi2"), ANGLES.T, strict=True))
    header = {"Grid Type": np.bytes_(grid), "nRows": 18, "nColumns": 24, "Step X": 0.5, "Step Y": 0.25}
    header |= {"Phase/1/Symmetry": 43, "Phase/2/Symmetry": 62}
    with h5py.File(path, "w") as file:
        for scan in scans:
            for name, values in columns.items():
                file[f"{scan}/EBSD/Data/{name}"] = values.ravel().astype("i1" if name == "Phase" else "f4")
            for name, value in header.items():
                file[f"{scan}/EBSD/Header/{name}"] = [value]
            file[f"{scan}/EBSD/Header/Coordinate System/Sketch"] = np.zeros((20, 30, 3), np.uint8)


def test_edax_s_hdf5(uaf):
    save_edax("a.h5")
    assert_read(uaf, "a.h5", ["m-3m", "6/mmm"], [0.25, 0.5])
    save_edax("a.h5", grid="HexGrid")
    assert_read(uaf, "a.h5", ["m-3m", "6/mmm"], [0.25, 0.5])
    save_edax("two.h5", ("left", "right"))
    uaf.refuses("label two.h5", saying="two.h5/left")
    assert agreement(uaf.labels("two.h5/right"), GRAINS) == 1


def test_free_text_and_unused_columns_do_not_matter(uaf):
    Path("a.ctf").write_text(ctf_text(grain_rotations(), 1 + 0 * GRAINS).replace("Måling", "Ni; 20 kV; run 2"))
    Path("b.ang").write_text(
        ang_text(grain_rotations(), 0 * GRAINS).replace("Måling", "TRIACOM").replace(" 0.8 0\n", " 0.8 0 1 nan\n")
    )
    for name in ("a.ctf", "b.ang"):
        assert agreement(uaf.labels(name), GRAINS) == 1
    assert record("uaf-out/b.run.json")["pixel_size"]["unit"] == "µm"
