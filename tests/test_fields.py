"""EBSD maps, raw rotations and tensor fields."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support import SAMPLES, agreement, record
from uaf_cli import label
from uaf_cli.features.looks.pole_figure import direction_colors
from uaf_cli.manifolds import quaternions
from uaf_cli.manifolds.symmetry import rotations_of
from uaf_cli.settings.laue import LAUE_CLASSES

ROWS, COLUMNS = np.mgrid[:18, :24]
GRAINS = ROWS // 9 * 3 + COLUMNS // 8


def grain_rotations(laue_class="-1", seed=0):
    """Six grains with half a degree of scatter, each pixel as a random symmetric equivalent."""
    rng = np.random.default_rng(0)
    pixels = Rotation.random(6, rng)[GRAINS.ravel()] * Rotation.from_rotvec(rng.normal(0, 0.005, (GRAINS.size, 3)))
    group = Rotation.from_quat(rotations_of(laue_class).T, scalar_first=True)
    return pixels * group[np.random.default_rng(seed).integers(len(group), size=GRAINS.size)]


def ang_text(rotations, phases, codes=("43",)):
    header = [line for n, code in enumerate(codes, 1) for line in (f"# Phase {n}", f"# Symmetry   {code}")]
    header += ["# GRID: SqrGrid", "# NCOLS_ODD: 24", "# NROWS: 18", "# OPERATOR: Måling"]
    points = zip(rotations.as_euler("ZXZ") % (2 * np.pi), ROWS.ravel(), COLUMNS.ravel(), phases.ravel(), strict=True)
    lines = [
        f"{a:.5f} {b:.5f} {c:.5f} {1.5 * x} {1.5 * y} 20.0 {-1 if p < 0 else 0.8} {max(p, 0)}"
        for (a, b, c), y, x, p in points
    ]
    return "\n".join(header + lines) + "\n"


def ctf_text(rotations, phases):
    header = ["Channel Text File", "Author\tMåling", "XCells\t24", "YCells\t18", "XStep\t0.3", "Phases\t1"]
    header += [
        "3.2;3.2;5.2\t90;90;120\tMagnesium alloy\t9\t194",
        "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD",
    ]
    points = zip(
        rotations.as_euler("ZXZ", degrees=True) % 360, ROWS.ravel(), COLUMNS.ravel(), phases.ravel(), strict=True
    )
    lines = [
        f"{p}\t{0.3 * x:.4f}\t{0.3 * y:.4f}\t8\t0\t{a:.3f}\t{b:.3f}\t{c:.3f}\t0.5" for (a, b, c), y, x, p in points
    ]
    return "\n".join(header + lines) + "\n"


@pytest.mark.parametrize("laue_class", LAUE_CLASSES)
def test_equivalent_directions_have_one_pole_figure_colour(laue_class):
    directions = Rotation.random(50, np.random.default_rng(0)).apply([0, 0, 1])
    colors = direction_colors(directions, laue_class)
    for rotation in quaternions.to_matrices(rotations_of(laue_class)):
        np.testing.assert_allclose(direction_colors(-directions @ rotation, laue_class), colors, atol=1e-6)
    assert len(np.unique(colors.round(3), axis=0)) == 50


def test_cubic_pole_figure_corners():
    corners = np.array([[0, 1, 0], [1, 1, 0], [1, 1, 1]]) / np.sqrt([[1], [2], [3]])
    np.testing.assert_allclose(direction_colors(corners, "m-3m"), np.eye(3), atol=1e-6)


def test_symmetric_equivalents_give_the_same_grains(uaf):
    for seed in (1, 2):
        Path(f"{seed}.ang").write_text(ang_text(grain_rotations("m-3m", seed), 0 * GRAINS))
    first, second = uaf.labels("1.ang", "--manifold so3"), uaf.labels("2.ang")
    assert agreement(first, GRAINS) == agreement(first, second) == 1
    assert agreement(uaf.labels("1.ang", "--symmetry none -k 6"), GRAINS) < 0.9
    Path("hexagonal.ang").write_text(Path("1.ang").read_text().replace("Symmetry   43", "Symmetry   62"))
    uaf.refuses("label hexagonal.ang --dictionary uaf-out/2.prototypes.json", saying="symmetry m-3m, not 6/mmm")
    assert "header has the symmetry 6/mmm" in uaf("label hexagonal.ang --config uaf-out/2.run.json").err
    uaf.refuses("label 1.ang --manifold spd", saying="manifold so3")


@pytest.mark.parametrize(
    "options",
    [
        "",
        "-k 1",
        "--neighborhood 9 --min-region 30",
        "--config paper --solver adaptive --neighborhood 5",
        "--method ward -k 1",
        "--method em -k 1",
        "--tile 8",
    ],
)
def test_no_label_spans_two_phases(uaf, options):
    phases = np.where(COLUMNS < 12, 1, 2)
    phases[4, 4], phases[10, 3], phases[0, :3] = 2, -1, -1
    Path("a.ang").write_text(ang_text(grain_rotations(), phases, ("43", "62")))
    labels = uaf.labels("a.ang", options)
    np.testing.assert_array_equal(labels == 0, phases < 0)
    assert not set(labels[phases == 1]) & set(labels[phases == 2])
    assert record("uaf-out/a.run.json")["settings"]["symmetry"] == ["m-3m", "6/mmm"]
    again = uaf.labels("a.ang", "--dictionary uaf-out/a.prototypes.json -o again")
    assert not set(again[phases == 1]) & set(again[phases == 2])


@pytest.mark.parametrize(
    ("encoding", "newline", "comma"),
    [("utf-8", "\n", "."), ("utf-8-sig", "\r\n", ","), ("utf-16", "\r\n", "."), ("cp1252", "\r", ",")],
)
def test_ctf_however_it_was_saved(uaf, encoding, newline, comma):
    rotations, phases = grain_rotations("6/mmm"), (ROWS + COLUMNS > 0).astype(int)
    Path("a.CTF").write_bytes(ctf_text(rotations, phases).replace("\n", newline).replace(".", comma).encode(encoding))
    values, valid = uaf.decoded("a.CTF")
    np.testing.assert_array_equal(valid, phases)
    np.testing.assert_allclose(values[valid], rotations.as_matrix()[1:], atol=1e-4)
    assert (
        agreement(uaf.labels("a.CTF"), GRAINS)
        == agreement(uaf.labels("uaf-out/a.features.npz", "-o again"), GRAINS)
        == 1
    )
    assert record("uaf-out/a.run.json")["pixel_size"] == {"sizes": [0.3, 0.3], "unit": "µm"}


def test_ctf_trigonal_phases_have_their_twofold_axis_along_y(uaf):
    text = ctf_text(grain_rotations("-31m"), 1 + 0 * GRAINS)
    Path("a.ctf").write_text(text.replace("Magnesium alloy\t9", "Quartz  2  \t7"))
    assert agreement(uaf.labels("a.ctf"), GRAINS) == 1


def test_maps_that_cannot_be_read_as_they_are(uaf):
    whole = ang_text(grain_rotations(), 0 * GRAINS)
    Path("short.ang").write_text("".join(whole.splitlines(keepends=True)[:-24]))
    Path("cut.ang").write_text(whole[:-20])
    Path("odd.ang").write_text(whole.replace("Symmetry   43", "Symmetry   99"))
    assert "promises 432 points" in uaf("label short.ang").err
    uaf.refuses("label cut.ang", saying="line 438")
    uaf.refuses("label odd.ang", saying="--symmetry")
    assert agreement(uaf.labels("odd.ang", "--symmetry cubic"), GRAINS) == 1


def test_raw_quaternions_and_euler_angles(uaf):
    rotations = grain_rotations()
    signs = np.random.default_rng(0).choice([-1, 1], (GRAINS.size, 1))
    forms = {
        "": rotations.as_quat(scalar_first=True) * signs,
        "--components xyzw": rotations.as_quat(),
        "--components euler": rotations.as_euler("ZXZ"),
        "--components euler-degrees": rotations.as_euler("ZXZ", degrees=True),
    }
    for flags, values in forms.items():
        np.save("a.npy", values.reshape(18, 24, -1))
        np.testing.assert_allclose(
            uaf.decoded("a.npy", "--manifold so3 --raw", flags)[0].reshape(-1, 3, 3), rotations.as_matrix(), atol=1e-12
        )
    uaf.refuses("label a.npy --manifold so3 --raw", saying="euler-degrees")


def tensor_volume():
    """Two fibre directions, at the scale of diffusion tensors in m²/s."""
    truth = (np.indices((14, 12, 10))[0] >= 7).astype(int)
    turns = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.1, (truth.size, 3)))
    frames = (turns * Rotation.from_euler("z", 1.2 * truth.reshape(-1, 1))).as_matrix()
    return (frames @ np.diag([1.7e-9, 3e-10, 2e-10]) @ frames.mT).reshape(*truth.shape, 3, 3), truth


def test_zero_tensors_are_no_data_and_broken_ones_are_counted():
    tensors, truth = tensor_volume()
    tensors[:, :2] = 0
    tensors[3, 5, 5] -= 2.5e-10 * np.eye(3)
    tensors[9, 5, 5] *= -1
    result = label(tensors, manifold="spd", raw=True)
    assert agreement(result.labels, truth) == 1
    assert np.count_nonzero(result.labels == 0) == 14 * 2 * 10 + 1
    assert result.warnings[0].startswith("2 tensors")
    np.testing.assert_array_equal(label(1e9 * tensors, manifold="spd", raw=True).labels, result.labels)


def test_nifti_tensors_in_each_order(uaf):
    tensors, truth = tensor_volume()
    orders = {"lower": "00 01 11 02 12 22", "upper": "00 01 02 11 12 22", "diagonal-first": "00 11 22 01 02 12"}
    for order, entries in orders.items():
        components = np.stack([tensors[..., int(a), int(b)] for a, b in entries.split()], axis=-1)
        nibabel.Nifti1Image(components, np.eye(4)).to_filename("a.nii")
        np.testing.assert_allclose(
            uaf.decoded("a.nii", "--manifold spd --raw --components", order)[0], tensors, atol=1e-22
        )
        if order == "lower":
            stated = nibabel.Nifti1Image(components[:, :, :, None], np.eye(4))
            stated.header.set_intent("symmetric matrix", (3,))
            stated.to_filename("stated.nii.gz")
    uaf.refuses("label a.nii --manifold spd --raw", saying="--components")
    uaf.refuses("label a.nii --manifold spd", saying="--raw")
    assert agreement(uaf.labels("stated.nii.gz"), truth) == 1
    uaf("features stated.nii.gz")
    uaf("label uaf-out/stated.features.npz -o again")
    assert agreement(nibabel.load("again/stated.labels.nii.gz").dataobj, truth) == 1
    np.save("slice.npy", tensors[0])
    uaf.refuses("label slice.npy --manifold spd", saying="--raw")


@pytest.mark.parametrize("count", [3, None])
@pytest.mark.parametrize("unit", ["radians", "degrees"])
def test_a_noisy_class_across_half_a_turn_is_one_label_on_the_circle(unit, count):
    truth = np.repeat(np.arange(3), 40)[None].repeat(100, axis=0)
    centres = np.array([np.pi, 0.0, 1.6])
    angles = np.angle(np.exp(1j * (centres[truth] + np.random.default_rng(0).normal(0, 0.5, truth.shape))))
    result = label(
        np.degrees(angles) if unit == "degrees" else angles, manifold="circle", components=unit, labels=count
    )
    assert agreement(result.labels, truth) >= 0.98
    found = result.dictionary.values[result.labels[50, [20, 60, 100]] - 1]
    np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * centres), atol=0.05)


def test_the_circle_from_files_to_pictures(uaf):
    np.save("wind.npy", np.repeat([350.0, 170.0], 20)[None].repeat(30, axis=0))
    uaf.refuses("label wind.npy --manifold circle --raw", saying=["wind.npy", "--components degrees"])
    uaf.refuses("label", SAMPLES / "coffee.png", "--manifold circle", saying="one angle per pixel")
    labels = uaf.labels("wind.npy", "--manifold circle --raw --components degrees")
    assert labels[0, 0] != labels[0, -1]
    np.testing.assert_array_equal(uaf.labels("wind.npy", "--dictionary uaf-out/wind.prototypes.json"), labels)
    drawn = uaf("render uaf-out/wind.run.json --style prototype --style angle --style summary").out.splitlines()
    assert len(drawn) == 3
