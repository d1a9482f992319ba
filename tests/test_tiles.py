"""Tiles, lazy formats, resuming, and a real Dask cluster on loopback."""

import json
import subprocess
import sys
import time
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from scipy.ndimage import gaussian_filter

from tests.support import SAMPLES, UAF, agreement, cells, record, save_cells, stripes
from uaf_cli.files import limits
from uaf_cli.scale import assembly
from uaf_cli.scale.tile_store import TileStore


def blobs(shape):
    rng = np.random.default_rng(0)
    return np.digitize(gaussian_filter(rng.normal(size=shape), 4), [-0.01, 0.01]) + rng.normal(0, 0.5, shape)


FIELDS = {
    "rgb": (lambda: iio.imread(SAMPLES / "chelsea.png"), "-k 8", 64),
    "spd": (lambda: iio.imread(SAMPLES / "mosaic.png"), "-k 4 --manifold spd", 150),
    "orientation": (lambda: iio.imread(SAMPLES / "brick.png")[:200], "--manifold orientation", 90),
    "so3": (lambda: np.load(SAMPLES / "so3.npy"), "--manifold so3", 30),
    "rgb volume": (lambda: blobs((40, 50, 60)), "-k 3 --axes zyx", 24),
    "spd volume": (lambda: stripes((30, 40, 110))[0], "-k 3 --axes zyx --manifold spd", 40),
    "time": (lambda: blobs((3, 50, 60)), "-k 3 --axes tyx --edge-aware", 24),
    "min-region": (lambda: iio.imread(SAMPLES / "chelsea.png"), "--min-region 30", 200),
    "paper": (lambda: cells(96, 0.2)[0], "--config paper --solver adaptive", 40),
}


@pytest.mark.parametrize("name", FIELDS)
def test_tiled_and_untiled_labels_agree_under_a_mask(uaf, name):
    make, options, tile = FIELDS[name]
    np.save("a.npy", make())
    mask = np.ones(uaf.labels("a.npy", options).shape, bool)
    mask[..., :35, :45] = False
    np.save("mask.npy", mask)
    applied = f"{options} --mask mask.npy --probabilities --dictionary uaf-out/a.prototypes.json"
    whole, tiled = uaf.labels("a.npy", applied, "-o whole"), uaf.labels("a.npy", applied, f"--tile {tile} -o tiled")
    np.testing.assert_array_equal(tiled > 0, mask)
    assert (whole == tiled).mean() >= (0.995 if name == "min-region" else 0.999)
    confidences = [tifffile.imread(f"{folder}/a.probabilities.tif") for folder in ("whole", "tiled")]
    assert np.abs(confidences[0] - confidences[1]).mean() < 2e-3
    assert sorted(path.name for path in Path("tiled").iterdir()) == sorted(
        path.name for path in Path("whole").iterdir()
    )


def test_large_files_go_through_tiles_by_themselves(uaf, monkeypatch):
    picture, truth = cells(150)
    np.save("plain.npy", picture)
    expected = uaf.labels("plain.npy", "-k 5")
    assert agreement(expected, truth) > 0.99
    tifffile.imwrite("tiled.tif", picture, tile=(32, 32), compression="zlib", bigtiff=True)
    tifffile.imwrite("strips.tif", picture)
    monkeypatch.setattr(limits, "MOST_PIXELS_IN_MEMORY", 10_000)
    monkeypatch.setattr(assembly, "PREVIEW_SIDE", 50)
    for name in ("plain.npy", "tiled.tif", "strips.tif"):
        np.testing.assert_array_equal(uaf.labels(name, "-k 5 -o large"), expected)
        with tifffile.TiffFile(f"large/{Path(name).stem}.labels.tif") as written:
            assert written.pages[0].is_tiled
    np.testing.assert_array_equal(iio.imread("large/tiled.color.png"), iio.imread("uaf-out/plain.color.png")[::3, ::3])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("tiled", ["", "--tile 40"])
def test_zarr_and_ome_zarr(uaf, version, tiled):
    picture, truth = cells(100)
    zarr.create_array("plain.zarr", data=picture, chunks=(32, 32, 3), zarr_format=version)
    group = zarr.open_group("slide.ome.zarr", mode="w", zarr_format=version)
    channels_first = np.moveaxis(picture, 2, 0)[None, :, None]
    group.create_array("s0", data=channels_first)
    group.create_array("s1", data=channels_first[..., ::2, ::2])
    scale = [{"type": "scale", "scale": [1, 1, 1, 0.5, 0.25]}]
    described = {
        "axes": [{"name": axis} for axis in "tczyx"],
        "datasets": [{"path": "s0", "coordinateTransformations": scale}, {"path": "s1"}],
    }
    group.attrs.update({"multiscales": [described]} if version == 2 else {"ome": {"multiscales": [described]}})
    for _ in range(2):
        uaf("label plain.zarr slide.ome.zarr -k 5", tiled)
    plain, slide = zarr.open_array("uaf-out/plain.labels.zarr"), zarr.open_array("uaf-out/slide.labels.zarr")
    assert agreement(plain[...], truth) > 0.99
    np.testing.assert_array_equal(slide[0, 0], plain[...])
    assert slide.attrs["scale"] == [1, 1, 0.5, 0.25]
    uaf("render uaf-out/slide.run.json --style overlay")


def test_ome_zarr_axis_types_units_and_composed_scales(uaf):
    group = zarr.open_group("a.zarr", mode="w")
    group.create_array("0", data=np.ones((64, 64, 20), np.uint8))
    units = ("nanometer", "micrometer", "micrometer")
    described = {
        "axes": [{"name": f"dim_{n}", "type": "space", "unit": unit} for n, unit in enumerate(units)],
        "datasets": [{"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [500, 2, 2]}]}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 0.25, 0.5]}],
    }
    group.attrs["multiscales"] = [described]
    assert uaf.labels("a.zarr").shape == (64, 64, 20)
    assert record("uaf-out/a.run.json")["pixel_size"] == {"sizes": pytest.approx([0.5, 0.5, 1]), "unit": "micrometer"}


def test_a_pickled_zarr_is_never_loaded(uaf):
    zarr.create_array("a.zarr", data=cells()[0], zarr_format=2)
    Path("a.zarr/.zarray").write_text(json.dumps(record("a.zarr/.zarray") | {"filters": [{"id": "pickle"}]}))
    uaf.refuses("label a.zarr", saying="pickle")


def test_a_rerun_goes_on_from_the_finished_tiles(uaf, monkeypatch):
    zarr.create_array("a.zarr", data=cells(100)[0])
    expected = uaf.labels("a.zarr", "--tile 25 -o unbroken")
    saved, save = [], TileStore.save

    def save_until_interrupted(store, number, arrays):
        if len(saved) == stop_at:
            raise KeyboardInterrupt
        saved.append(number)
        save(store, number, arrays)

    monkeypatch.setattr(TileStore, "save", save_until_interrupted)
    stop_at = 6
    assert uaf.attempt("label a.zarr --tile 25 --jobs 1").code == 130
    assert [path.name for path in Path("uaf-out").iterdir()] == ["a.unfinished"]
    next(Path("uaf-out/a.unfinished").glob("*-2.npz")).write_bytes(b"torn")
    stop_at = None
    np.testing.assert_array_equal(uaf.labels("a.zarr", "--tile 25 --jobs 1 --skip-existing"), expected)
    assert saved == [*range(6), 2, *range(6, 16)]
    assert not Path("uaf-out/a.unfinished").exists()

    stop_at = len(saved) + 6
    uaf.attempt("label a.zarr --tile 25 --jobs 1")
    stop_at = None
    assert uaf.labels("a.zarr", "--tile 25 -k 2").max() == 2


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler, and a function that starts a worker process."""
    from distributed import Client

    processes, described = [], tmp_path / "scheduler.json"

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(subprocess.Popen(command, cwd="/", stderr=subprocess.DEVNULL))
        return processes[-1]

    def start_worker():
        with Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == sum(process.poll() is None for process in processes[1:]))
            count = len(client.nthreads())
            worker = start("worker", address, "--nthreads", "1", "--no-nanny")
            client.wait_for_workers(count + 1, timeout=120)
        return worker

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(described))
        wait_for(lambda: described.exists() and described.read_text().endswith("}"))
        address = record(described)["address"]
        yield address, start_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_labels_though_a_worker_dies(uaf, cluster):
    address, start_worker = cluster
    for seed in range(30):
        save_cells(f"in/{seed}.png", seed=seed, size=100)
    zarr.create_array("large.zarr", data=np.tile(cells(200, 0.2)[0], (4, 4, 1)), chunks=(100, 100, 3))
    start_worker()
    jobs = [("in --shared-dictionary", "*.run.json", 30), ("large.zarr --tile 64", "large.unfinished/*.npz", 156)]
    for arguments, finished, total in jobs:
        uaf("label", arguments, "-k 5 -o local")
        victim = start_worker()
        command = [*UAF, "label", *arguments.split(), "-k", "5", "-q", "-o", "remote", "--scheduler", address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_for(
                lambda pattern=finished: len(list(Path("remote").glob(pattern))) >= 4 or process.poll() is not None
            )
            victim.kill()
            assert len(list(Path("remote").glob(finished))) < total
            assert (process.communicate(timeout=120)[1], process.returncode) == ("", 0)
        victim.wait()
    for seed in range(30):
        np.testing.assert_array_equal(iio.imread(f"remote/{seed}.labels.png"), iio.imread(f"local/{seed}.labels.png"))
    np.testing.assert_array_equal(
        zarr.open_array("remote/large.labels.zarr"), zarr.open_array("local/large.labels.zarr")
    )


def test_workers_write_a_zarr_map_themselves(uaf, cluster, monkeypatch):
    address, start_worker = cluster
    start_worker()
    picture = np.moveaxis(cells(100)[0], 2, 0)
    zarr.create_array("a.zarr", data=np.stack([picture, picture[:, ::-1]]), dimension_names=list("tcyx"))
    uaf("label a.zarr -k 5 --probabilities -o untiled")
    monkeypatch.setattr(assembly, "_MOST_TASKS", 5)
    monkeypatch.setattr(TileStore, "finished", lambda *arguments: pytest.fail("the command read a tile itself"))
    uaf("label a.zarr -k 5 --probabilities --tile 30 --scheduler", address)
    for name in ("labels", "probabilities"):
        written, expected = (zarr.open_array(f"{folder}/a.{name}.zarr")[...] for folder in ("uaf-out", "untiled"))
        np.testing.assert_allclose(written, expected, atol=0.01)
    np.testing.assert_array_equal(iio.imread("uaf-out/a.color.png"), iio.imread("untiled/a.color.png"))
    assert record("uaf-out/a.run.json")["input_checksum"] == record("untiled/a.run.json")["input_checksum"]


def test_a_run_says_that_all_workers_have_left_and_goes_on_with_new_ones(uaf, cluster):
    address, start_worker = cluster
    for seed in range(30):
        save_cells(f"in/{seed}.png", seed=seed)
    worker = start_worker()
    with Path("errors").open("w") as errors:
        process = subprocess.Popen([*UAF, "label", "in", "--scheduler", address], stderr=errors, stdout=errors)
    try:
        wait_for(lambda: list(Path().glob("uaf-out/*.run.json")))
        worker.kill()
        worker.wait()
        wait_for(lambda: "all workers have left" in Path("errors").read_text())
        start_worker()
        assert process.wait(120) == 0
    finally:
        process.kill()
    assert len(list(Path().glob("uaf-out/*.run.json"))) == 30
