"""Timers for calls and for whole commands."""

import os
import subprocess
import sys
import time

import numpy as np
from skimage.transform import resize

UAF = [sys.executable, "-m", "uaf_cli"]
# A child's peak memory starts from its parent's, so a small process in between starts the command and reports on it.
_MEASURE = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"  # noqa: E501


def seconds(function, repeats=3):
    """The best of some calls; the first also warms up."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments, **environment):
    """Seconds, and the peak resident memory in GB of the largest process."""
    start = time.perf_counter()
    words = [sys.executable, "-c", _MEASURE, *map(str, arguments)]
    done = subprocess.run(words, check=True, capture_output=True, text=True, env=os.environ | environment)
    return time.perf_counter() - start, int(done.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e9


def enlarged(photo, megapixels):
    """The photo at 4:3 and this size, with a sensor's noise."""
    height = round((megapixels * 1e6 * 3 / 4) ** 0.5)
    large = resize(photo.astype(np.float32), (height, height * 4 // 3), order=1)
    return (large + np.random.default_rng(0).normal(0, 2, large.shape)).clip(0, 255).astype(np.uint8)


def row(what, ours, peer):
    print(f"| {what} | {ours:.3g} | {peer:.3g} | {ours / peer:.3g} |", flush=True)


def heading():
    print("| Measured, against | Ours | Peer | Ratio |\n|---|---|---|---|")
