"""uaf try"""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import yaml

from benchmarks import drawn
from tests.support import SAMPLES
from tests.test_strokes import strokes_on
from uaf_cli.render.trials import _busiest
from uaf_cli.runs import trying
from uaf_cli.scoring import matched_iou

IMAGE, TRUTH = drawn.shaded(0, size=128)


def tried(uaf, *options):
    return [json.loads(line) for line in uaf("try", *options, "--json").out.splitlines()][:-1]


@pytest.mark.parametrize("options", ["", "-k 3"])
def test_each_config_gives_another_result_and_the_first_is_the_default(uaf, options):
    iio.imwrite("a.png", IMAGE)
    results = tried(uaf, "a.png", options)
    assert 6 <= len(results) <= 9
    assert [Path(each["config"]).name for each in results] == [f"a.try-{n + 1}.yaml" for n in range(len(results))]
    assert iio.imread("uaf-out/a.try.png").shape[1] > 1000
    every = [uaf.labels("a.png", "--config", each["config"]) for each in results]
    np.testing.assert_array_equal(every[0], uaf.labels("a.png", options))
    for number, labels in enumerate(every):
        assert all(min(matched_iou(labels, other), matched_iou(other, labels)) < 1 for other in every[:number])
        flags = results[number]["caption"].split("  ")[1]
        np.testing.assert_array_equal(uaf.labels("a.png", options, flags), labels)


@pytest.mark.parametrize("flag", ["--truth", "--strokes"])
def test_known_classes_rank_the_results(uaf, flag):
    meant = 1 + (IMAGE.mean(axis=2) > np.median(IMAGE.mean(axis=2))).astype(np.uint8)
    iio.imwrite("a.png", IMAGE)
    iio.imwrite("known.png", 255 * (meant - 1) if flag == "--truth" else strokes_on(meant))
    results = tried(uaf, "a.png", flag, "known.png")
    scores = [each["iou"] for each in results]
    assert scores == sorted(scores, reverse=True)
    assert results[0]["options"]["by"] == "values"
    assert "strokes" not in yaml.safe_load(Path(results[0]["config"]).read_text())
    found = matched_iou(uaf.labels("a.png", "--config", results[0]["config"]), meant)
    assert found == pytest.approx(scores[0], abs=0.01 if flag == "--truth" else 0.35)


def test_a_large_input_is_shown_in_part_and_stated_options_hold(uaf, monkeypatch):
    monkeypatch.setattr(trying, "_MOST_PIXELS", 3000)
    iio.imwrite("a.png", IMAGE)
    iio.imwrite("truth.png", TRUTH.astype(np.uint8))
    assert tried(uaf, "a.png --truth truth.png")[0]["iou"] > 0.95
    results = tried(uaf, "a.png --by lines -k 2")
    configs = [yaml.safe_load(file.read_text()) for file in Path("uaf-out").glob("*.yaml")]
    assert len(configs) == len(results)
    assert all((config["by"], config["labels"]) == ("lines", 2) for config in configs)


def test_volumes_and_fields(uaf):
    np.save("volume.npy", drawn.cracks(0, (12, 48, 48))[0])
    np.save("field.npy", np.load(SAMPLES / "so3.npy")[:48, :48])
    for arguments in ("volume.npy --axes zyx", "field.npy --manifold so3"):
        uaf("label", arguments.split()[0], "--config", tried(uaf, arguments)[-1]["config"])


def test_a_time_series_is_shown_where_it_has_data_or_strokes(uaf):
    np.save("a.npy", [np.full(IMAGE.shape, np.nan), IMAGE])
    np.save("truth.npy", [TRUTH, TRUTH])
    np.save("marks.npy", [0 * TRUTH, strokes_on(TRUTH)])
    for known in ("--truth truth.npy", "--strokes marks.npy"):
        assert tried(uaf, "a.npy --axes tyxc", known)[0]["iou"] > 0.95


def test_its_outputs_are_no_inputs(uaf):
    Path("in").mkdir()
    iio.imwrite("in/a.png", IMAGE)
    uaf("try in/a.png -k 3 -o in")
    finished = uaf("label in")
    assert (len(finished.out.splitlines()), finished.messages) == (1, [])


def test_bad_input_is_refused(uaf):
    Path("in").mkdir()
    for name, values in (("in/a", IMAGE), ("in/b", IMAGE), ("small", TRUTH[:9]), ("blank", 0 * TRUTH)):
        iio.imwrite(f"{name}.png", values.astype(np.uint8))
    uaf.refuses("try in", saying="2 images")
    uaf.refuses("try gone.png", saying="gone.png")
    uaf.refuses("try in/a.png --truth small.png", saying="small.png")
    uaf.refuses("try in/a.png --truth blank.png", saying="0 classes")
    uaf.refuses("try in/a.png --truth in/b.png", saying="2 to 64")
    uaf.refuses("try in/a.png --truth small.png --strokes small.png", code=2, saying="keep one")


def test_the_detail_shows_a_border_of_every_result():
    rows, columns = np.indices((160, 160))
    fine = 1 + (columns // np.where(columns < 80, 2, 8) + rows) % 2
    coarse = 1 + (columns > 120)
    assert len(np.unique(coarse[_busiest([fine, coarse])])) == 2
