"""label, features, kcenter and score, through their files."""

import json
import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from tests.geometries import covariances, rotations
from tests.support import SAMPLES, agreement, cells, record, save_cells, stripes
from uaf_cli.scoring import score
from uaf_cli.settings import OPTIONS, flag, options_in

RUNS = [
    "",
    "--manifold spd",
    "--manifold orientation -k 4",
    "--manifold sphere -k 3",
    "--config photo",
    "--config paper --solver adaptive --manifold spd -k 3",
    "--manifold spd --divergence stein-rot -k 3",
    "--method em -k 4",
    "--edge-aware --method cfb",
    "--flatten -k 3",
    "--flatten --manifold spd -k 2",
    "--color-space bands -k 3",
    "--config photo -k 3 --min-region 30",
    "--method em -k 6 --min-region 300",
]


def small_photo():
    iio.imwrite("a.png", iio.imread(SAMPLES / "astronaut.png")[:280:4, :360:4])


@pytest.mark.parametrize("options", RUNS)
def test_outputs_and_every_way_to_get_the_same_labels_again(uaf, options):
    small_photo()
    labels = uaf.labels("a.png", options)
    names = sorted(path.name for path in Path("uaf-out").iterdir())
    assert names == ["a.color.png", "a.labels.png", "a.prototypes.json", "a.run.json"]
    entries = record("uaf-out/a.prototypes.json")["labels"]
    assert [entry["id"] for entry in entries] == np.unique(labels[labels > 0]).tolist()
    colors = np.array([[0, 0, 0]] + [entry["color"] for entry in entries])
    np.testing.assert_array_equal(iio.imread("uaf-out/a.color.png"), colors[labels])
    chosen = record("uaf-out/a.run.json")["settings"]
    assert None not in [chosen[name] for name in ("rho", "sigma", "alpha", "neighborhood", "initial_labels")]

    np.testing.assert_array_equal(uaf.labels("a.png", "--config uaf-out/a.run.json -o again"), labels)
    uaf("features a.png --config uaf-out/a.run.json -o features")
    np.testing.assert_array_equal(uaf.labels("features/a.features.npz", options, "-o again"), labels)
    # The paper's flow moves its prototypes to the end.
    if "paper" not in options:
        assert (uaf.labels("a.png", "--dictionary uaf-out/a.prototypes.json -o again") == labels).mean() > 0.995


def test_a_features_file_brings_its_own_options(uaf):
    small_photo()
    uaf("features a.png --manifold spd --window 7")
    assert np.load("uaf-out/a.features.npz")["values"].shape == (70, 90, 15, 15)
    np.testing.assert_array_equal(
        uaf.labels("uaf-out/a.features.npz"), uaf.labels("a.png", "--manifold spd --window 7")
    )
    uaf.refuses("label uaf-out/a.features.npz --window 9", saying="has window 7")
    uaf.refuses("label uaf-out/a.features.npz --manifold rgb", saying="has manifold spd")


def test_edited_features_are_labelled_as_edited(uaf):
    save_cells("a.png")
    uaf("features a.png")
    stored = dict(np.load("uaf-out/a.features.npz"))
    stored["values"][:] = 0.5
    np.savez("edited.npz", **stored)
    assert (uaf.labels("edited.npz") == 1).all()


def test_the_so3_sample(uaf):
    labels = uaf.labels(SAMPLES / "so3.npy", "--manifold so3 --raw")
    assert agreement(labels, iio.imread(SAMPLES / "so3_truth.png")) > 0.98


def test_a_dictionary_keeps_its_ids_and_colours_and_is_never_replaced(uaf):
    save_cells("a.png")
    before = uaf.labels("a.png", "-k 5")
    stored = record("uaf-out/a.prototypes.json")
    for entry in stored["labels"]:
        entry["id"], entry["color"] = 300 + entry["id"], [entry["id"], 0, 0]
    Path("uaf-out/a.prototypes.json").write_text(json.dumps(stored))
    np.testing.assert_array_equal(uaf.labels("a.png", "--dictionary uaf-out/a.prototypes.json"), before + 300)
    np.testing.assert_array_equal(iio.imread("uaf-out/a.color.png")[..., 0], before)
    assert Path("uaf-out/a.prototypes.json").read_text() == json.dumps(stored)
    assert uaf.attempt("label a.png --init uaf-out/a.prototypes.json").code == 2


def test_a_dictionary_uses_its_own_scaling(uaf):
    iio.imwrite("both.png", np.repeat([[40, 200]], 20, axis=1).repeat(20, axis=0).astype(np.uint8))
    iio.imwrite("dark.png", np.random.default_rng(0).integers(30, 50, (20, 20), np.uint8))
    dark_id = uaf.labels("both.png", "-k 2 --color-space lab")[0, 0]
    assert (uaf.labels("dark.png", "--dictionary uaf-out/both.prototypes.json") == dark_id).all()


def test_options_that_do_not_fit_an_earlier_run_are_not_silent(uaf):
    save_cells("a.png")
    np.save("bright.npy", cells()[0] * 1.0)
    uaf("label a.png -k 3")
    assert uaf.labels("a.png", "--config uaf-out/a.run.json --method kmeans -o again").max() == 3
    errors = uaf("label bright.npy --dictionary uaf-out/a.prototypes.json -k 5").err
    assert "far from every prototype" in errors
    assert "-k is ignored" in errors


def test_kcenter_gives_nearest_labels_and_the_covering_radius(uaf):
    save_cells("a.png")
    assert "covering radius" in uaf("kcenter a.png -k 7").out
    centres = np.array([entry["value"] for entry in record("uaf-out/a.prototypes.json")["labels"]])
    distances = np.linalg.norm(cells()[0][:, :, None] / 255 - centres, axis=-1)
    own = np.take_along_axis(distances, iio.imread("uaf-out/a.labels.png")[..., None] - 1, axis=-1)[..., 0]
    np.testing.assert_allclose(own, distances.min(axis=-1), atol=1e-12)
    assert record("uaf-out/a.run.json")["covering_radius"] == pytest.approx(own.max())
    assert len(np.unique(uaf.labels("a.png", "--init uaf-out/a.prototypes.json -o flow -k 5"))) == 5
    uaf.refuses("kcenter a.png", code=2, saying="-k")


def test_ward_says_when_it_subsamples(uaf):
    save_cells("a.png", size=100)
    assert "sample of 5000" in uaf("label a.png --method ward -k 5").err


def test_probabilities_are_written_and_go_with_the_next_run(uaf):
    save_cells("a.png", noise=0.3)
    uaf("label a.png --probabilities")
    confidence = iio.imread("uaf-out/a.probabilities.tif")
    assert confidence.shape == (40, 48)
    assert 0 <= confidence.min() < 0.7 < confidence.max() <= 1
    assert uaf("label a.png -q").out == ""
    assert not Path("uaf-out/a.probabilities.tif").exists()


def test_bad_inputs_get_one_line_and_no_output(uaf):
    rng = np.random.default_rng(0)
    save_cells("a.png")
    Path("empty.png").touch()
    Path("text.png").write_text("not a picture")
    np.save("mirrored.npy", -rotations(3)(rng, 20).reshape(4, 5, 3, 3))
    np.save("stretched.npy", 1.1 * rotations(3)(rng, 20).reshape(4, 5, 3, 3))
    np.save("lopsided.npy", covariances(3)(rng, 20).reshape(4, 5, 3, 3) + np.triu(np.ones(3), 1))
    np.save("nothing.npy", np.full((8, 8), np.nan))
    np.save("pickle.npy", np.array([{}, {}]), allow_pickle=True)
    np.save("two-channels.npy", np.ones((3, 2)))
    uaf("label a.png --manifold spd")
    shutil.copy("uaf-out/a.prototypes.json", "spd.json")
    for arguments, words in [
        ("missing.png", ("missing.png", "no such file")),
        ("empty.png", ("empty.png", "empty")),
        ("text.png", ("text.png", "no known format")),
        ("mirrored.npy --manifold so3 --raw", ("mirrored.npy", "no rotation")),
        ("stretched.npy --manifold so3 --raw", "no rotation"),
        ("lopsided.npy --manifold spd --raw", "not symmetric"),
        ("nothing.npy", "no pixel holds data"),
        ("pickle.npy", "never loads"),
        ("a.png --manifold so3", "a.png"),
        ("a.png --init two-channels.npy", "same manifold and size"),
        ("a.png --manifold rgb --dictionary spd.json", "manifold spd"),
        ("a.png --manifold orientation --init spd.json", "manifold spd"),
        ("a.png --dictionary uaf-out/a.run.json", "--config"),
        ("a.png --dictionary gone.json", "gone.json"),
        ("a.png --mask nothing.npy", ("nothing.npy", "shape")),
    ]:
        uaf.refuses("label", arguments, saying=words)
    assert "no writable folder" in uaf.attempt("label a.png -o text.png/out").err


def test_scores_against_scikit_learn():
    from sklearn import metrics

    rng = np.random.default_rng(0)
    truth = rng.integers(0, 4, (20, 30))
    labels = np.where(rng.random(truth.shape) < 0.6, truth + 1, rng.integers(1, 7, truth.shape))
    scores, pair = score(labels, [truth]), (truth.ravel(), labels.ravel())
    information = [metrics.mutual_info_score(*two) for two in (pair, pair[:1] * 2, pair[1:] * 2)]
    assert scores["ari"] == pytest.approx(metrics.adjusted_rand_score(*pair))
    assert scores["pri"] == pytest.approx(metrics.rand_score(*pair))
    assert scores["voi"] == pytest.approx((information[1] + information[2] - 2 * information[0]) / np.log(2))
    assert scores["accuracy"] == pytest.approx((labels == truth + 1).mean())


def test_score_command(uaf):
    from scipy.io import savemat

    iio.imwrite("labels.png", np.array([[1, 1, 2, 2, 1, 1, 0]], np.uint8))
    truth = np.array([[5, 5, 6, 6, 7, 7, 7]], np.uint8)
    iio.imwrite("truth.png", np.dstack([truth, 0 * truth, truth // 7]))
    savemat("truth.mat", {"groundTruth": np.array([[{"Segmentation": truth}] * 2], dtype=object)})
    scores = json.loads(uaf("score labels.png truth.png truth.mat --json").out)
    assert (scores["accuracy"], scores["covering"]) == pytest.approx((4 / 6, 4 / 6))
    assert json.loads(uaf("score labels.png truth.png --regions --json").out)["voi"] == 0
    assert "accuracy  1.0000" in uaf("score labels.png truth.mat --ignore 7").out
    save_cells("other.png")
    assert "other.png: it has shape" in uaf.attempt("score labels.png other.png").err


@pytest.mark.parametrize("command", ["label", "kcenter"])
def test_the_everyday_options_are_on_the_first_screen_of_the_help(uaf, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    lines = uaf(command, "--help").out.splitlines()
    listed = [line.split()[0].rstrip(",") for line in lines[:24] if line.startswith("  -")]
    assert listed[:4] == ["-k", "--by", "--manifold", "--config"]


def test_the_help_lists_every_option(uaf):
    for command, lacking in (("label", options_in("objects")), ("count", [])):
        text = uaf(command, "--help").out
        assert [name for name in OPTIONS if f" {flag(name)} " not in text.replace("\n", " ")] == lacking


@pytest.mark.parametrize("seed", [0, 14])
def test_a_run_that_loses_a_label_has_the_labels_of_its_dictionary(uaf, seed):
    np.save("a.npy", stripes((70, 110), seed)[0])
    labels = uaf.labels("a.npy", "--manifold spd --window 9 --neighborhood 25 -k 10")
    assert labels.max() < 10
    np.testing.assert_array_equal(uaf.labels("a.npy", "--dictionary uaf-out/a.prototypes.json -o again"), labels)


@pytest.mark.parametrize(("options", "steps"), [("--by values", 4), ("--no-merge", 12), ("--config photo", 12)])
def test_only_settled_prototypes_take_the_short_flow(uaf, options, steps):
    uaf("label", SAMPLES / "chelsea.png", options)
    assert record("uaf-out/chelsea.run.json")["steps"] == steps


def test_a_verbose_run_says_which_axes_it_took(uaf):
    np.save("a.npy", np.random.default_rng(0).random((6, 20, 30)))
    assert "6 along z, 20 along y, 30 along x" in uaf("label a.npy --axes zyx -k 2 -v").err
