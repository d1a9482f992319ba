"""Strokes, beside a random forest on the same strokes, which is how ilastik works.

    python -m benchmarks.strokes DATA [--parts single folders] [--images 8] [--draws 2] [--worst DIR]

Scores are the mean IoU on the unmarked pixels. The first strokes are those in DATA/real/SET/strokes; more are drawn.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion
from skimage.feature import multiscale_basic_features
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier

import uaf_cli
from benchmarks import measures, scenes
from benchmarks.measuring import UAF, command


def drawn_strokes(truth, rng):
    """Three straight ones for each class, 21 by 3 pixels, cut to its inside."""
    strokes = np.zeros_like(truth)
    for number in np.unique(truth[truth > 0]):
        inside = binary_erosion(truth == number)
        inside = inside if inside.any() else truth == number
        for centre, angle in zip(rng.choice(np.argwhere(inside), 3), rng.uniform(0, np.pi, 3), strict=True):
            places = np.rint(centre + np.linspace(-10, 10, 41)[:, None] * [np.sin(angle), np.cos(angle)]).astype(int)
            line = np.zeros_like(inside)
            line[tuple(places.clip(0, np.array(truth.shape) - 1).T)] = True
            strokes[binary_dilation(line) & inside] = number
    return strokes


def forest(image, strokes):
    """Fifty trees on all cores. Many bands are first reduced to ten principal components."""
    samples = np.atleast_3d(np.asarray(image)).astype(np.float32)
    if samples.shape[2] > 10:
        samples = PCA(10).fit_transform(samples.reshape(strokes.size, -1)).reshape(*strokes.shape, -1)
    features = multiscale_basic_features(samples, sigma_min=1, sigma_max=8, channel_axis=-1)
    trees = RandomForestClassifier(50, random_state=0, n_jobs=-1).fit(features[strokes > 0], strokes[strokes > 0])
    return trees.predict(features.reshape(strokes.size, -1)).reshape(strokes.shape)


def ours(image, strokes):
    return uaf_cli.label(image, axes="yxc"[: image.ndim], strokes=strokes).labels


def mean_iou(labels, truth, strokes=0):
    scored = (truth > 0) & (strokes == 0)
    found, right = labels[scored], truth[scored]
    return np.mean(
        [((found == c) & (right == c)).sum() / ((found == c) | (right == c)).sum() for c in np.unique(right)]
    )


def files_of(data, name, part):
    return sorted((data / "real" / name / part).iterdir())


def single(arguments):
    print(
        "| Set | uaf | Forest | uaf, other draws | Forest, other draws | Time over the forest's |\n" + "|---" * 6 + "|"
    )
    ours(*(np.tile([1, 2], (32, 16)),) * 2)
    for name in scenes.REAL_SETS:
        scores, seconds, shown = {ours: [], forest: []}, {ours: 0, forest: 0}, []
        for number, path in enumerate(files_of(arguments.data, name, "strokes")[: arguments.images]):
            (image, truth), rng = scenes.real_image(arguments.data, name, number), np.random.default_rng(1000 + number)
            every = [iio.imread(path), *(drawn_strokes(truth, rng) for _ in range(arguments.draws))]
            for method in scores:
                start = time.perf_counter()
                found = [method(image, strokes) for strokes in every]
                seconds[method] += time.perf_counter() - start
                scores[method].append([mean_iou(*pair[:1], truth, pair[1]) for pair in zip(found, every, strict=True)])
                shown += [((image, truth), found[0], {"iou": scores[ours][-1][0]})] if method is ours else []
        cells = [np.array(scores[method])[:, part].mean() for part in (slice(1), slice(1, None)) for method in scores]
        print(
            f"| {name} | {' | '.join(f'{cell:.3f}' for cell in cells)} | {seconds[ours] / seconds[forest]:.2f} |",
            flush=True,
        )
        if arguments.worst:
            measures.draw_worst(arguments.worst / f"{name}.png", *zip(*shown, strict=True))


def labels_of_folder(images, *options):
    with tempfile.TemporaryDirectory() as folder:
        command(*UAF, "label", images, *options, "-o", folder)
        return np.array([iio.imread(Path(folder, f"{path.stem}.labels.png")) for path in sorted(images.iterdir())])


def folders(arguments):
    """Strokes on three images in turn, scored on the others, beside runs that know the number of classes."""
    print("| Set | Strokes | One dictionary | One for each image |\n" + "|---" * 4 + "|")
    for name, manifold in (("steel", "spd"), ("histology", "rgb")):
        files, images = files_of(arguments.data, name, "strokes"), arguments.data / "real" / name / "images"
        truths = np.array([iio.imread(path) for path in files_of(arguments.data, name, "truth")])
        options = "--manifold", manifold, "-k", truths.max()
        shared = measures.matched(labels_of_folder(images, *options, "--shared-dictionary"), truths)
        alone = list(map(measures.matched, labels_of_folder(images, *options), truths))
        rows = []
        for first in range(0, len(files) - 2, 3):
            with tempfile.TemporaryDirectory() as folder:
                for path in files[first : first + 3]:
                    shutil.copy(path, folder)
                marked = labels_of_folder(images, "--strokes", folder)
            others = [number for number in range(len(files)) if not first <= number < first + 3]
            rows += [[mean_iou(labels[n], truths[n]) for labels in (marked, shared, alone)] for n in others]
        print(f"| {name} | {' | '.join(f'{score:.3f}' for score in np.mean(rows, axis=0))} |", flush=True)


PARTS = {part.__name__: part for part in (single, folders)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--images", type=int, help="of each set; by default all")
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--worst", type=Path, help="draw the worst results into this folder")
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments)


if __name__ == "__main__":
    main()
