"""Zarr images of growing size, against the same command on an image in memory; and the cost of a cluster task.

python -m benchmarks.scale [--megapixels 25 100 400]
"""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import zarr

import uaf_cli
from benchmarks.measuring import UAF, command, enlarged, seconds
from uaf_cli.scale.executors import run_tasks
from uaf_cli.settings.parts import Workers

PHOTO = Path(__file__).parent.parent / "sample_data" / "coffee.png"


def write_zarr(path, block, megapixels):
    side = round(megapixels**0.5 * 1000)
    array = zarr.create_array(str(path), shape=(side, side, 3), chunks=(1024, 1024, 3), dtype=np.uint8)
    for top in range(0, side, 1024):
        rows = np.arange(top, min(top + 1024, side)) % block.shape[0]
        array[top : top + 1024] = block[rows][:, np.arange(side) % block.shape[1]]
    return side * side


def seconds_per_task(count=2000):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        settings = Workers(scheduler=cluster.scheduler_address)
        return seconds(partial(run_tasks, abs, range(count), settings, lambda item, result: None), 2) / count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", nargs="+", type=float, default=[25, 100, 400])
    arguments = parser.parse_args()
    block = enlarged(iio.imread(PHOTO), 12)
    in_memory = seconds(partial(uaf_cli.label, block, labels=8)) / block[..., 0].size
    print(f"uaf_cli.label on 12 MP in memory: {1e9 * in_memory:.0f} ns per pixel\n")
    print(
        "| Megapixels | Seconds | learn / label / assemble | ns per pixel | Over in memory | Peak GB |\n"
        + "|---" * 6
        + "|"
    )
    for megapixels in arguments.megapixels:
        with tempfile.TemporaryDirectory() as folder:
            pixels = write_zarr(Path(folder, "a.zarr"), block, megapixels)
            time, peak = command(*UAF, "label", Path(folder, "a.zarr"), "-k", "8", "-o", folder)
            timings = json.loads(Path(folder, "a.run.json").read_text())["timings"]
        stages = " / ".join(f"{timings.get(stage, 0):.1f}" for stage in ("learn", "label", "assemble"))
        cost = time / pixels
        print(
            f"| {megapixels:g} | {time:.1f} | {stages} | {1e9 * cost:.0f} | {cost / in_memory:.2f} | {peak:.2f} |",
            flush=True,
        )
    print(f"\nan empty task through a scheduler on loopback: {1e3 * seconds_per_task():.2f} ms")


if __name__ == "__main__":
    main()
