"""uaf edit changes the labels that it is told to, and no other pixel."""

import json
import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

from tests.support import ROOT, SAMPLES, agreement, bands, cells, record, rows_in, save_cells
from uaf_cli.inputs.label_maps import read_label_maps

STORED = ROOT / "tests" / "stored"


def labels_in(folder, stem="a"):
    return read_label_maps(Path(folder, record(f"{folder}/{stem}.run.json")["outputs"]["labels"]))[0]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--by hue",
        "--by texture",
        "--flatten",
        "--config photo --min-region 10",
        "--method em",
        "--manifold sphere",
        "--crop 4:50,8: --tile 24 --min-region 5",
    ],
)
def test_edits_leave_the_rest_and_their_dictionary_gives_them(uaf, options):
    save_cells("a.png", size=72, noise=0.12)
    old, before = uaf.labels("a.png", "-k 4", options), contents("uaf-out")
    uaf("edit uaf-out/a.run.json --merge 3,2 -o merged")
    np.testing.assert_array_equal(merged := labels_in("merged"), np.where(old == 2, 3, old))
    uaf("edit merged/a.run.json --split 1 --name 3=both -o split")
    new, added = labels_in("split"), old.max() + 1
    np.testing.assert_array_equal(np.where(new == added, 1, new), merged)
    assert (new == added).any()
    uaf("edit split/a.run.json --split both --merge", f"1,{added}", "--probabilities -o again")
    np.testing.assert_array_equal(np.where(labels_in("again") > added, 3, labels_in("again")), merged)
    for folder in ("merged", "split", "again"):
        read = options if "--crop" in options else ""
        applied = uaf.labels("a.png", f"--dictionary {folder}/a.prototypes.json -o applied", read)
        np.testing.assert_array_equal(applied, labels_in(folder))
    np.testing.assert_array_equal(uaf.labels("a.png", "--config again/a.run.json -o applied"), labels_in("again"))
    uaf("render again/a.run.json --style summary --style prototype -o pictures")
    assert contents("uaf-out") == before


def test_a_run_as_published_keeps_its_own_borders(uaf):
    """They come from prototypes that moved, so no dictionary gives quite the same."""
    save_cells("a.png", size=72, noise=0.12)
    old = uaf.labels("a.png", "-k 4 --config paper")
    uaf("edit uaf-out/a.run.json --merge 3,2")
    np.testing.assert_array_equal(labels_in("uaf-edited"), np.where(old == 2, 3, old))
    old, new = (
        uaf.labels("a.png", f"--dictionary {at}/a.prototypes.json -o again") for at in ("uaf-out", "uaf-edited")
    )
    np.testing.assert_array_equal(new, np.where(old == 2, 3, old))


def test_a_split_finds_the_classes_that_shared_a_label(uaf):
    truth = save_cells("a.png", size=96)
    uaf("label a.png -k 5")
    uaf("edit uaf-out/a.run.json --merge 1,2 --merge 2,4 -o merged")
    assert "label 1 is split into 1 and 6 and 7" in uaf("edit merged --split 1 --split 1 --name 7=new -o split").err
    assert agreement(labels_in("split"), truth) > 0.98
    picture, stored = iio.imread("a.png") / 255, record("split/a.prototypes.json")["labels"]
    assert len({tuple(each["color"]) for each in stored}) == 5
    for each in stored:
        np.testing.assert_allclose(each["value"], picture[labels_in("split") == each["id"]].mean(axis=0), atol=0.03)
    tiled = uaf.labels("a.png", "--dictionary split/a.prototypes.json --tile 16 -o tiled")
    np.testing.assert_array_equal(tiled, labels_in("split"))


def test_names_colours_and_the_further_outputs_follow(uaf):
    save_cells("a.png")
    uaf("label a.png --names a,b,c,d,e --regions --class-probabilities --pixel-size 2um")
    ids = {each["name"]: each["id"] for each in record("uaf-out/a.prototypes.json")["labels"]}
    uaf("edit uaf-out/a.run.json --merge a,b --name c=pore --name d= --color a=#3366cc --color e=navy --polygons")
    for rows in (rows_in("uaf-edited/summary.csv"), rows_in("uaf-edited/a.regions.csv")):
        assert {row["name"] for row in rows} == {"a", "pore", "", "e"}
        assert {("a", "#3366cc"), ("e", "#000080")} < {(row["name"], row["color"]) for row in rows}
    assert rows[0]["unit"] == "um"
    assert iio.imread("uaf-edited/a.color.png")[labels_in("uaf-out") == ids["b"]][0].tolist() == [0x33, 0x66, 0xCC]
    old, new = (tifffile.imread(f"{folder}/a.classes.tif") for folder in ("uaf-out", "uaf-edited"))
    row = record("uaf-edited/a.run.json")["labels"]["id"].index(ids["a"])
    np.testing.assert_allclose(new[row], old[ids["a"] - 1] + old[ids["b"] - 1], atol=0.05)
    assert len(record("uaf-edited/a.geojson")["features"]) == len(rows)


def test_a_shared_dictionary_edits_all_its_runs(uaf):
    for seed, name in enumerate(("in/a.png", "in/sub/a.png", "in/c.png")):
        save_cells(name, seed=seed)
    uaf("label in --recursive --shared-dictionary -k 4")
    save_cells("other.png")
    uaf("label other.png -k 4")
    assert (
        len(uaf("edit uaf-out/shared.prototypes.json --merge 3,4 --split 1 --name 2=two -o new").out.splitlines()) == 3
    )
    uaf("label in --recursive --dictionary new/shared.prototypes.json -o applied")
    for folder, stem in (("", "a"), ("/sub", "a"), ("", "c")):
        old, new = (labels_in(root + folder, stem) for root in ("uaf-out", "new"))
        np.testing.assert_array_equal(np.where(new == 5, 1, new), np.minimum(old, 3))
        np.testing.assert_array_equal(labels_in("applied" + folder, stem), new)
    assert [row["name"] for row in rows_in("new/summary.csv")] == ["", "two", "", ""] * 3
    assert "only this run" in uaf("edit uaf-out/c.run.json --name 1=one -o single").err
    uaf.refuses("edit uaf-out --name 1=one", saying="not those of")


def test_marked_pixels_and_counted_objects_go_along(uaf):
    picture, truth = cells()
    iio.imwrite("a.png", picture)
    strokes = truth * (np.random.default_rng(0).random(truth.shape) < 0.1)
    strokes[0, 0] = 1 + truth[0, 0] % 5
    iio.imwrite("marks.png", strokes.astype("u1"))
    uaf("count a.png --strokes marks.png --objects 2 --no-split")
    uaf("edit uaf-out/a.run.json --merge 1,2")
    np.testing.assert_array_equal(labels_in("uaf-edited"), np.where(labels_in("uaf-out") == 2, 1, labels_in("uaf-out")))
    assert rows_in("uaf-edited/counts.csv")[0]["objects"] == "label 1"
    uaf("edit uaf-edited/a.run.json --split 1 -o split")
    assert agreement(labels_in("split"), truth) > 0.95


def test_volumes_time_points_and_grains(uaf):
    np.save("a.npy", np.stack([np.stack([cells(seed=seed)[0]] * 6) for seed in (0, 1)]))
    old = uaf.labels("a.npy", "--axes tzyxc -k 3")
    uaf("edit uaf-out/a.run.json --merge 2,3 --split 1")
    np.testing.assert_array_equal(np.where(labels_in("uaf-edited") == 4, 1, labels_in("uaf-edited")), old.clip(0, 2))
    old = uaf.labels(SAMPLES / "grains.ctf", "--config grains")
    uaf("edit uaf-out/grains.run.json --merge 1,2")
    np.testing.assert_array_equal(new := labels_in("uaf-edited", "grains"), np.where(old == 2, 1, old))
    np.testing.assert_array_equal(
        uaf.labels(SAMPLES / "grains.ctf", "--dictionary uaf-edited/grains.prototypes.json"), new
    )
    uaf.refuses("edit uaf-edited/grains.run.json --split 1", saying="--misorientation")


@pytest.mark.parametrize("name", ["v1/cells", "v1/tiny", "v3/grains"])
def test_runs_of_earlier_releases(uaf, name):
    uaf("edit", STORED / f"{name}.run.json", "--merge 1,2")
    old = iio.imread(STORED / f"{name}.labels.png")
    np.testing.assert_array_equal(labels_in("uaf-edited", Path(name).name), np.where(old == 2, 1, old))


def test_bad_edits_are_refused(uaf):
    iio.imwrite("a.png", (100 * (np.indices((30, 30))[1] // 10)).astype("u1"))
    uaf("label a.png -k 3")
    for words, code, saying in (
        ("--merge 1,9", 1, "no label 9; give one of 1, 2, 3"),
        ("--merge 1,2 --name 2=gone", 1, "no label 2"),
        ("--color 0=red", 1, "no label 0"),
        ("--split 1", 1, "too few pixels that differ"),
        ("--name 1=a --name 2=a", 1, "two labels would be named a"),
        ("--merge 1", 2, "two or more"),
        ("--name pore", 2, "1=pore"),
        ("--color 1=#12", 2, "#rrggbb"),
        ("", 2, "nothing to edit"),
    ):
        uaf.refuses("edit uaf-out/a.run.json", words, code=code, saying=saying)
    before = contents("uaf-out")
    assert "would replace it" in uaf.attempt("edit uaf-out/a.run.json --merge 1,2 -o uaf-out").err
    assert contents("uaf-out") == before
    shutil.copy("uaf-out/a.color.png", "a.png")
    uaf.refuses("edit uaf-out/a.run.json --merge 1,2", saying="has changed")
    Path("a.png").unlink()
    uaf.refuses("edit uaf-out/a.run.json --merge 1,2", saying="is gone")
    uaf.refuses("edit none.run.json --merge 1,2", saying="no such file")


@pytest.mark.parametrize(
    "change", [lambda r: r["edits"].pop(), lambda r: r["edits"][0].update(into=99), lambda r: r.pop("original")]
)
def test_damaged_edits_are_refused(uaf, change):
    change(stored := record(STORED / "v6" / "edited.prototypes.json"))
    Path("bad.json").write_text(json.dumps(stored))
    uaf.refuses("label", STORED / "v6" / "edited.png", "--dictionary bad.json", saying="not a valid prototypes file")


def test_a_moved_project_with_a_mask_and_a_split_of_noise(uaf):
    Path("old").mkdir()
    iio.imwrite("old/a.png", bands()[0])
    iio.imwrite("old/mask.png", 255 * (np.indices((48, 48))[0] > 4).astype("u1"))
    uaf("label old/a.png --mask old/mask.png -k 3 -o old/out")
    Path("old").rename("new")
    for times in (1, 2, 3):
        finished = uaf.attempt("edit new/out/a.run.json", "--split 2 " * times)
        pixels = [0] if finished.code else record("uaf-edited/a.run.json")["labels"]["pixels"]
        assert "too few pixels that differ" in finished.err or pixels[1] >= max(pixels[3:]) >= min(pixels) > 0
