"""Grains and radar: scores beside the usual methods, and the time for a large map.

    python -m benchmarks.fields DATA [--parts grains subgrains large radar]

DATA holds ebsd/ and real/radar/.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.ndimage import uniform_filter

import uaf_cli
from benchmarks import crystals
from benchmarks.crystals import agreement_on_grains, flood_fill
from benchmarks.measuring import UAF, command, heading, row, seconds
from uaf_cli.inputs.images import open_image
from uaf_cli.manifolds import quaternions
from uaf_cli.scoring import score
from uaf_cli.settings.parts import ReadOptions

MAPS = ("edax.h5", "twins.ctf", "sdss_ferrite_austenite.ang", "nickel.cpr", "hexagonal-grid.ctf")
DRAWS = 5


def read_map(path):
    """Quaternions, phases with 0 for no data, and each phase's symmetry."""
    image = open_image(path, ReadOptions())
    *angles, phases = np.moveaxis(np.nan_to_num(image.raster.data), -1, 0)
    return quaternions.from_euler(np.array(angles)), phases, image.implied["symmetry"]


def our_grains(field, phases, symmetry, degrees=10):
    samples = np.moveaxis([*quaternions.to_euler(field), phases], 0, -1)
    options = {"components": "euler-phase", "symmetry": symmetry, "mask": phases > 0, "misorientation": degrees}
    return uaf_cli.label(samples, config="grains", **options)


def grains(data):
    print("| Map | Clean | Over 10° | 3° and 10% wild | 5° |\n|---|---|---|---|---|")
    rng = np.random.default_rng(1)
    for name in MAPS:
        field, phases, symmetry = read_map(data / "ebsd" / name)
        flood = partial(flood_fill, degrees=10, laue_class=symmetry[0], phases=phases)
        truth, result = flood(field), our_grains(field, phases, symmetry)
        means = quaternions.from_euler(np.radians([result.region_table[key] for key in ("phi1", "Phi", "phi2")]))
        astray = crystals.misorientations(field, means.take(result.regions - 1, 1, mode="clip"), symmetry[0]) > 10
        cells = [name, f"{agreement_on_grains(result.labels, truth):.3f}", f"{astray[phases > 0].mean():.2%}"]
        for degrees, wild_share in ((3, 0.1), (5, 0)):
            draws = [crystals.with_noise(field, degrees, wild_share, rng) for _ in range(DRAWS)]
            ours = [agreement_on_grains(our_grains(noisy, phases, symmetry).labels, truth) for noisy in draws]
            theirs = [agreement_on_grains(flood(noisy), truth) for noisy in draws]
            cells.append(f"{np.mean(ours):.3f} (worst {min(ours):.3f}; flood fill {np.mean(theirs):.2f})")
        print(f"| {' | '.join(cells)} |", flush=True)
    ours = our_grains(*read_map(data / "ebsd" / "nickel.cpr"), degrees=5).labels
    theirs = np.load(data / "ebsd" / "nickel-grains-5deg.npz")["grains"]
    print(f"nickel at 5°, against DefDAP: {score(ours, [theirs])['accuracy']:.4f}")


def subgrains(data):
    rng = np.random.default_rng(2)
    generated = crystals.polycrystal((200, 200), 20, rng), np.ones((200, 200)), ("m-3m",)
    maps = {"generated": generated} | {name: read_map(data / "ebsd" / name) for name in MAPS[:4]}
    for name, (field, phases, symmetry) in maps.items():
        scores = []
        for _ in range(DRAWS):
            planted = crystals.with_subgrains(field, 60, 3, rng)
            ours = our_grains(crystals.with_noise(planted, 1, 0, rng), phases, symmetry, degrees=2).labels
            scores.append(agreement_on_grains(ours, flood_fill(planted, 2, symmetry[0], phases)))
        print(f"3° subgrains under 1° of noise, {name}: {np.mean(scores):.3f} (worst {min(scores):.3f})", flush=True)


def large(data):
    rng = np.random.default_rng(3)
    clean = crystals.polycrystal((2000, 2000), 20_000, rng)
    heading()
    for name, degrees, wild_share in (("clean", 0.3, 0), ("3° and 10% wild", 3, 0.1)):
        field = crystals.with_noise(clean, degrees, wild_share, rng)
        samples, peer = np.moveaxis(field, 0, -1).copy(), seconds(partial(flood_fill, field, 10), 2)
        ours = partial(uaf_cli.label, samples, config="grains", symmetry="m-3m")
        row(f"{name}, flood fill (s)", seconds(ours, 2), peer)
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "map.npy"), samples)
            options = "--config", "grains", "--symmetry", "m-3m", "-o", folder
            whole, peak = command(*UAF, "label", Path(folder, "map.npy"), *options)
        row(f"{name}, the whole command at {peak:.2f} GB, flood fill (s)", whole, peer)
        print(f"agreement with the clean grains: {agreement_on_grains(ours().labels, flood_fill(clean, 10)):.4f}")


def wishart_kmeans(matrices, count, seed):
    """After a 5×5 mean, from random pixels."""
    flat = uniform_filter(matrices, (5, 5, 1, 1)).reshape(-1, *matrices.shape[2:])
    sample = flat[:: len(flat) // 50_000 | 1]
    centres = sample[np.random.default_rng(seed).choice(len(sample), count, replace=False)]

    def nearest(some):
        traces = (some.reshape(len(some), -1) @ np.linalg.inv(centres).mT.reshape(count, -1).T).real
        return (np.linalg.slogdet(centres)[1] + traces).argmin(axis=1)

    for _ in range(50):
        own = nearest(sample)
        centres = np.array([sample[own == row].mean(axis=0) if row in own else centres[row] for row in range(count)])
    return 1 + nearest(flat).reshape(matrices.shape[:2])


def radar(data):
    folder = data / "real" / "radar"
    matrices, truth = open_image(folder / "flevoland-T3", ReadOptions()).raster.data, iio.imread(folder / "truth.png")
    ours = partial(uaf_cli.label, manifold="spd", raw=True, basis="pauli")
    methods = {
        "uaf": lambda scene, seed: ours(scene, labels=15, seed=seed).labels,
        "with `--color-space plain`": lambda scene, seed: ours(scene, labels=15, seed=seed, color_space="plain").labels,
        "without `-k`": lambda scene, seed: ours(scene, seed=seed).labels,
        "Wishart k-means": lambda scene, seed: wishart_kmeans(scene, 15, seed),
    }
    for name, method in methods.items():
        turns = [(np.rot90(matrices, seed), np.rot90(truth, seed), seed) for seed in range(8)]
        scores = [score(method(scene, seed), [known], ignore=0)["accuracy"] for scene, known, seed in turns]
        print(
            f"{name}: {scores[0]:.3f}; over turns and seeds {np.mean(scores):.3f}, worst {min(scores):.3f}", flush=True
        )


PARTS = {part.__name__: part for part in (grains, subgrains, large, radar)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments.data)


if __name__ == "__main__":
    main()
