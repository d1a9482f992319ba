"""Complex matrices, from arrays and from PolSARpro folders."""

import random
import shutil
from pathlib import Path

import h5py
import imageio.v3 as iio
import numpy as np
import pytest
import rasterio
import tifffile
from scipy.io import savemat

from tests.geometries import complex_covariances
from tests.support import agreement, record
from tests.test_corruption import damaged
from tests.test_regions import table_in
from uaf_cli import InputError, label
from uaf_cli.grid.arrays import columns
from uaf_cli.manifolds.hermitian import Hermitian
from uaf_cli.manifolds.riemann import Riemann
from uaf_cli.manifolds.stein import Stein

TRUTH = np.repeat([[0, 1], [2, 3]], 30, axis=0).repeat(36, axis=1)
#: Coherency matrices of a surface, a double bounce, and two volumes that differ only in an imaginary part.
CLASSES = np.array([np.diag([4, 0.3, 0.1]), np.diag([3, 40, 1]), np.eye(3), np.eye(3)], complex) / 100
CLASSES[2:, 0, 1], CLASSES[2:, 1, 0] = (0.006j, -0.006j), (-0.006j, 0.006j)
TO_LEXICOGRAPHIC = np.array([[1, 1, 0], [0, 0, np.sqrt(2)], [1, -1, 0]]) / np.sqrt(2)
MAP_INFO = "map info = {UTM, 1, 1, 500000, 5000000, 10, 20, 33, North, WGS-84}\n"


def vectors(looks):
    noise = np.random.default_rng(0).normal(size=(*TRUTH.shape, 3, looks, 2)) @ [1, 1j] / np.sqrt(2)
    return np.linalg.cholesky(CLASSES)[TRUTH] @ noise


def speckled(looks=4):
    return (vectors(looks) @ vectors(looks).mT.conj() / looks).astype(np.complex64)


def save_folder(folder, matrices, letter="T", header=None, ending=".bin", order="<"):
    Path(folder).mkdir(parents=True)
    rows, width, size = matrices.shape[:3]
    if header is None:
        Path(folder, "config.txt").write_text(
            f"Nrow\n{rows}\n---------\nNcol\n{width}\n---------\nPolarCase\nmonostatic\n"
        )
    for a, b in zip(*np.triu_indices(size), strict=True):
        entry = matrices[..., a, b]
        for part, plane in ({"": entry.real} if a == b else {"_real": entry.real, "_imag": entry.imag}).items():
            path = Path(folder, f"{letter}{a + 1}{b + 1}{part}{ending}")
            if ending == ".tif":
                tifffile.imwrite(path, plane)
                continue
            plane.astype(f"{order}f4").tofile(path)
            if header is not None:
                text = f"ENVI\nsamples = {width}\nlines   = {rows}\nbands = 1\ndata type = 4\ninterleave = bsq\n"
                path.with_suffix(".bin.hdr" if ending == ".bin" else ".hdr").write_text(
                    f"{text}byte order = {int(order == '>')}\n{header}"
                )


@pytest.mark.parametrize(("real", "metric", "factor"), [(Stein(6), "logdet", 1), (Riemann(6), "riemann", 0.5)])
def test_divergences_and_means_agree_with_pyriemann(real, metric, factor):
    from pyriemann.geometry import distance, mean

    matrices, manifold = complex_covariances(3)(np.random.default_rng(0), 30), Hermitian(real)
    points = manifold.pack(matrices)
    theirs = [factor * getattr(distance, f"distance_{metric}")(one, matrices[0], squared=True) for one in matrices[1:]]
    np.testing.assert_allclose(manifold.divergences(points, columns(points, [0]))[0, 1:], theirs, rtol=1e-9)
    ours = manifold.unpack(manifold.mean(points, columns(points, [0]), np.ones((1, 30))))[0]
    np.testing.assert_allclose(ours, getattr(mean, f"mean_{metric}")(matrices, tol=1e-12, maxiter=500), atol=1e-5)


def test_less_weight_on_brightness_keeps_the_values_and_the_invariance():
    rng, manifold = np.random.default_rng(0), Hermitian(Stein(6), power=0.4)
    matrices, basis = complex_covariances(3)(rng, 9), rng.normal(size=(3, 3, 2)) @ [1, 1j]
    points, changed = manifold.pack(matrices), manifold.pack(basis @ matrices @ basis.T.conj())
    np.testing.assert_allclose(manifold.unpack(points), matrices)
    np.testing.assert_allclose(manifold.divergences(changed, changed), manifold.divergences(points, points), atol=1e-9)
    brighter = manifold.divergences(manifold.pack(100 * matrices), points).diagonal()
    np.testing.assert_allclose(brighter, 3 * np.log(np.cosh(0.4 * np.log(100) / 2)))


@pytest.mark.parametrize("looks", [1, 2, 4, 30])
@pytest.mark.parametrize("count", [4, None])
def test_any_number_of_looks(looks, count):
    result = label(speckled(looks), manifold="spd", raw=True, labels=count)
    assert agreement(result.labels, TRUTH) > 0.98
    assert not result.warnings
    assert result.dictionary.values[result.labels[45, 10] - 1, 0, 1].imag == pytest.approx(0.006, rel=0.25)


def test_single_looks_without_averaging_and_the_mean_of_a_dark_channel():
    assert len(label(speckled(1), manifold="spd", raw=True, labels=4, window=1).pixels) == 4
    table = label(speckled(), manifold="spd", raw=True, labels=4, regions=True).region_table
    assert table["mean_3_3"][0] == pytest.approx(CLASSES[0, 2, 2].real, rel=0.1)


def test_matrices_without_speckle_are_taken_as_they_are():
    matrices = complex_covariances(3)(np.random.default_rng(0), 4)
    result = label(matrices[TRUTH], manifold="spd", raw=True)
    np.testing.assert_allclose(result.dictionary.values[result.labels - 1], matrices[TRUTH], atol=1e-6)


def test_complex_arrays_in_every_container(uaf):
    single = vectors(1)[..., 0].astype(np.complex64)
    np.save("a.npy", speckled(1))
    np.save("vectors.npy", single)
    savemat("a.mat", {"T": speckled(1)})
    with h5py.File("a.h5", "w") as file:
        file["T"] = speckled(1)
    for channel in range(3):
        tifffile.imwrite(f"s{channel}.tif", single[..., channel])
    expected = uaf.labels("a.npy", "--manifold spd --raw -k 4")
    uaf("features a.npy --manifold spd --raw")
    np.testing.assert_array_equal(uaf.labels("uaf-out/a.features.npz", "-k 4 -o again"), expected)
    for name, more in (("vectors.npy", ""), ("a.mat", ""), ("a.h5", ""), ("s?.tif", "--stack c")):
        assert agreement(uaf.labels(name, "--manifold spd --raw -k 4", more), expected) > 0.999


@pytest.mark.parametrize(
    "form", [{}, {"header": ""}, {"header": "", "ending": ".img", "order": ">"}, {"ending": ".tif"}, {"letter": "C"}]
)
@pytest.mark.parametrize("size", [2, 3])
def test_a_folder_is_read_as_it_was_written(uaf, form, size):
    matrices = speckled()[..., :size, :size]
    save_folder("scene", matrices, **form)
    uaf("features scene --window 1 --color-space plain")
    np.testing.assert_allclose(np.load("uaf-out/scene.features.npz")["values"], matrices, atol=1e-7)
    assert agreement(uaf.labels("scene"), TRUTH) > 0.98


def test_the_mask_and_placement_of_a_folder_also_in_tiles(uaf):
    matrices, valid = speckled(), np.ones(TRUTH.shape, "f4")
    matrices[:, :4], valid[20:26, 10:50] = 0, 0
    save_folder("in/T3", matrices, header=MAP_INFO)
    valid.tofile("in/T3/mask_valid_pixels.bin")
    shutil.copy("in/T3/T11.bin.hdr", "in/T3/mask_valid_pixels.bin.hdr")
    labels = uaf.labels("in", "--regions")
    np.testing.assert_array_equal(labels > 0, (valid > 0) & matrices.any(axis=(2, 3)))
    with rasterio.open("uaf-out/T3.labels.tif") as written, rasterio.open("in/T3/T11.bin") as given:
        assert (written.transform, written.crs) == (given.transform, given.crs)
    table = table_in("uaf-out/T3.regions.csv")
    assert table["area"].sum() == 200 * np.count_nonzero(labels)
    assert table["mean_1_2_imag"].min() == pytest.approx(-0.006, rel=0.2)
    tiled = uaf.labels("in/T3", "--dictionary uaf-out/T3.prototypes.json --tile 32 -o tiled")
    assert (tiled == labels).mean() > 0.999
    assert "skipped" in uaf("label in --skip-existing").out
    matrices[..., 2, 2].real.T.tofile("in/T3/T33.bin")
    assert "skipped" not in uaf("label in --skip-existing").out


def test_both_bases_show_pauli_colours_and_do_not_mix(uaf):
    save_folder("T3", speckled())
    save_folder("C3", TO_LEXICOGRAPHIC @ speckled() @ TO_LEXICOGRAPHIC.T, "C")
    for name in ("T3", "C3"):
        uaf("label", name, "-k 4")
        uaf(f"render uaf-out/{name}.run.json --style prototype --plain")
        picture = iio.imread(f"uaf-out/{name}.prototype.png")
        assert [picture[10, 10].argmax(), picture[10, 60, 0], picture[50, 10].argmax()] == [2, picture.max(), 1]
    assert agreement(*(tifffile.imread(f"uaf-out/{name}.labels.tif") for name in ("T3", "C3"))) > 0.999
    uaf.refuses("label C3 --dictionary uaf-out/T3.prototypes.json", saying="basis pauli, not lexicographic")
    np.save("real.npy", speckled().real)
    uaf.refuses("label real.npy --dictionary uaf-out/T3.prototypes.json", saying="real")


def test_its_files_can_still_be_taken_as_bands(uaf):
    save_folder("T3", speckled(), header="")
    uaf("label T3 --stack c -k 2")
    assert record("uaf-out/T3.prototypes.json")["features"]["value_shape"] == [9]
    assert uaf.labels("T3/T11.bin").shape == TRUTH.shape


def test_what_is_no_field_of_hermitian_matrices_is_refused(uaf):
    save_folder("T3", speckled())
    Path("T3/T22.bin").write_bytes(Path("T3/T22.bin").read_bytes()[:-4])
    uaf.refuses("label T3", saying=["T22.bin", "60×72"])
    Path("T3/config.txt").unlink()
    uaf.refuses("label T3", saying="config.txt")
    Path("T3/T23_imag.bin").unlink()
    uaf.refuses("label T3", saying="T23_imag.bin is missing")
    with pytest.raises(InputError, match="not Hermitian"):
        label(vectors(3), manifold="spd", raw=True)
    with pytest.raises(InputError, match="--manifold spd --raw"):
        label(vectors(1)[..., 0], manifold="spd")


@pytest.mark.parametrize(("name", "header"), [("config.txt", None), ("T11.bin.hdr", MAP_INFO), ("T12_imag.bin", None)])
def test_a_damaged_folder_never_crashes(uaf, name, header):
    save_folder("T3", speckled()[20:40, 24:48], header=header)
    rng, data, refused = random.Random(name), Path("T3", name).read_bytes(), 0
    for _ in range(30):
        Path("T3", name).write_bytes(damaged(data, rng, not name.endswith("bin")))
        finished = uaf.attempt("label T3 -k 2 -q")
        assert "unexpected" not in finished.err
        assert len(finished.messages) == (finished.code != 0), finished.err
        refused += finished.code != 0
    assert refused >= 5
