"""Timers for calls and for whole commands."""

import itertools
import os
import subprocess
import sys
import time
from functools import partial

import numpy as np
from skimage.transform import resize

UAF = [sys.executable, "-m", "uaf_cli"]
# A child's peak memory starts from its parent's, so a small process in between starts the command and reports on it.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(function, repeats=3):
    """The best of some calls; the first also warms up."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(functions, inputs, rounds=5):
    """Each function's mean over the inputs of its best time. Taking turns evens out what else the machine does."""
    times = np.empty((rounds, len(functions), len(inputs)))
    for turn, function in itertools.product(range(rounds), range(len(functions))):
        # The threads of OpenMP and BLAS spin for a while after their work.
        time.sleep(0.2)
        times[turn, function] = [seconds(partial(functions[function], item), 1) for item in inputs]
    return times.min(axis=0).mean(axis=1)


def command(*arguments, **environment):
    """Seconds, and the peak resident memory in GB of the largest process."""
    words = [sys.executable, "-c", _MEASURE, *map(str, arguments)]
    done = subprocess.run(words, check=True, capture_output=True, text=True, env=os.environ | environment)
    taken, peak = map(float, done.stdout.split())
    return taken, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def enlarged(photo, megapixels):
    """The photo at 4:3 and this size, with a sensor's noise."""
    height = round((megapixels * 1e6 * 3 / 4) ** 0.5)
    large = resize(photo.astype(np.float32), (height, height * 4 // 3), order=1)
    return (large + np.random.default_rng(0).normal(0, 2, large.shape)).clip(0, 255).astype(np.uint8)


def row(what, ours, peer):
    print(f"| {what} | {ours:.3g} | {peer:.3g} | {ours / peer:.3g} |", flush=True)


def heading():
    print("| Measured, against | Ours | Peer | Ratio |\n|---|---|---|---|")
