"""Outputs, tiles and shared dictionaries are reused only if all that they were made from is the same."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import zarr

from tests.support import bands, record
from uaf_cli.inputs.label_maps import read_label_maps
from uaf_cli.runs import single, tiled


def save(name, seed):
    """Always of one size, and with the date of the first."""
    Path(name).parent.mkdir(exist_ok=True)
    picture = np.roll(bands(seed)[0], 5 * seed, axis=1) + np.uint8(seed % 20)
    if name.endswith(".zarr"):
        zarr.create_array(name, data=picture, chunks=(16, 16), compressors=None, overwrite=True)
    else:
        np.save(name, picture)
        os.utime(name, (1e9, 1e9))


def save_strokes(name, row):
    marks = np.zeros((48, 48), np.uint8)
    marks[row, 2:8], marks[row, 22:28] = 1, 2
    Path(name).parent.mkdir(exist_ok=True)
    iio.imwrite(name, marks)


def statuses(finished):
    return {Path(line["input"]).stem: line["status"] for line in map(json.loads, finished.out.splitlines())}


def results_in(folder):
    maps = {path.name: read_label_maps(path)[0].tolist() for path in Path(folder).glob("*.labels.*")}
    return maps, {
        path.name: path.read_text("utf-8")
        for end in ("prototypes.json", "csv")
        for path in Path(folder).glob(f"*.{end}")
    }


@pytest.fixture
def folder(uaf):
    for seed, name in enumerate("abcd"):
        save(f"in/{name}.npy", seed)
    return lambda *more: uaf("label in --shared-dictionary --skip-existing --json", *more)


def test_every_output_belongs_to_the_dictionary_beside_it(uaf, folder):
    folder("-k 2")
    uaf("label in/a.npy in/b.npy --shared-dictionary -k 3")
    finished = folder("-k 3")
    assert statuses(finished) == {"a": "skipped", "b": "skipped", "c": "done", "d": "done"}
    assert "c.npy: made again, since the dictionary has changed" in finished.err
    assert "warning" not in finished.err
    assert all(len(record(path)["labels"]) == 3 for path in Path("uaf-out").glob("*.prototypes.json"))


def test_other_flags_skip_with_a_warning(uaf, folder):
    folder("-k 2")
    for flags in ("-k 3", ""):
        finished = folder(flags)
        assert set(statuses(finished).values()) == {"skipped"}
        assert "kept, but it was learned with --labels 2" in finished.err
        assert finished.err.count("made with --labels 2") == 4
    uaf("label in/a.npy -o one")
    assert not uaf("label in/a.npy -o one --skip-existing --config one/a.run.json").err


def test_a_shared_dictionary_serves_added_inputs_but_not_changed_or_lost_ones(uaf, folder):
    folder()
    dictionary = Path("uaf-out/shared.prototypes.json").read_text()
    save("in/e.npy", 7)
    assert list(statuses(folder()).values()).count("done") == 1
    save("in/e.npy", 8)
    assert list(statuses(folder()).values()).count("done") == 1
    assert "learned again" not in uaf("label in/b.npy in/e.npy --shared-dictionary --skip-existing").err
    assert Path("uaf-out/shared.prototypes.json").read_text() == dictionary
    save("in/a.npy", 9)
    assert "learned again, since the input has changed for in/a.npy" in folder().err
    Path("in/b.npy").unlink()
    assert "learned again, since its input b is gone" in folder().err


def test_a_copy_of_inputs_and_outputs_is_still_finished(folder, monkeypatch):
    folder()
    for name in ("in", "uaf-out"):
        shutil.copytree(name, Path("copy", name), copy_function=shutil.copyfile)
    monkeypatch.chdir("copy")
    assert set(statuses(folder()).values()) == {"skipped"}


@pytest.mark.parametrize("option", ["--mask", "--strokes", "--dictionary", "--init"])
def test_files_that_options_name_count_by_their_content(uaf, option):
    save("a.npy", 0)
    first, second = ("one.png", "two.png") if option in ("--mask", "--strokes") else ("one.json", "two.json")
    for count, name in enumerate((first, second), start=2):
        uaf("label a.npy -o made -k", count)
        save_strokes(name, count) if name.endswith("png") else shutil.copy("made/a.prototypes.json", name)
    shutil.copy(first, f"same-{first}")

    def status(*flags):
        return statuses(uaf("label a.npy --skip-existing --json", *flags))["a"]

    assert [status(option, name) for name in (first, f"same-{first}", second)] == ["done", "skipped", "done"]
    shutil.copyfile(first, second)
    os.utime(second, (1e9, 1e9))
    assert [status(option, second), status(), status()] == ["done", "done", "skipped"]


def test_outputs_from_before_the_records_said_all_are_still_skipped(uaf, folder):
    folder()
    for path in sorted(Path("uaf-out").glob("*.json"), key=lambda path: not path.name.startswith("shared")):
        path.write_text(json.dumps({k: v for k, v in record(path).items() if k not in ("made_from", "learned_from")}))
    assert set(statuses(folder()).values()) == {"skipped"}
    uaf("label in/a.npy in/b.npy --shared-dictionary")
    assert statuses(folder())["c"] == "done"


def after_calls(monkeypatch, owner, name, count, action):
    original, calls = getattr(owner, name), iter(range(10**6))

    def counted(*arguments, **options):
        if next(calls) == count:
            action()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, counted)


@pytest.mark.parametrize("change", [lambda: save("a.npy", 1), Path("a.npy").unlink, lambda: save("mask.npy", 1)])
@pytest.mark.parametrize("tiles", ["", "--tile 20"])
def test_an_input_that_changes_during_its_run_fails(uaf, monkeypatch, change, tiles):
    save("a.npy", 0)
    save("mask.npy", 0)
    after_calls(monkeypatch, *((tiled, "label_tile", 3) if tiles else (single, "run", 0)), change)
    finished = uaf.attempt("label a.npy --mask mask.npy --jobs 1", tiles)
    assert (finished.code, len(finished.messages)) == (1, 1)
    assert "changed or vanished during the run" in finished.err
    assert not [path for path in Path("uaf-out").glob("*") if path.suffix != ".unfinished"]


@pytest.mark.parametrize("moved", ["in", "in/a.zarr"])
def test_a_store_that_is_moved_away_and_back(uaf, monkeypatch, moved):
    save("in/a.zarr", 0)
    after_calls(monkeypatch, tiled, "label_tile", 3, lambda: Path(moved).rename("away"))
    assert "vanished" in uaf.attempt("label in/a.zarr --tile 16 --jobs 1").err
    Path("away").rename(moved)
    np.testing.assert_array_equal(*(uaf.labels("in/a.zarr", "--tile 16", more) for more in ("", "-o fresh")))


class Killed(BaseException):
    pass


def kill():
    raise Killed


def test_dropped_tiles_are_explained(uaf, monkeypatch):
    save("a.npy", 0)
    after_calls(monkeypatch, tiled, "label_tile", 3, kill)
    with pytest.raises(Killed):
        uaf("label a.npy --tile 16 --jobs 1")
    save("a.npy", 1)
    assert "tiles are made again, since the input has changed" in uaf("label a.npy --tile 16").err


@pytest.mark.parametrize("seed", range(16))
def test_kills_edits_and_resumes_in_any_order_end_as_a_fresh_run(uaf, monkeypatch, seed):
    """A kill comes before any one of the renames by which a tile or an output appears."""
    rng, names = np.random.default_rng(seed), ["in/a.npy", "in/b.zarr", "in/c.npy"]
    helper = ["--shared-dictionary -k 3", "--strokes marks", "--dictionary given.json", "-k 3 --regions"][seed % 4]
    command = f"label in --mask mask.npy --skip-existing --jobs 1 {helper} {'--tile 24' * (seed // 4 % 2)}"

    def give():
        uaf("label in/a.npy -o given -k", rng.integers(2, 4))
        shutil.copyfile("given/a.prototypes.json", "given.json")

    edits = [
        *(lambda name=name: save(name, int(rng.integers(99))) for name in names),
        lambda: np.save("mask.npy", np.indices((48, 48))[0] >= rng.integers(10)),
        lambda: save_strokes("marks/a.png", rng.integers(10, 48)),
        give,
        lambda: next(Path("uaf-out").glob("*.color.png"), Path("none")).unlink(missing_ok=True),
    ]
    for edit in edits:
        edit()
    for _ in range(8):
        with monkeypatch.context() as patch:
            after_calls(patch, Path, "replace", rng.integers(30), kill)
            if rng.random() < 0.25:
                after_calls(patch, tiled if "--tile" in command else single, "open_source", 0, edits[rng.integers(5)])
            with suppress(Killed):
                uaf.attempt(command)
        if rng.random() < 0.7:
            edits[rng.integers(len(edits))]()
    uaf(command)
    uaf(command, "-o fresh")
    assert results_in("uaf-out") == results_in("fresh")
    assert sorted(os.listdir("uaf-out")) == sorted(os.listdir("fresh"))  # noqa: PTH208


def test_a_shared_dictionary_that_was_edited_is_not_lost(folder):
    folder()
    save("in/a.npy", 9)
    assert "edited" not in folder().err
    stored = record(path := Path("uaf-out/shared.prototypes.json"))
    stored["labels"][0]["name"] = "water"
    path.write_text(json.dumps(stored))
    save("in/a.npy", 8)
    assert "kept as edited.shared.prototypes.json" in folder().err
    assert record("uaf-out/edited.shared.prototypes.json") == stored
