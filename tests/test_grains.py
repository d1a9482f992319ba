"""--config grains, against a flood fill."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy.spatial.transform import Rotation
from skimage.measure import label as connected_pieces

from benchmarks import crystals
from benchmarks.crystals import agreement_on_grains, flood_fill
from tests.support import agreement, record, save_cells
from tests.test_fields import COLUMNS, GRAINS, ROWS, ang_text, grain_rotations
from tests.test_regions import table_in
from uaf_cli import InputError, label
from uaf_cli.manifolds import quaternions


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def grains_of(field, symmetry="m-3m", **options):
    result = label(np.moveaxis(field, 0, -1), config="grains", symmetry=symmetry, **options)
    np.testing.assert_array_equal(result.regions, result.labels)
    assert connected_pieces(result.labels, connectivity=1).max() == len(result.dictionary)
    return result


@pytest.mark.parametrize(("symmetry", "degrees"), [("m-3m", 10), ("m-3m", 25), ("6/mmm", 5), ("2/m", 2)])
def test_a_clean_map_has_the_grains_of_a_flood_fill_with_their_means(rng, symmetry, degrees):
    clean = crystals.polycrystal((90, 110), 120, rng, symmetry)
    field = crystals.with_noise(clean, 0.2, 0, rng)
    result = grains_of(field, symmetry, misorientation=degrees)
    assert agreement_on_grains(result.labels, flood_fill(field, degrees, symmetry)) == 1
    table = result.region_table
    means = quaternions.from_euler(np.radians([table["phi1"], table["Phi"], table["phi2"]]))
    assert np.median(crystals.misorientations(clean, means[:, result.regions - 1], symmetry)) < 0.05 + degrees / 100
    assert np.median(table["spread"]) == pytest.approx(0.2 * np.sqrt(3), rel=0.1)


@pytest.mark.parametrize(("degrees", "wild_share"), [(3, 0.1), (5, 0), (1, 0), (0, 0.1), (0.2, 0.005)])
@pytest.mark.parametrize(("shape", "count"), [((120, 130), 60), ((24, 30, 34), 20)])
def test_noise_and_wild_points_make_no_grains(rng, shape, count, degrees, wild_share):
    clean = crystals.polycrystal(shape, count, rng)
    result, truth = grains_of(crystals.with_noise(clean, degrees, wild_share, rng)), flood_fill(clean, 10)
    assert agreement_on_grains(result.labels, truth) > 0.985
    assert np.count_nonzero(result.pixels < 10) <= np.count_nonzero(np.bincount(truth.ravel()) < 10) + 3
    assert np.median(result.region_table["spread"]) == pytest.approx(degrees * np.sqrt(3), rel=0.15, abs=0.2)


def test_subgrains_under_noise(rng):
    clean = crystals.with_subgrains(crystals.polycrystal((120, 130), 8, rng), 40, 3, rng)
    field = crystals.with_noise(clean, 1, 0, rng)
    assert agreement_on_grains(grains_of(field, misorientation=2).labels, flood_fill(clean, 2)) > 0.97
    assert agreement_on_grains(grains_of(field).labels, flood_fill(clean, 10)) > 0.99


def test_like_subgrains_that_meet_at_a_corner_stay_apart(rng):
    squares = (np.indices((120, 120)) // 20).sum(axis=0) % 2
    clean = crystals.turned(np.eye(4)[0, :, None, None] + 0 * squares, np.radians([0 * squares] * 2 + [3 * squares]))
    found = grains_of(crystals.with_noise(clean, 1, 0, rng), misorientation=2)
    assert agreement_on_grains(found.labels, flood_fill(clean, 2)) > 0.95


@pytest.mark.parametrize("degrees", [0.2, 3])
def test_a_bent_grain_and_a_thin_twin_stay_whole(rng, degrees):
    rows, columns = np.indices((60, 100))
    field = crystals.turned(np.eye(4)[0, :, None, None] + 0 * rows, np.radians([0.3 * columns, 0 * rows, 0 * rows]))
    field[:, 30, 20:80] = quaternions.about_axis((1, 1, 1), np.pi / 3)[:, None]
    assert grains_of(crystals.with_noise(field, degrees, 0, rng)).pixels.tolist() == [5940, 60]


def test_grains_of_one_pixel_are_not_wild(rng):
    field = crystals.random_rotations(400, rng).reshape(4, 20, 20)
    result = grains_of(field)
    assert agreement(result.labels, flood_fill(field, 10)) > 0.98
    assert "grains of their own" in result.warnings[0]


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2)])
def test_the_smallest_maps(rng, shape):
    assert (grains_of(crystals.with_noise(crystals.polycrystal(shape, 1, rng), 1, 0, rng)).labels == 1).all()
    with pytest.raises(InputError, match="no pixel holds data"):
        grains_of(np.full((4, *shape), np.nan))


def test_small_grains_are_absorbed_on_request(rng):
    field = crystals.polycrystal((60, 60), 150, rng)
    assert grains_of(field).pixels.min() < 15 <= grains_of(field, min_region=15).pixels.min()


def test_an_ebsd_map_with_phases_holes_and_a_mask(uaf):
    phases = 1 + GRAINS % 2
    phases[2:5, 2:11], phases[12, 3] = -1, 1
    Path("a.ang").write_text(ang_text(grain_rotations(), phases, ("43", "62")))
    assert "7 grains" in uaf("label a.ang --config grains").out
    table, labels = table_in("uaf-out/a.regions.csv"), iio.imread("uaf-out/a.labels.png")
    np.testing.assert_array_equal(np.append(-1, table["phase"])[labels], phases)
    np.testing.assert_array_equal(table["area"], 2.25 * np.bincount(labels.ravel())[1:])
    row = labels[0, 0] - 1
    ours = Rotation.from_euler("ZXZ", [table[name][row] for name in ("phi1", "Phi", "phi2")], degrees=True)
    assert (
        crystals.misorientations(*(one.as_quat(scalar_first=True) for one in (ours, grain_rotations()[0])), "m-3m") < 1
    )
    np.save("mask.npy", COLUMNS < 23)
    filled = uaf.labels("a.ang", "--config grains --fill --mask mask.npy --tile 8")
    np.testing.assert_array_equal(filled == 0, COLUMNS == 23)
    assert agreement(filled, GRAINS) > 0.99
    assert table_in("uaf-out/a.regions.csv")["spread"].max() < 1


@pytest.mark.parametrize("is_short", [True, False])
def test_a_hexagonal_grid_keeps_its_areas_and_shapes(uaf, is_short):
    rows, columns = np.indices((60, 50)).reshape(2, -1)
    kept = (columns < 49) | (rows % 2 == 0) | (not is_short)
    x, y = 0.2 * (columns + rows % 2 / 2)[kept], 0.2 * np.sqrt(0.75) * rows[kept]
    in_disc = np.hypot(x - 5, y - 5) < 3
    header = "Symmetry 43\nGRID: HexGrid\nXSTEP: 0.2\nYSTEP: 0.173205\nNROWS: 60\nNCOLS_ODD: 50\n"
    header += f"NCOLS_EVEN: {50 - is_short}"
    np.savetxt("a.ang", np.column_stack([0.5 * in_disc, x**0, x**0, x, y, x**0, x**0, 0 * x]), "%.5f", header=header)
    assert "warning" not in uaf("label a.ang --config grains --fill").err
    table = table_in("uaf-out/a.regions.csv")
    assert table["pixels"].tolist() == [np.count_nonzero(~in_disc), np.count_nonzero(in_disc)]
    assert (table["area"][1], table["elongation"][1]) == pytest.approx((9 * np.pi, 1), rel=0.02)


@pytest.mark.parametrize("first_shifted", [0, 1])
def test_a_line_along_a_hexagonal_grid_is_one_grain(uaf, first_shifted):
    rows, columns = np.indices((20, 30)).reshape(2, -1)
    x, one = columns + (rows + first_shifted) % 2 / 2, np.ones(600)
    on_line = (x - rows / 2 - first_shifted / 2 == 8) & (rows > 1) & (rows < 18)
    angles = np.column_stack([0.6 * on_line, one, one])
    np.savetxt("a.ang", np.column_stack([angles, x, 0.866 * rows, one, one, 0 * x]), "%.5f", header="Symmetry 43")
    labels = uaf.labels("a.ang", "--config grains")
    np.testing.assert_array_equal(labels.ravel(), 1 + on_line)


@pytest.mark.parametrize("degrees", [0.2, 3])
def test_filling_joins_what_the_holes_have_parted(rng, degrees):
    clean = crystals.polycrystal((50, 60), 8, rng)
    field = crystals.with_noise(clean, degrees, 0, rng)
    field[:, rng.random((50, 60)) < 0.4], field[:, :, 30] = np.nan, np.nan
    result = grains_of(field, fill=True)
    assert np.count_nonzero(result.pixels > 2) == 8
    assert agreement(result.labels, flood_fill(clean, 10)) > 0.96


def test_more_grains_than_a_dictionary_or_a_png_holds(uaf, rng):
    np.save("a.npy", crystals.random_rotations(270**2, rng).T.reshape(270, 270, 4))
    labels = uaf.labels("a.npy", "--config grains --symmetry m-3m")
    assert labels.max() > 2**16
    np.testing.assert_array_equal(tifffile.imread("uaf-out/a.labels.tif"), tifffile.imread("uaf-out/a.regions.tif"))
    uaf("render uaf-out/a.run.json --style sizes --style color")


def test_the_record_and_the_prototypes_repeat_a_run(uaf, rng):
    field = crystals.with_noise(crystals.polycrystal((50, 60), 30, rng), 3, 0.05, rng)
    np.save("a.npy", np.moveaxis(field, 0, -1))
    np.save("mirrored.npy", np.moveaxis(field, 0, -1)[:, ::-1])
    labels = uaf.labels("a.npy", "--config grains --symmetry cubic --misorientation 8 --min-region 12")
    np.testing.assert_array_equal(uaf.labels("a.npy", "--config uaf-out/a.run.json -o again"), labels)
    np.testing.assert_array_equal(uaf.labels("a.npy", "--dictionary uaf-out/a.prototypes.json -o again"), labels)
    followed = uaf.labels("mirrored.npy", "--dictionary uaf-out/a.prototypes.json")
    assert (followed[:, ::-1] == labels).mean() > 0.98


def test_an_ordinary_dictionary_sorts_whole_grains(uaf):
    Path("a.ang").write_text(ang_text(grain_rotations(), 0 * GRAINS))
    uaf("label a.ang -k 2 -o two")
    labels = uaf.labels("a.ang", "--config grains --dictionary two/a.prototypes.json")
    regions = tifffile.imread("uaf-out/a.regions.tif")
    assert (labels.max(), agreement(regions, GRAINS)) == (2, 1)
    np.testing.assert_array_equal(table_in("uaf-out/a.regions.csv")["label"][regions - 1], labels)


def test_time_points_have_their_own_grains(rng):
    series = np.stack([crystals.polycrystal((20, 24), 4, rng)] * 2, axis=1)
    result = grains_of(series, axes="tyx")
    assert np.bincount(result.region_table["time"]).tolist() == [4, 4]


def test_what_does_not_apply_is_refused(uaf):
    Path("a.ang").write_text(ang_text(grain_rotations(), 0 * ROWS))
    save_cells("a.png")
    for options in ("-k 5", "--shared-dictionary", "--probabilities", "--neighborhood 5", "--misorientation 0"):
        uaf.refuses("label a.ang --config grains", options, code=2, saying=options.split()[0].replace("-k", "--labels"))
    uaf.refuses("label a.ang --fill", code=2, saying="--config grains")
    uaf.refuses("label a.png --config grains", saying="no rotations")
    uaf.refuses("label a.png --misorientation 5", code=2, saying="EBSD map")
    np.save("a.npy", grain_rotations().as_matrix().reshape(18, 24, 3, 3))
    assert "--symmetry" in uaf("label a.npy --config grains").err
    assert record("uaf-out/a.run.json")["stopped"] == "grains"
