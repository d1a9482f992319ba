"""Fields of angles, directions, rotations and tensors in small grains, and how well they are labelled without -k.

python -m benchmarks.curved [--first 1000] [--count 24]
"""

import argparse
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import uaf_cli
from benchmarks import measures
from uaf_cli.kernels.threads import each


def _tensors(vectors):
    stretch = Rotation.from_rotvec(vectors).as_matrix() * np.exp(vectors / 2)[:, None]
    return stretch @ stretch.swapaxes(1, 2)


#: From (count, 3) vectors of up to about π to values, and how many of the three components matter.
VALUES = {
    "circle": (lambda vectors: (vectors[:, 0] + np.pi) % (2 * np.pi) - np.pi, 1),
    "sphere": (lambda vectors: Rotation.from_rotvec(vectors * [1, 1, 0]).apply([0, 0, 1]), 2),
    "so3": (lambda vectors: Rotation.from_rotvec(vectors).as_matrix(), 3),
    "spd": (_tensors, 3),
}


def grains(manifold, seed, side=200):
    """Two to five classes from all over the manifold, under noise of up to a quarter of their least distance."""
    rng, count, (values_of, rows) = np.random.default_rng(seed), 2 + seed % 4, VALUES[manifold]
    fields = gaussian_filter(rng.normal(size=(count, side, side)), rng.choice([1.5, 2.5, 4]), axes=(1, 2))
    truth = (fields / fields.std() + rng.normal(0, 0.4, (count, 1, 1))).argmax(axis=0)
    means = np.zeros((count, 3))
    while (gap := pdist(means).min()) < 0.5:
        means[:, :rows] = rng.uniform(-2.6, 2.6, (count, rows)) / rows**0.5
    noise = rng.normal(0, min(gap, 1) * rng.choice([0.05, 0.15, 0.25]), (side**2, 3))
    values = values_of(means[truth.ravel()] + noise)
    return values.reshape(side, side, *values.shape[1:]), truth + 1


def iou_of(manifold, counted, example):
    values, truth = example
    result = uaf_cli.label(values, manifold=manifold, raw=True, labels=truth.max() if counted else None)
    return measures.scores(result.labels, truth)["iou"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=1000, help="the first seed; those below 1000 were tuned on")
    parser.add_argument("--count", type=int, default=24)
    arguments = parser.parse_args()
    print("| Mean IoU | With `-k` | Without |\n|---|---|---|")
    for manifold in VALUES:
        examples = [grains(manifold, arguments.first + number) for number in range(arguments.count)]
        means = [np.mean(list(each(partial(iou_of, manifold, counted), examples))) for counted in (True, False)]
        print(f"| {manifold} | {means[0]:.3f} | {means[1]:.3f} |", flush=True)


if __name__ == "__main__":
    main()
