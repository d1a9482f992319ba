"""Files that a release wrote must open, whole, in every later one. Never regenerate those in tests/stored."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from tests.support import ROOT, record
from uaf_cli.io.config import load_settings

STORED = ROOT / "tests" / "stored" / "v1"
INPUTS = ["cells.png", "grains.ang", "tiny.png"]


@pytest.mark.parametrize("name", INPUTS)
def test_prototypes_open_whole_and_give_their_labels(uaf, name):
    stem = Path(name).stem
    labels = uaf.labels(STORED / name, "--dictionary", STORED / f"{stem}.prototypes.json")
    assert (labels == iio.imread(STORED / f"{stem}.labels.png")).mean() > 0.97
    old, new = record(STORED / f"{stem}.prototypes.json"), record(f"uaf-out/{stem}.prototypes.json")
    for section in ("features", "assignment"):
        assert old[section].items() <= new[section].items()
    for before, after in zip(old["labels"], new["labels"], strict=True):
        for key in before.keys() - {"share"}:
            np.testing.assert_allclose(after[key], before[key], atol=1e-12)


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


def test_config_opens():
    settings = load_settings(STORED / "config.yaml", {}).as_record()
    chosen = record(STORED / "cells.run.json")["settings"]
    assert {name: settings[name] for name in chosen} == chosen


def test_a_newer_format_is_refused(uaf):
    for name, flag, code in (("tiny.prototypes.json", "--dictionary", 1), ("tiny.run.json", "--config", 2)):
        Path(name).write_text(json.dumps(record(STORED / name) | {"format_version": 99}))
        uaf.refuses("label", STORED / "tiny.png", flag, name, code=code, saying="upgrade uaf")
