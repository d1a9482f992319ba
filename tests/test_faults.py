"""Small files after public bug reports, each of which was once misread or refused. See tests/faults/README.md."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from ome_zarr.io import parse_url
from ome_zarr.reader import Label, Reader

from tests.support import ROOT, record

FAULTS = ROOT / "tests" / "faults"
THIRDS = [768] * 3
HOLED = [768, 767, 616]


def runs(uaf, name, *options):
    """Each run's record, by its stem."""
    lines = map(json.loads, uaf("label", FAULTS / name, *options, "--json").out.splitlines())
    return {
        Path(line["outputs"]["run"]).name.removesuffix(".run.json"): record(line["outputs"]["run"]) for line in lines
    }


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ome-positions-wrong-file/in", "", {"pos0": [3072] * 3, "pos1": [6912, 2304]}),
        ("ome-positions-wrong-file/in/pos1.ome.tif", "", {"pos1": [6912, 2304]}),
        ("appended-stack", "", {"appended": [4608] * 3}),
        ("appended-stack", "--axes zyx", {"appended": [4608] * 3}),
        ("imagej-lut/in", "--shared-dictionary -k 3", dict.fromkeys(["a_grey", "b_green", "c_inverted"], THIRDS)),
        ("imagej-lut/lut_glasbey.tif", "", {"lut_glasbey": THIRDS}),
        ("nodata-in-one-band", "", {"oneband": HOLED}),
        ("xarray-zarr-fill", "", {"xr2f": HOLED, "xr3f": HOLED}),
        ("gdal-sidecars", "", {"sidecar": HOLED, "baseline": HOLED, "rpc": THIRDS}),
        ("undeclared-fill", "--nodata -9999", {"fill": HOLED}),
        ("undeclared-fill", "", {"fill": [*HOLED, 153]}),
        ("tiff-lerc-nodata", "", {"lerc": [1536, 1536]}),
        ("saturated-speck", "", {"speck": [3072, 3072, 3008, 64]}),
        ("saturated-speck", "-k 4", {"speck": [3072, 3072, 3008, 64]}),
        ("noisy-background-split", "", {"spots": [15805, 579]}),
        ("fei-area-and-databar", "", {"fei": THIRDS}),
        ("svs-pixel-size", "", {"slide": [12288] * 3}),
        ("ome-binary-only/in", "", {"a": THIRDS}),
        ("plate-zarr", "", {"plate_A_1_0": THIRDS, "plate_A_2_0": THIRDS}),
        ("plate-zarr/plate.ome.zarr/A/2", "", {"2": THIRDS}),
        ("folder-passes-over/in", "", dict.fromkeys(["a", "b", "c", "ok"], THIRDS)),
        ("ctf-five-digits", "", {"five_e": [4500, 4500]}),
        ("ang-columns", "", {stem: [72, 72] for stem in ("fitfirst", "names", "v2")}),
    ],
)
def test_the_labels_have_their_right_sizes_and_nothing_is_in_doubt(uaf, name, options, expected):
    found = runs(uaf, name, options)
    assert found.keys() == expected.keys()
    for stem, run in found.items():
        assert run["labels"]["pixels"] == pytest.approx(expected[stem], abs=3)
        assert sum(run["labels"]["pixels"]) == sum(expected[stem])
        assert not run["warnings"]


def test_positions_are_labelled_each_on_its_own(uaf):
    found = runs(uaf, "positions-read-as-z")
    assert {stem: run["axes"] for stem, run in found.items()} == {"positions_R0": "tyx", "positions_R1": "tyx"}
    stack = tifffile.imread(FAULTS / "positions-read-as-z" / "positions.tif")
    np.testing.assert_allclose(
        uaf.decoded(FAULTS / "positions-read-as-z/positions.tif/R1")[0][..., 0], stack[:, 1] / 255
    )
    uaf("render uaf-out/positions_R1.run.json --style overlay")


def test_mixed_depths_get_a_warning(uaf):
    found = runs(uaf, "mixed-depth-dictionary/in", "--shared-dictionary -k 3")
    assert "16-bit but the dictionary's were 8-bit" in found["b12in16"]["warnings"][0]


@pytest.mark.parametrize(
    ("name", "area", "unit"),
    [("fei-area-and-databar", 0.0192, "µm^2"), ("svs-pixel-size", 3072, "µm^2"), ("ang-astar-unit", 288, "nm^2")],
)
def test_areas_are_in_the_instrument_s_units(uaf, name, area, unit):
    (run,) = runs(uaf, name).values()
    rows = list(csv.DictReader(Path("uaf-out/summary.csv").read_text("utf-8-sig").splitlines()))
    assert [(float(row["area"]), row["area_unit"]) for row in rows] == [(pytest.approx(area), unit)] * len(rows)
    uaf("label", Path("uaf-out", run["outputs"]["labels"]), "-o again")
    again = record(next(Path("again").glob("*.run.json")))["pixel_size"]
    assert np.prod(again["sizes"]) * (1e6 if unit == "nm^2" else 1) == pytest.approx(
        np.prod(run["pixel_size"]["sizes"])
    )


def test_the_data_bar_gets_no_label(uaf):
    labels = uaf.labels(FAULTS / "fei-area-and-databar" / "fei.tif")
    assert labels[:48].all()
    assert not labels[48:].any()


@pytest.mark.parametrize("name", ["baseline", "rpc", "sidecar"])
@pytest.mark.parametrize("tiled", ["", "--tile 20"])
def test_gdal_places_each_label_map_on_its_input(uaf, name, tiled):
    path = FAULTS / "gdal-sidecars" / f"{name}.tif"
    uaf("label", path, tiled)
    with rasterio.open(path) as image, rasterio.open(f"uaf-out/{name}.labels.tif") as labels:
        assert (labels.crs, labels.transform, labels.rpcs) == (image.crs, image.transform, image.rpcs)
        np.testing.assert_array_equal(labels.read_masks(1) > 0, image.read_masks().all(axis=0))


@pytest.mark.parametrize("tiled", ["", "--tile 20"])
def test_ome_zarr_opens_the_label_image(uaf, tiled):
    labels = uaf.labels(FAULTS / "ome-zarr-output" / "img.ome.zarr", tiled)
    (node,) = Reader(parse_url("uaf-out/img.labels.ome.zarr"))()
    assert any(isinstance(spec, Label) for spec in node.specs)
    np.testing.assert_array_equal(node.data[0], labels)
    np.testing.assert_array_equal(node.data[1], labels[1::2, 1::2])
    assert [level[0]["scale"] for level in node.metadata["coordinateTransformations"]] == [[1, 1], [2, 2]]
    np.testing.assert_array_equal(zarr.open_array("uaf-out/img.labels.zarr"), labels)


@pytest.mark.parametrize(
    ("name", "shape", "saying"),
    [
        ("tiff-stale-description/crop.tif", [32, 32], "description"),
        ("tiff-stale-description/slice.tif", [64, 64], "description"),
        ("ebsd-stale-header/cropped.ctf", [12, 12], "promises 288 points"),
    ],
)
def test_whole_data_under_a_stale_header_is_labelled_with_a_warning(uaf, name, shape, saying):
    (run,) = runs(uaf, name).values()
    assert run["shape"] == shape
    assert saying in run["warnings"][0]


def test_the_columns_of_an_ang_file_tell_the_phases(uaf):
    for stem, run in runs(uaf, "ang-columns").items():
        phases = {entry.get("phase") for entry in record(f"uaf-out/{stem}.prototypes.json")["labels"]}
        assert len(phases) == len(run["settings"]["symmetry"]) == (1 if stem == "v2" else 2)


def test_all_frames_count_before_any_is_decoded(uaf):
    uaf.refuses("label", FAULTS / "apng-limit" / "anim.png", saying="300×2000×2000 pixels are past the limit")


def test_skip_existing_notices_chunks_sidecars_masks_and_any_byte(uaf):
    def status(*arguments):
        return json.loads(uaf(*arguments, "--skip-existing --json").out)["status"]

    array = zarr.create_array(
        "a.zarr", data=np.arange(2304, dtype="u1").reshape(48, 48), chunks=(16, 16), compressors=None
    )
    shutil.copytree(FAULTS / "gdal-sidecars", ".", dirs_exist_ok=True)
    np.save("large.npy", np.zeros((4200, 4200), np.uint8))
    np.save("mask.npy", np.ones((48, 48)))
    changes = {
        "label a.zarr": lambda: array.set_basic_selection((20, 20), 7),
        "features a.zarr": lambda: array.set_basic_selection((20, 20), 8),
        "label sidecar.tif": Path("sidecar.tif.msk").unlink,
        "label rpc.tif --mask mask.npy": lambda: np.save("mask.npy", np.eye(48)),
        "label large.npy -k 1": lambda: np.load("large.npy", "r+").put(2**18 + 99, 1),
    }
    for command, change in changes.items():
        assert [status(command), status(command)] == ["done", "skipped"]
        change()
        assert status(command) == "done"
