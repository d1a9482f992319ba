"""Print a checksum of each run over the sample data, to show that a change of the code changes no result.

    python -m scripts.record_labels > before.txt      (then change the code, run it again, and compare)

The runs cover each learner, manifold and preset, tiled and not, and every style of picture.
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
SWITCHES += ["--no-staged --max-steps 20", "--no-staged --no-merge --max-steps 20", "--rho 0.01", "--regions"]
#: What a dictionary or bare prototypes are applied with.
APPLYING = ["", "--no-staged --max-steps 20", "--method kmeans", "--edge-aware", "--min-region 30", "--flatten"]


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


def other_learners(folder):
    """Strokes, grains, given prototypes and shared dictionaries, on the files of `small_inputs`."""
    samples, stored = ROOT / "sample_data", ROOT / "tests" / "stored"
    marks = np.zeros(np.load(folder / "angles.npy").shape, np.uint8)
    marks[5:8, 5:40], marks[50:53, 60:90] = 1, 2
    np.save(folder / "marks.npy", marks)
    np.save(folder / "colors.npy", [[0.1, 0.1, 0.1], [0.6, 0.3, 0.1], [0.9, 0.9, 0.9]])
    yield f"{samples}/mosaic.png --strokes {samples}/mosaic_strokes.png"
    for source in ("photo.npy", "photo.npy --manifold spd", "tensors.npy --manifold spd --raw"):
        for more in ("", "-k 4", "--edge-aware --regions"):
            yield f"{folder}/{source} --strokes {folder}/marks.npy {more}"
    for more in ("", "--fill --regions", "--misorientation 2 --min-region 5", "--tile 20"):
        yield f"{samples}/grains.ctf --config grains {more}"
    for source in ("v2/cube.npy", "v3/radar.npy --manifold spd --raw"):
        yield from (f"{stored}/{source} {more}" for more in ("", "-k 3", "--method kmeans -k 3", "--config paper -k 3"))
    for path in sorted(stored.glob("*/*.prototypes.json")):
        source = next(path.parent.glob(path.name.replace("prototypes.json", "[anp][npy][gy]")))
        yield from (f"{source} --dictionary {path} {more}" for more in [*APPLYING, "--regions"])
        yield f"{source} --init {path} --method supervised"
    for more in [*APPLYING, "--config paper --max-steps 20", "--method cfb --sigma 1"]:
        yield from (f"{folder}/photo.npy {flag} {folder}/colors.npy {more}" for flag in ("--dictionary", "--init"))
    for more in ("-k 3", "--method em -k 3", f"--method supervised --init {folder}/colors.npy"):
        yield f"{folder}/photo.npy {samples}/noisy.png --shared-dictionary --jobs 1 {more}"


def runs(small, others):
    """The arguments of each run, and whether to draw it."""
    pictures = [f"{ROOT}/sample_data/{name}.png" for name in PICTURES]
    whole = [f"{picture} --manifold {name}" for picture in pictures for name in MANIFOLDS]
    whole += [f"{picture} --config {name}" for picture in pictures for name in PRESETS]
    whole += [f"{picture} --method {name} -k 4 --max-steps 20" for picture in pictures for name in METHODS]
    whole += [f"{ROOT}/sample_data/so3.npy --manifold so3 --method {name} --max-steps 20" for name in METHODS]
    variants = ["-k 3", *SWITCHES, *(f"--method {name} -k 3 --max-steps 20" for name in METHODS)]
    varied = [f"{source} {variant}" for source in small for variant in variants if "ward" not in variant]
    for arguments, tile in itertools.product([*whole, *varied, *others], ["", "--tile 200"]):
        yield f"{arguments} {tile}", False
    for source in small:
        yield f"{source} --probabilities", True


def record():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for arguments, drawn in runs(small_inputs(folder), other_learners(folder)):
            code, printed = uaf(f"label {arguments} -o {folder}/out --json -q")
            facts = [printed.splitlines()[0]] if code else []
            if not code:
                outputs = {kind: Path(path) for kind, path in json.loads(printed.splitlines()[0])["outputs"].items()}
                run = json.loads(outputs["run"].read_text())
                facts = [checksum(outputs["labels"]), checksum(outputs["prototypes"]), run["stopped"], run["warnings"]]
                facts += [checksum(outputs[kind]) for kind in ("regions", "region_table") if kind in outputs]
                settings = json.dumps(run["settings"], sort_keys=True).replace(name, "").replace(str(ROOT), "")
                facts.append(f"{zlib.crc32(settings.encode()):08x}")
                for again in ("--dictionary", "--init") if drawn else ():
                    printed = uaf(f"label {arguments} {again} {outputs['prototypes']} -o {folder}/again --json -q")[1]
                    facts.append(checksum(Path(json.loads(printed)["outputs"]["labels"])))
                for style in STYLES if drawn else ():
                    code, printed = uaf(f"render {outputs['run']} --style {style} -o {folder}/out")
                    facts.append("refused" if code else checksum(Path(printed.splitlines()[-1])))
            print(f"{arguments}: {facts}".replace(name, "").replace(str(ROOT), ""), flush=True)


if __name__ == "__main__":
    record()
