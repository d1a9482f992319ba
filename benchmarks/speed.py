"""Time and memory, as ratios to a peer in the same run. Run it on an idle machine.

python -m benchmarks.speed DATA [--parts photos start]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import rasterio
import tifffile

import uaf_cli
from benchmarks import drawn_objects, peers, scenes
from benchmarks.measuring import UAF, command, enlarged, heading, in_turns, row, seconds
from tests import reference
from tests.support import SAMPLES
from uaf_cli.figures.scenes import noisy_rotations
from uaf_cli.flow import assignment
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import limited_to


def features_of(image, dictionary):
    raster = Raster(image, "yxc"[: image.ndim])
    points = dictionary.kind.extract(raster, raster.whole).points
    return dictionary.manifold.unpack(points).reshape(*image.shape[:2], *dictionary.manifold.point_shape)


def photos(data, folder):
    images = [scenes.bsds_photo(data, number)[0] for number in range(1, 100, 10)]

    def ours(**options):
        return partial(uaf_cli.label, labels=8, **options)

    others = [partial(peer, count=8) for peer in (peers.kmeans, peers.opencv_kmeans, peers.faiss_kmeans)]
    rgb, values, stein, lines, kmeans, opencv, faiss = in_turns(
        [ours(), ours(by="values"), ours(manifold="spd"), ours(manifold="orientation"), *others], images
    )
    row("rgb, `KMeans(8)` (s)", rgb, kmeans)
    row("rgb `--by values`, `KMeans(8)` (s)", values, kmeans)
    row("rgb, OpenCV's k-means (s)", rgb, opencv)
    row("rgb, faiss's k-means (s)", rgb, faiss)
    row("rgb, k-means + alpha-expansion (s)", rgb, *in_turns([partial(peers.alpha_expansion, count=8)], images, 1))
    row("spd, `KMeans(8)` (s)", stein, kmeans)
    row("spd, faiss's k-means (s)", stein, faiss)
    row("stein-rot, stein (s)", *in_turns([ours(manifold="spd", divergence="stein-rot")], images, 2), stein)
    row("orientation, rgb (s)", lines, rgb)
    rotations = [noisy_rotations(481, 0.3, seed).samples[:321] for seed in range(3)]
    row("so3, rgb (s)", *in_turns([ours(manifold="so3")], rotations), rgb)


def cubes(data, folder):
    pines = next(cube for n in range(5) if (cube := scenes.real_image(data, "satellite", n)[0]).shape[-1] == 200)
    cases = [("Indian Pines, 145×145×200", pines, count) for count in (16, 8)]
    cases += [(f"{size}×{size}×200", scenes.cube(0, size)[0], 8) for size in (256, 512)]
    for name, cube, count in cases:
        functions = [partial(peer, count=count) for peer in (peers.kmeans, peers.faiss_kmeans)]
        ours, kmeans, faiss = in_turns([partial(uaf_cli.label, labels=count, axes="yxc"), *functions], [cube] * 2)
        row(f"{name}, `KMeans({count})` (s)", ours, kmeans)
        row(f"{name}, faiss's k-means with {count} (s)", ours, faiss)


def volume(data, folder):
    voxels = scenes.volume(0)[0]
    others = [
        lambda volume, peer=peer: peer(volume.reshape(1, -1, 1), 4) for peer in (peers.kmeans, peers.faiss_kmeans)
    ]
    ours, kmeans, faiss = in_turns([partial(uaf_cli.label, labels=4, axes="zyx"), *others], [voxels])
    row("128×128×128, `KMeans(4)` (s)", ours, kmeans)
    row("128×128×128, faiss's k-means with 4 (s)", ours, faiss)


def large_volume(data, folder):
    """Whole commands on 16-bit volumes. The large one repeats the small one's phases under its own noise."""
    truth, rng, costs = scenes.volume(0)[1].astype(np.uint16), np.random.default_rng(0), []
    for side in (128, 512):
        phases = np.pad(truth, (0, side - 128), "symmetric")
        tifffile.imwrite(
            folder / f"{side}.tif",
            [(1e4 * page + rng.normal(0, 5e3, page.shape)).clip(0, 65535).astype("u2") for page in phases],
        )
        label = [*UAF, "label", folder / f"{side}.tif", "-k", "4", "-o", folder]
        costs.append(min(command(*label) for _ in range(2)))
        in_process = sum(json.loads((folder / f"{side}.run.json").read_text())["timings"].values())
        costs[-1] += (1e9 * in_process / side**3,)
    row("512³ of 16 bits, 128³, without starting (ns for each voxel)", costs[1][2], costs[0][2])
    row("the same, the whole command (GB)", costs[1][1], costs[0][1])


def mosaic(data, folder):
    from pyriemann.clustering import Kmeans

    image = scenes.brodatz_mosaic(data, 0, size=128, classes=5)[0]
    ours = partial(uaf_cli.label, image, manifold="spd", labels=5)
    stein = seconds(ours)
    for name, options in (("our", {}), ("the paper's", {"feature_map": "paper"})):
        descriptors = features_of(image, ours(**options).dictionary)
        flat, peer = (
            descriptors.reshape(-1, *descriptors.shape[2:]),
            Kmeans(5, metric="logdet", n_init=1, random_state=0),
        )
        # It learns on as many descriptors as uaf does, and then labels all.
        some = descriptors[1::3, 1::3].reshape(-1, *flat.shape[1:])
        theirs = seconds(lambda peer=peer, some=some, flat=flat: peer.fit(some).predict(flat), 1)
        row(f"spd on 128×128, pyRiemann's `Kmeans` on {name} descriptors (s)", stein, theirs)
    row("stein-rot on 128×128, stein (s)", seconds(partial(ours, divergence="stein-rot")), stein)


def transcription(data, folder):
    """The same flow from the same start: the adaptive solver against the paper's scheme in NumPy."""
    photo = scenes.bsds_photo(data, 1)[0]
    cases = [
        ("rgb", photo[:240:2, :320:2], reference.Euclidean(), 1.0),
        ("spd", photo[:240:4, :320:4, 1], reference.Stein(), 10.0),
    ]
    for manifold, image, geometry, alpha in cases:
        start = uaf_cli.label(image, config="paper", manifold=manifold, method="nearest").dictionary
        field = features_of(image, start)
        options = {"manifold": manifold, "raw": True, "init": start.values, "sigma": "inf", "alpha": alpha}
        ours = seconds(partial(uaf_cli.label, field, config="paper", solver="adaptive", **options))
        theirs = seconds(partial(reference.flow, geometry, field, start.values, 0.1, np.inf, alpha, 3), 1)
        row(f"adaptive solver on {manifold}, the paper's scheme in NumPy (s)", ours, theirs)


def start(data, folder):
    label = [*UAF, "label", SAMPLES / "coffee.png", "-k", "8", "-o", folder]
    script = [sys.executable, Path(__file__).with_name("opencv_script.py"), label[4], folder / "opencv.png"]
    ours, theirs = np.median([[command(*words) for words in (label, script)] for _ in range(15)], axis=0)
    row("the command on coffee.png, a script with OpenCV's k-means (s)", ours[0], theirs[0])
    row("the same (GB)", ours[1], theirs[1])
    for manifold in ("rgb", "spd"):
        cache = {"UAF_CACHE_DIR": str(folder / manifold)}
        first, later = (command(*label, "--manifold", manifold, **cache)[0] for _ in range(2))
        row(f"first run of {manifold}, a later one (s)", first, later)


def large(data, folder):
    photo = scenes.bsds_photo(data, 1)[0]
    images = {megapixels: enlarged(photo, megapixels) for megapixels in (1.2, 12)}
    for megapixels, image in images.items():
        iio.imwrite(folder / f"{megapixels}.jpg", image, quality=92)
    looks = [partial(uaf_cli.label, labels=8, **look) for look in ({}, {"by": "values", "flatten": False})]
    row("rgb on 12 MP, the same with `--by values --no-flatten` (s)", *in_turns(looks, [images[12]], 3))
    pair = [partial(uaf_cli.label, labels=8, **options) for options in ({"manifold": "spd"}, {"by": "values"})]
    row("spd on 12 MP, `--by values` on the same (s)", *in_turns(pair, [images[12]], 3))
    # The faster of two runs, since the first may compile.
    warm = (min(command(*UAF, verb, folder / "12.jpg", "-o", folder)[0] for _ in range(2)) for verb in ("try", "label"))
    row("`uaf try` on 12 MP, `uaf label` (s)", *warm)
    for manifold in ("rgb", "spd"):
        ours = partial(uaf_cli.label, labels=8, manifold=manifold)
        small, big = (seconds(partial(ours, image), 2) for image in images.values())
        label = [
            [*UAF, "label", folder / f"{size}.jpg", "-k", "8", "--manifold", manifold, "-o", folder] for size in images
        ]
        (_, small_peak), (alone, peak) = (command(*words) for words in label)
        row(f"{manifold} on 12 MP, 1.2 MP (s)", big, small)
        row(f"{manifold} on 12 MP, 1.2 MP (GB)", peak, small_peak)
        row(f"{manifold} on 12 MP, one thread (s)", big, seconds(partial(ours, images[12], threads=1), 2))

        def side_by_side(words=label[1]):
            processes = [subprocess.Popen([*map(str, words), "-q", "-o", folder / name]) for name in "ab"]
            assert [process.wait() for process in processes] == [0, 0]

        row(f"two {manifold} commands side by side, in turn (s)", seconds(side_by_side, 1), 2 * alone)


def bandwidth(data, folder):
    """A step reads the logits and the costs and writes the logits: 12 bytes for each pixel and label."""
    logits, cost, out = np.random.default_rng(0).random((3, 8, 1, 2000, 2000), np.float32)
    with limited_to(1):
        neighborhood = Neighborhood(np.ones(logits.shape[1:], bool), (0, 2, 2))
        step = seconds(partial(assignment.advance, logits, logits, cost, neighborhood, 1.0, out), 5)
    add = seconds(partial(np.add, logits, cost, out=out), 5)
    row(
        "assignment step, `numpy.add` on the same arrays (GB/s)",
        12e-9 * logits.size / step,
        12e-9 * logits.size / add,
    )


def report(data, folder):
    """Five hundred photographs, each of the hundred in five turns and crops."""
    (folder / "in").mkdir()
    for number in range(500):
        photo = np.rot90(scenes.bsds_photo(data, number % 100)[0], number // 100)[number // 400 :]
        iio.imwrite(folder / "in" / f"{number}.jpg", photo, quality=90)
    labeling = command(*UAF, "label", folder / "in", "-k", "4", "--shared-dictionary", "-o", folder / "runs")[0]
    reporting = command(*UAF, "report", folder / "runs", "-o", folder)[0]
    size = (folder / "report.html").stat().st_size / 1e6
    row(f"the report of 500 runs at {size:.1f} MB, labeling them with a shared dictionary (s)", reporting, labeling)


def counting(data, folder):
    """Each command writes into a new folder."""
    images, script = Path(data, "real", "nuclei", "images"), [sys.executable, "-m", "benchmarks.skimage_script"]
    turns = [
        (command(*UAF, "count", images, "-o", folder / f"a{turn}")[0], command(*script, images, folder / f"b{turn}")[0])
        for turn in range(7)
    ]
    row("`uaf count` on 30 images of nuclei, a scikit-image script (s)", *np.min(turns, axis=0))
    (folder / "small").mkdir()
    wells = [iio.imread(path) for path in sorted(images.iterdir())]
    for number in range(300):
        well = np.rot90(wells[number % len(wells)], number // len(wells))
        iio.imwrite(folder / "small" / f"{number}.png", well[number // 120 :, number // 120 :][:256, :256])
    words = [[*UAF, "count", folder / "small", "-o"], [*script, folder / "small"]]
    turns = [[command(*own, folder / f"c{turn}{n}")[0] for n, own in enumerate(words)] for turn in range(3)]
    row("`uaf count` on 300 of up to 256×256, the same script (s)", *np.min(turns, axis=0))


def many_objects(data, folder):
    cell, costs = (
        drawn_objects.imaged(
            np.random.default_rng(0), drawn_objects.packed(np.random.default_rng(0), (100, 100), [5] * 25)
        ),
        [],
    )
    for repeats in (20, 64):
        iio.imwrite(folder / "many.tif", np.tile(cell, (repeats, repeats)))
        costs.append(command(*UAF, "count", folder / "many.tif", "-o", folder))
    row("`uaf count` on 102,400 objects, on 10,000 (s)", costs[1][0], costs[0][0])
    row("the same (GB)", costs[1][1], costs[0][1])


def polygons(data, folder):
    """Cells of three colours at random, which leave a little over 100,000 regions."""
    rng = np.random.default_rng(0)
    cells = np.kron(rng.integers(1, 4, (530, 530)), np.ones((4, 4)))
    image = (60 * cells + rng.normal(0, 3, cells.shape)).astype(np.uint8)
    where = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}
    with rasterio.open(folder / "placed.tif", "w", "GTiff", *image.shape, 1, dtype="uint8", **where) as file:
        file.write(image, 1)
    iio.imwrite(folder / "plain.tif", image)
    for name in ("plain", "placed"):
        label = [
            *UAF,
            "label",
            folder / f"{name}.tif",
            "-k",
            "3",
            "--neighborhood",
            "3",
            "--by",
            "values",
            "-o",
            folder,
        ]
        times = np.min([[command(*label, *more)[0] for more in ([], ["--polygons"])] for _ in range(3)], axis=0)
        count = len((folder / f"{name}.geojson").read_text().splitlines()) - 2
        row(f"`--polygons` of {count:,} regions, {name}, the command without (s)", times[1], times[0])


PARTS = {
    part.__name__: part
    for part in (
        photos,
        cubes,
        volume,
        mosaic,
        transcription,
        start,
        large,
        bandwidth,
        report,
        counting,
        many_objects,
        polygons,
        large_volume,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder with bsds/, brodatz/ and real/")
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    arguments = parser.parse_args()
    heading()
    # As installed by pip, commands have their modules' bytecode cached.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts:
            PARTS[name](arguments.data, Path(folder))


if __name__ == "__main__":
    main()
