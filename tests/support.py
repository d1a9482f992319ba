"""What several test files share."""

import csv
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from uaf_cli.cli import main
from uaf_cli.figures.scenes import noisy_cells
from uaf_cli.inputs.label_maps import read_label_maps
from uaf_cli.scoring import score

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_data"
CASES = ROOT / "tests" / "cases"
UAF = [sys.executable, "-m", "uaf_cli"]


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def messages(self):
        return [line for line in self.err.splitlines() if "compiling" not in line]


class Command:
    def __init__(self, capsys):
        self.capsys = capsys

    def attempt(self, *arguments):
        """Strings are split at spaces; paths are kept whole."""
        words = [word for item in arguments for word in (item.split() if isinstance(item, str) else [str(item)])]
        self.capsys.readouterr()
        try:
            main(words)
        except SystemExit as end:
            return Finished(end.code, *self.capsys.readouterr())
        raise AssertionError("main did not exit")

    def __call__(self, *arguments):
        finished = self.attempt(*arguments)
        assert finished.code == 0, finished.err
        return finished

    def refuses(self, *arguments, code=1, saying=()):
        """One clear line with these words, and nothing written."""
        finished = self.attempt(*arguments, "-o refused")
        assert finished.code == code, finished.err
        assert len(finished.messages) == 1, finished.err
        assert "unexpected" not in finished.err
        for words in [saying] if isinstance(saying, str) else saying:
            assert words in finished.err
        assert not list(Path("refused").rglob("*"))

    def labels(self, path, *options):
        line = json.loads(self("label", Path(path), *options, "--json").out)
        return read_label_maps(Path(line["outputs"]["labels"]))[0]

    def decoded(self, path, *options):
        """The samples and validity that the file is read as."""
        line = json.loads(self("features", Path(path), "--config paper --json", *options).out)
        with np.load(line["outputs"]["features"]) as stored:
            return stored["values"], stored["valid"]


def in_subprocess(*arguments, **options):
    return subprocess.run([*UAF, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def record(path):
    return json.loads(Path(path).read_text())


def rows_in(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def agreement(labels, other):
    return score(np.asarray(labels), [np.asarray(other)])["accuracy"]


def cells(size=48, noise=0.05, seed=0):
    """An 8-bit picture of five colours, wider than high, and its truth."""
    scene = noisy_cells(size, noise, seed)
    return np.rint(255 * scene.samples[: size - 8]).astype(np.uint8), scene.truth[: size - 8]


def save_cells(path, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    picture, truth = cells(**options)
    iio.imwrite(path, picture)
    return truth


def stripes(shape, seed=0):
    """Two textures side by side along the last axis: noisy stripes and plain noise. Returns them and the truth."""
    index = np.indices(shape)
    truth = 1 + (index[-1] >= shape[-1] // 2)
    noise = np.random.default_rng(seed).normal(0, 1, shape)
    return 0.5 + np.where(truth == 1, 0.2 * np.sin(1.1 * index[-2]) + 0.02 * noise, 0.1 * noise), truth


def bands(seed=0):
    """Three noisy bands of 768 pixels in 8 bits, and their truth."""
    truth = np.repeat([[1, 2, 3]], 16, axis=1).repeat(48, axis=0)
    return (60 * truth + np.random.default_rng(seed).normal(0, 4, truth.shape)).astype(np.uint8), truth
