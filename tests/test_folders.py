import csv
import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from tests.support import UAF, record, save_cells
from uaf_cli.files.writing import Drafts
from uaf_cli.scale import executors


def inputs_of(finished):
    return sorted(json.loads(line)["input"] for line in finished.out.splitlines())


def summary(folder="uaf-out"):
    with Path(folder, "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_files_folders_and_patterns(uaf):
    for name in ("in/a.png", "in/b[1].PNG", "in/deep/a.png", "in/.hidden.png"):
        save_cells(name)
    Path("in/notes.txt").write_text("not an image")
    assert inputs_of(uaf("label in --json")) == ["in/a.png", "in/b[1].PNG"]
    assert inputs_of(uaf("label in/b[1].PNG in/*.png in/a.png --json")) == ["in/a.png", "in/b[1].PNG"]
    assert len(inputs_of(uaf("label in --recursive --json -o tree"))) == 3
    assert Path("tree/deep/a.labels.png").exists()
    assert uaf("render tree --style color -o drawn").out.split() == [
        f"drawn/{name}.color.png" for name in ("a", "b[1]", "deep/a")
    ]
    uaf.refuses("label in/**/a.png", code=2, saying=("in/a.png", "in/deep/a.png"))
    uaf.refuses("label in/*.jpg", saying="no images found")
    save_cells("in/A.bmp")
    uaf.refuses("label in", code=2, saying="would both write")


@pytest.mark.parametrize("output", ["in", "in/out"])
def test_outputs_are_never_inputs(uaf, output):
    save_cells("in/a.png")
    save_cells("in/own.color.png")
    uaf("label in --probabilities -o", output)
    uaf("features in -o", output)
    uaf(f"render {output}/a.run.json --style overlay -o", output)
    expected = ["in/a.png", "in/own.color.png"]
    assert inputs_of(uaf("label in --recursive --json -o elsewhere")) == expected
    assert inputs_of(uaf("label in/**/*.png --json -o", output)) == expected
    assert inputs_of(uaf("label", *Path("in").glob("*.png"), "--json -o", output)) == expected


def test_a_bad_file_is_reported_and_the_rest_go_on(uaf):
    for name in ("a.png", "=1+1.png", "größe $x^$.png"):
        save_cells(name)
    Path("b.png").write_text("broken")
    finished = uaf.attempt("label . --json -k 5")
    assert finished.code == 1
    assert sorted(json.loads(line)["status"] for line in finished.out.splitlines()) == ["done"] * 3 + ["failed"]
    assert len(finished.messages) == 1
    rows = summary()
    assert {row["file"] for row in rows} == {"a.png", "b.png", "'=1+1.png", "größe $x^$.png"}
    assert "no known format" in next(row["error"] for row in rows if row["file"] == "b.png")
    assert len(uaf("render uaf-out --style histogram").out.splitlines()) == 3


def test_summary_has_areas_and_region_counts_also_for_skipped_images(uaf):
    Path("in").mkdir()
    picture = np.zeros((30, 40), np.uint8)
    picture[5:15, 5:15] = picture[20:25, 20:30] = 255
    for name in ("a", "b"):
        iio.imwrite(f"in/{name}.png", picture, dpi=(12700, 12700))
    uaf("label in/a.png")
    written = Path("uaf-out/a.labels.png").stat().st_mtime_ns
    assert "a.png: skipped" in uaf("label in --skip-existing").out
    assert Path("uaf-out/a.labels.png").stat().st_mtime_ns == written
    facts = [[row[key] for key in ("label", "pixels", "area", "area_unit", "regions")] for row in summary()]
    assert facts == [["1", "1050", "4200", "µm^2", "1"], ["2", "150", "600", "µm^2", "2"]] * 2
    assert "--labels unset" in uaf("label in --skip-existing -k 3").err


def test_only_the_same_image_is_skipped(uaf):
    save_cells("monday/a.png", seed=1)
    save_cells("tuesday/a.png", seed=2)
    uaf("label monday -k 5")
    finished = uaf(command := "label tuesday -k 5 --skip-existing")
    assert "skipped" not in finished.out
    assert "replace those of" in finished.err
    Path("tuesday/link.png").symlink_to("a.png")
    assert [line.split()[1] for line in uaf(command).out.splitlines()] == ["skipped", "5"]


def test_summary_has_a_row_for_each_time_point(uaf):
    Path("in").mkdir()
    frames = np.zeros((2, 20, 20))
    frames[0, :5], frames[1, :8] = 1, 1
    np.save("in/a.npy", frames)
    uaf("label in --axes tyx")
    assert [(row["time"], row["pixels"]) for row in summary() if row["label"] == "2"] == [("0", "100"), ("1", "160")]


@pytest.mark.parametrize("options", ["", "--method kmeans", "--config paper --solver adaptive"])
def test_a_shared_dictionary_gives_a_colour_one_id_everywhere(uaf, options):
    Path("in").mkdir()
    rng, levels = np.random.default_rng(0), {"a": (40, 120), "b": (120, 200), "c": (200, 200)}
    for name, pair in levels.items():
        grey = (np.repeat(pair, 20) + rng.integers(-5, 6, (30, 40))).astype(np.uint8)
        iio.imwrite(f"in/{name}.png", np.dstack([grey] * 3) if name == "a" else grey)
    uaf("label in --shared-dictionary -k 3", options)
    a, b, c = (iio.imread(f"uaf-out/{name}.labels.png")[15, [5, 35]].tolist() for name in levels)
    assert (a, b, c) == ([3, 2], [2, 1], [1, 1])
    assert len(record("uaf-out/shared.prototypes.json")["labels"]) == 3
    assert (uaf.labels("in/c.png", "--config uaf-out/c.run.json -o again") == 1).all()
    Path("uaf-out/b.run.json").unlink()
    finished = uaf("label in --shared-dictionary -k 3 --skip-existing", options)
    assert (finished.out.count("skipped"), finished.messages) == (2, [])


def test_jobs_change_nothing(uaf, monkeypatch):
    for seed in range(4):
        save_cells(f"in/{seed}.png", seed=seed)
    uaf("label in --jobs 1 -o one")
    uaf("label in --jobs 2 -o threads")
    monkeypatch.setattr(executors, "ITEMS_FOR_PROCESSES", 2)
    uaf("label in --jobs 2 -o processes")
    uaf.refuses("label in --jobs 2 --divergence riemann", code=2, saying="--manifold spd")
    for folder in ("threads", "processes"):
        for name in ("summary.csv", "0.labels.png", "3.prototypes.json"):
            assert Path(folder, name).read_bytes() == Path("one", name).read_bytes()


def test_folders_work_without_the_extras(uaf, monkeypatch):
    for seed in range(2):
        save_cells(f"in/{seed}.png", seed=seed)
    Path("a.zarr").mkdir()
    Path("a.zarr/zarr.json").write_text("{}")
    Path("a.nii").write_text("x")
    for name in ("dask", "distributed", "zarr", "nibabel"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(uaf("label in --jobs 2").out.splitlines()) == 2
    assert len(uaf("label in --tile 16").out.splitlines()) == 2
    uaf.refuses("label a.zarr", saying='pip install ".[scale]"')
    uaf.refuses("label in --scheduler 127.0.0.1:1", saying='pip install ".[scale]"')
    uaf.refuses("label a.nii", saying='pip install ".[nifti]"')


def test_a_full_disk_leaves_the_earlier_outputs_as_they_were(uaf, monkeypatch):
    save_cells("a.png")
    uaf("label a.png -k 2")
    before = {path: path.read_bytes() for path in Path("uaf-out").iterdir()}
    write = Drafts.write

    def fill_up(drafts, name, content):
        write(drafts, name, "cut off")
        if name.endswith("run.json"):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Drafts, "write", fill_up)
    uaf.refuses("label a.png", saying=("a.png", "No space left"))
    assert uaf.attempt("label a.png -k 4").code == 1
    assert {path: path.read_bytes() for path in Path("uaf-out").iterdir()} == before


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_whole_files_and_can_be_finished(uaf, interruption):
    for seed in range(40):
        save_cells(f"in/{seed}.png", seed=seed, size=100)
    # A shell starts background jobs with SIGINT ignored, and children inherit that. A handler is not inherited.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([*UAF, "label", "in", "-q"], stderr=subprocess.PIPE, text=True, process_group=0)
    signal.signal(signal.SIGINT, usual)
    while not list(Path().glob("uaf-out/*.run.json")) and process.poll() is None:
        time.sleep(0.005)
    os.killpg(process.pid, interruption)
    errors = process.communicate(timeout=60)[1]
    assert "Traceback" not in errors
    assert process.returncode == (-9 if interruption == signal.SIGKILL else 130)
    done = list(Path("uaf-out").glob("*.run.json"))
    assert 0 < len(done) < 40
    for picture in Path("uaf-out").glob("*.png"):
        assert iio.imread(picture).shape[:2] == (92, 100)
    assert uaf("label in --skip-existing").out.count("skipped") == len(done)
    assert len(list(Path("uaf-out").iterdir())) == 4 * 40 + 1
