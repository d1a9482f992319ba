"""The paper's findings, from the shipped configs."""

from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from tests.support import record, save_cells
from uaf_cli.figures.config import load_figures
from uaf_cli.figures.experiment import run_experiment


def numbers(name, runs=None, **changes):
    figure = load_figures([name])[0]
    figure = replace(figure, input=figure.input | changes, runs={run: figure.runs[run] for run in runs or figure.runs})
    experiment = run_experiment(figure)
    return {run: experiment.numbers(run) for run in figure.runs}


def test_coupling_beats_cluster_then_label_under_noise():
    scenes = [numbers("motivation", seed=seed) for seed in range(10)]
    mean = lambda run, key: np.mean([scene[run][key] for scene in scenes])  # noqa: E731
    assert mean("coupled flow", "accuracy") > mean("cluster then label", "accuracy") + 0.02
    assert mean("coupled flow", "distance_of_each_truth_to_labels") < 0.7 * mean(
        "clustering", "distance_of_each_truth_to_labels"
    )


def test_labels_die_out_as_the_neighbourhood_grows():
    counts = [run["labels"] for run in numbers("ExpPrototypesDieOut", ["1x1", "3x3", "9x9"]).values()]
    assert 20 == counts[0] > counts[1] > counts[2]


def test_on_so3_spurious_labels_die_and_the_rest_beat_ward():
    runs = numbers("SO3_seg", ["Ward", "CFa 3x3", "CFb 3x3", "CFb 5x5"])
    ward = np.mean(runs.pop("Ward")["distance_of_each_truth_to_labels"])
    for run in runs.values():
        assert run["labels"] < 8
        assert np.degrees(max(run["distance_of_each_truth_to_labels"]) / np.sqrt(2)) < 7
        assert np.mean(run["distance_of_each_truth_to_labels"]) < ward


def test_an_orientation_label_sits_across_zero():
    figure = load_figures(["S1"])[0]
    view = run_experiment(replace(figure, runs={"CFa": figure.runs["CFa"]})).view("CFa")
    row = np.abs(np.sin(view.dictionary.values)).argmin()
    angles = view.points[0][view.labels == view.dictionary.ids[row]]
    assert abs(np.sin(view.dictionary.values[row])) < 0.2
    assert min((angles < 0.4).mean(), (angles > np.pi - 0.4).mean()) > 0.15


def test_turned_textures_share_a_label_only_with_stein_rot():
    runs = numbers("cov_texture_clustering", ["CFa stein", "CFa stein-rot"], size=40)
    assert runs["CFa stein-rot"]["share_of_patches_in_one_label"] > 0.99
    assert runs["CFa stein"]["share_of_patches_in_one_label"] < 0.7


def test_the_optimal_angle_recovers_the_steps(uaf):
    uaf("reproduce cov_texture_dist")
    maps = record("uaf-out/cov_texture_dist.json")["maps"]
    np.testing.assert_allclose(maps["angle: optimal angle"]["turn_of_each_patch"], 15 * np.arange(12), atol=1.5)
    assert max(maps["distance: stein-rot"]["mean_of_each_patch"]) < 0.1 * max(
        maps["distance: stein"]["mean_of_each_patch"]
    )


@pytest.mark.parametrize("figure", load_figures(["all"]), ids=lambda figure: figure.path.stem)
def test_a_copied_config_draws_its_sheet_from_another_input(uaf, figure):
    save_cells("mine.png", size=32)
    text = uaf("presets", figure.path.stem).out
    old = next(line for line in text.splitlines() if line.startswith("input:"))
    new = f"{{scene: {figure.input['scene']}, size: 24}}" if "scene" in figure.input else "{file: mine.png, grey: true}"
    Path("mine.yaml").write_text(text.replace(old, f"input: {new}"))
    uaf("reproduce mine.yaml")
    assert iio.imread("uaf-out/mine.png")[..., :3].std() > 20
    assert list(record("uaf-out/mine.json")["runs"]) == list(figure.runs)


def test_there_are_twelve_and_faults_are_named(uaf):
    assert len(load_figures(["all"])) == 12
    uaf.refuses("reproduce SO3_segg", code=2, saying="SO3_seg")
    text = uaf("presets S1").out
    for old, new, advice in [
        ("panels:", "panel:", "did you mean panels"),
        ("run: CFa", "run: CFc", "CFc"),
        ("rho: 0.1", "rho: -1", "positive"),
    ]:
        Path("mine.yaml").write_text(text.replace(old, new))
        uaf.refuses("reproduce mine.yaml", code=2, saying=("mine.yaml", advice))
