"""Cut and corrupted files end in a result or in one line: never in a traceback, and never with part of an output."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.support import cells, save_cells
from tests.test_fields import GRAINS, ang_text, ctf_text, grain_rotations

WORDS = [b"", b"nan", b"-1", b"0", b"1e400", b"1e30", b"null", b"[]", b"{}", b'"x"', b"99999999999", b"\0", b"true"]


def damaged(data, rng, is_text):
    at = rng.randrange(min(len(data), rng.choice([300, 10**9])))
    kind = rng.randrange(6 if is_text else 3)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + rng.randbytes(2) + data[at + 2 :]
    if kind == 2:
        return data[:at] + data[at + rng.randrange(1, 60) :]
    words = list(re.finditer(rb'"[^"]*"|[\w.+-]+', data))
    word = rng.choice(words[: rng.choice([80, 10**9])])
    return data[: word.start()] + rng.choice(WORDS) + data[word.end() :]


COMMANDS = {
    "a.ang": "label bad/a.ang -k 3",
    "a.ctf": "label bad/a.ctf -k 3",
    "a.png": "label bad/a.png",
    "a.tif": "label bad/a.tif",
    "a.npy": "label bad/a.npy",
    "a.features.npz": "label bad/a.features.npz",
    "a.prototypes.json": "label a.png --dictionary bad/a.prototypes.json",
    "a.run.json": "label a.png --config bad/a.run.json",
    "a.yaml": "label a.png --config bad/a.yaml",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_damage_never_crashes(uaf, name):
    save_cells("a.png", size=24)
    tifffile.imwrite("a.tif", cells(24)[0], compression="zlib")
    np.save("a.npy", cells(24)[0])
    Path("a.ang").write_text(ang_text(grain_rotations(), 1 + GRAINS % 2, ("43", "62")))
    Path("a.ctf").write_text(ctf_text(grain_rotations(), 1 + 0 * GRAINS))
    Path("a.yaml").write_text(uaf("presets photo").out)
    uaf("label a.png -o .")
    uaf("features a.png -o .")
    Path("bad").mkdir()
    rng, data, refused = random.Random(name), Path(name).read_bytes(), 0
    for trial in range(60):
        Path("bad", name).write_bytes(damaged(data, rng, is_text=name.endswith(("ang", "ctf", "json", "yaml"))))
        finished = uaf.attempt(COMMANDS[name], f"-q -o out{trial}")
        assert "unexpected" not in finished.err
        assert len(finished.messages) == (finished.code != 0), finished.err
        assert len(list(Path(f"out{trial}").glob("*"))) == (0 if finished.code else 4)
        refused += finished.code != 0
    assert refused >= 10
