"""Print a checksum of each run over the sample data, to show that a change of the code changes no result.

    python -m scripts.record_labels > before.txt      (then change the code, run it again, and compare)

The runs cover each manifold, method and preset, tiled and not, and every style of picture.
"""

import contextlib
import io
import itertools
import json
import tempfile
import zlib
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from uaf_cli.cli import main
from uaf_cli.render.styles import STYLES
from uaf_cli.settings import METHODS

ROOT = Path(__file__).parent.parent
PICTURES = ["astronaut", "brick", "chelsea", "coffee", "grass", "gravel", "mosaic", "noisy"]
MANIFOLDS = ["rgb", "orientation", "spd", "sphere"]
PRESETS = ["noisy", "photo", "texture", "paper --max-steps 20"]
SWITCHES = ["--no-merge", "--no-refine", "--edge-aware", "--start kcenter", "--alpha 0", "--min-region 40", "-k 1"]


def uaf(words):
    """The exit code and what was printed."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            main(words.split())
        except SystemExit as end:
            return end.code, printed.getvalue()


def checksum(path):
    return f"{zlib.crc32(path.read_bytes()):08x}"


def small_inputs(folder):
    """One input of each kind, with the options that read it."""
    rng, photo = np.random.default_rng(0), iio.imread(ROOT / "sample_data" / "coffee.png")[::4, ::4] / 255
    factors = rng.normal(0, 0.2, (*photo.shape, 3)) + photo[..., None] * np.eye(3)
    arrays = {
        "photo": photo,
        "angles": 3 * photo[..., 0],
        "tensors": factors @ factors.mT,
        "rotations": np.load(ROOT / "sample_data" / "so3.npy")[::2, ::2],
        "volume": np.stack([np.roll(photo[:48, :48, 0], z, 0) for z in range(20)]),
    }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
    return [
        *(f"{folder}/photo.npy --manifold {name}" for name in MANIFOLDS),
        f"{folder}/photo.npy --manifold spd --divergence stein-rot",
        f"{folder}/photo.npy --manifold sphere --raw",
        f"{folder}/photo.npy --color-space lab",
        f"{folder}/angles.npy --manifold orientation --raw",
        f"{folder}/tensors.npy --manifold spd --raw",
        f"{folder}/rotations.npy --manifold so3",
        f"{folder}/volume.npy --axes zyx",
        f"{folder}/volume.npy --axes zyx --manifold spd",
        f"{ROOT}/tests/stored/v1/grains.ang",
    ]


def runs(small):
    """The arguments of each run, and whether to draw it."""
    pictures = [f"{ROOT}/sample_data/{name}.png" for name in PICTURES]
    whole = [f"{picture} --manifold {name}" for picture in pictures for name in MANIFOLDS]
    whole += [f"{picture} --config {name}" for picture in pictures for name in PRESETS]
    whole += [f"{picture} --method {name} -k 4 --max-steps 20" for picture in pictures for name in METHODS]
    whole += [f"{ROOT}/sample_data/so3.npy --manifold so3 --method {name} --max-steps 20" for name in METHODS]
    variants = ["-k 3", *SWITCHES, *(f"--method {name} -k 3 --max-steps 20" for name in METHODS)]
    varied = [f"{source} {variant}" for source in small for variant in variants if "ward" not in variant]
    for arguments, tile in itertools.product(whole + varied, ["", "--tile 200"]):
        yield f"{arguments} {tile}", False
    for source in small:
        yield f"{source} --probabilities", True


def record():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for arguments, drawn in runs(small_inputs(folder)):
            code, printed = uaf(f"label {arguments} -o {folder}/out --json -q")
            facts = [printed.splitlines()[0]] if code else []
            if not code:
                outputs = {kind: Path(path) for kind, path in json.loads(printed)["outputs"].items()}
                run = json.loads(outputs["run"].read_text())
                facts = [checksum(outputs["labels"]), checksum(outputs["prototypes"]), run["stopped"], run["warnings"]]
                facts.append(f"{zlib.crc32(json.dumps(run['settings'], sort_keys=True).encode()):08x}")
                for again in ("--dictionary", "--init") if drawn else ():
                    printed = uaf(f"label {arguments} {again} {outputs['prototypes']} -o {folder}/again --json -q")[1]
                    facts.append(checksum(Path(json.loads(printed)["outputs"]["labels"])))
                for style in STYLES if drawn else ():
                    code, printed = uaf(f"render {outputs['run']} --style {style} -o {folder}/out")
                    facts.append("refused" if code else checksum(Path(printed.splitlines()[-1])))
            print(f"{arguments}: {facts}".replace(name, "").replace(str(ROOT), ""), flush=True)


if __name__ == "__main__":
    record()
