"""Files that a release wrote must open, whole, in every later one. Never regenerate those in tests/stored."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from benchmarks import drawn
from tests.support import ROOT, record
from uaf_cli import InputError
from uaf_cli.stored.config import load_settings
from uaf_cli.stored.prototypes import read_dictionary

STORED = ROOT / "tests" / "stored" / "v1"
INPUTS = ["cells.png", "grains.ang", "tiny.png"]
WITH_PROTOTYPES = [*(f"v1/{name}" for name in INPUTS), "v1/photo.png", "v2/photo.png", "v2/cube.npy", "v2/page.png"]
WITH_PROTOTYPES += ["v3/grains.npy", "v3/radar.npy", "v3/marked.png", "v4/textures.png"]
WITH_PROTOTYPES += ["v5/hue.png", "v5/lines.png", "v5/texture.png", "v6/edited.png", "v6/lattice.png"]
WITH_PROTOTYPES += ["v6/flattened.png", "v7/border.png", "v7/scales.png"]


@pytest.mark.parametrize("name", WITH_PROTOTYPES)
def test_prototypes_open_whole_and_give_their_labels(uaf, name):
    path = STORED.parent / name
    labels = uaf.labels(path, "--dictionary", path.with_suffix(".prototypes.json"))
    np.testing.assert_array_equal(labels, iio.imread(path.with_suffix(".labels.png")))
    old, new = record(path.with_suffix(".prototypes.json")), record(f"uaf-out/{path.stem}.prototypes.json")
    assert old.get("unjoined") == new.get("unjoined")
    np.testing.assert_array_equal(
        uaf.labels(path, f"--dictionary uaf-out/{path.stem}.prototypes.json -o again"), labels
    )
    for section in ("features", "assignment"):
        assert old[section].items() <= new[section].items()
    for before, after in zip(old["labels"], new["labels"], strict=True):
        for old_variant, variant in zip(before.get("variants", []), after.get("variants", []), strict=True):
            np.testing.assert_allclose(variant["value"], old_variant["value"], atol=1e-12)
        for key in before.keys() - {"share", "variants", "seen", "name"}:
            np.testing.assert_allclose(after[key], before[key], atol=1e-12)
        assert after.get("name") == before.get("name")
        if "seen" in before:
            np.testing.assert_allclose(after["seen"]["value"], before["seen"]["value"], atol=1e-12)


@pytest.mark.parametrize("name", INPUTS)
def test_runs_repeat_and_render(uaf, name):
    run = STORED / f"{Path(name).stem}.run.json"
    uaf("label", STORED / name, "--config", run)
    assert "from uaf 1.0.0, so the labels may differ" in record(Path("uaf-out", run.name))["warnings"][0]
    assert record(run)["settings"].items() <= record(Path("uaf-out", run.name))["settings"].items()
    assert uaf("render", run).out.strip().endswith(".summary.png")


def test_features_open(uaf):
    values, valid = uaf.decoded(STORED / "tiny.features.npz")
    np.testing.assert_allclose(values, np.load(STORED / "tiny.features.npz")["values"], atol=1e-12)
    assert valid.all()


def test_features_of_format_2_bring_their_flattening(uaf):
    folder = STORED.parent / "v2"
    labels = uaf.labels(folder / "tiny.features.npz", "-k 2")
    assert record("uaf-out/tiny.run.json")["settings"]["flatten"]
    np.testing.assert_array_equal(labels, uaf.labels(folder / "tiny.png", "--flatten -k 2"))


def test_features_of_format_3_are_complex(uaf):
    folder = STORED.parent / "v3"
    labels = uaf.labels(folder / "tiny.features.npz", "-k 2")
    assert record("uaf-out/tiny.run.json")["settings"]["basis"] == "pauli"
    np.testing.assert_array_equal(labels, uaf.labels(folder / "tiny.npy", "--manifold spd --raw --basis pauli -k 2"))


def test_features_of_format_4_bring_their_view(uaf):
    folder = STORED.parent / "v4"
    labels = uaf.labels(folder / "tiny.features.npz", "-k 2")
    assert record("uaf-out/tiny.run.json")["settings"]["by"] == "lines"
    np.testing.assert_array_equal(labels, uaf.labels(folder / "tiny.png", "--by lines -k 2"))


def test_features_of_format_5_bring_their_flattening(uaf):
    folder = STORED.parent / "v5"
    labels = uaf.labels(folder / "tiny.features.npz", "-k 2")
    assert record("uaf-out/tiny.prototypes.json")["features"]["flatten"]
    np.testing.assert_array_equal(labels, uaf.labels(folder / "tiny.png", "--flatten -k 2"))


@pytest.mark.parametrize(("name", "is_revised"), [("v6/flattened.png", False), ("v7/border.png", True)])
def test_a_dictionary_keeps_its_own_fit_of_the_gain(uaf, name, is_revised):
    path = STORED.parent / name
    stored = record(path.with_suffix(".prototypes.json"))
    assert stored["features"].get("revised", False) == is_revised
    Path("other.json").write_text(json.dumps(stored | {"features": stored["features"] | {"revised": not is_revised}}))
    assert (uaf.labels(path, "--dictionary other.json") != iio.imread(path.with_suffix(".labels.png"))).any()


@pytest.mark.parametrize("weights", [[], [0.5, 0.5], [0.5, 0.5, -1], [1e300] * 3, "abc", 3])
def test_wrong_weights_of_the_scales_are_refused(uaf, weights):
    path = STORED.parent / "v7" / "scales.png"
    stored = record(path.with_suffix(".prototypes.json"))
    Path("other.json").write_text(json.dumps(stored | {"features": stored["features"] | {"scale_weights": weights}}))
    with pytest.raises(InputError, match=r"other\.json"):
        read_dictionary(Path("other.json"))


def test_the_published_flow_keeps_its_fit_of_the_gain(uaf):
    uaf("label", STORED / "tiny.png", "--config paper --flatten -k 2 --max-steps 3")
    assert not record("uaf-out/tiny.prototypes.json")["features"]["revised"]


def test_an_old_run_keeps_to_the_values(uaf):
    iio.imwrite("a.png", drawn.shaded(0, size=96)[0])
    for config, by in (("noisy", "values"), (STORED / "tiny.run.json", "values"), ("texture", None)):
        uaf("label a.png --config", config)
        settings = record("uaf-out/a.run.json")["settings"]
        assert (settings["by"], settings["flatten"]) == (by, False)


def test_a_run_with_regions_renders(uaf):
    assert uaf("render", STORED.parent / "v3" / "grains.run.json").out.strip().endswith(".summary.png")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cube.npy", '"centre": [', '"centre": [0, '),
        ("cube.npy", '"patterns"', '"others"'),
        ("photo.png", '"unit": ', '"unit": -'),
        ("photo.png", '"unjoined": [', '"unjoined": [{"value": [1]}, '),
        ("page.png", '"refining_temperature": ', '"refining_temperature": -'),
    ],
)
def test_a_damaged_field_of_format_2_is_refused(uaf, name, old, new):
    path = STORED.parent / "v2" / name
    Path("bad.json").write_text(path.with_suffix(".prototypes.json").read_text().replace(old, new))
    uaf.refuses("label", path, "--dictionary bad.json", saying="bad.json")


def test_only_format_4_interpolates(uaf):
    old, new = STORED / "tiny.prototypes.json", STORED.parent / "v4" / "textures.prototypes.json"
    assert [read_dictionary(path).assignment.interpolates for path in (old, new)] == [False, True]
    Path("bad.json").write_text(new.read_text().replace('"interpolates": true', '"interpolates": "false"'))
    uaf.refuses("label", STORED / "tiny.png", "--dictionary bad.json", saying="bad.json")


def test_config_opens():
    settings = load_settings(STORED / "config.yaml", {}).as_record()
    chosen = record(STORED / "cells.run.json")["settings"]
    assert {name: settings[name] for name in chosen} == chosen


def test_a_newer_format_is_refused(uaf):
    for name, flag, code in (("tiny.prototypes.json", "--dictionary", 1), ("tiny.run.json", "--config", 2)):
        Path(name).write_text(json.dumps(record(STORED / name) | {"format_version": 99}))
        uaf.refuses("label", STORED / "tiny.png", flag, name, code=code, saying="upgrade uaf")
