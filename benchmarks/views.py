"""The choice of the view: each look's score with the true -k, and the margins fitted without the set that is scored.

    python -m benchmarks.views DATA [--cache FILE]

Photographs have no one right labelling. There the values count as right, since they are what a user of k-means expects.
"""

import argparse
import pickle
from functools import partial
from pathlib import Path

import numpy as np

import uaf_cli
from benchmarks import drawn, measures, scenes
from uaf_cli.inputs.arrays import raster_of
from uaf_cli.kernels.threads import each
from uaf_cli.learners.choice import LOOKS, Margins
from uaf_cli.learners.glance import Glance
from uaf_cli.settings.parts import ReadOptions

ON_PHOTOS = {"values": 0.6, "flattened": 0.55, "hue": 0.45, "texture": 0.35, "lines": 0.2}
#: A fit is the geometric mean of the best few of many random margins, which keeps it away from close calls.
DRAWS, KEPT = 20_000, 40


def examples(data):
    real = [name for name in scenes.REAL_SETS if name != "satellite"]
    sets = {name: [scenes.real_image(data, name, n) for n in range(scenes.REAL_SETS[name])] for name in real}
    makers = {"outex": partial(scenes.outex_mosaic, data), "brodatz": partial(scenes.brodatz_mosaic, data)}
    makers |= {"noise-0.3": partial(scenes.noisy, noise=0.3), **drawn.KINDS}
    sets |= {name: [make(number) for number in range(6)] for name, make in makers.items()}
    return sets | {"photos": [(scenes.bsds_photo(data, number)[0], None) for number in range(0, 60, 2)]}


def count_in(truth):
    return 8 if truth is None else np.count_nonzero(np.unique(truth))


def outcomes(example):
    """The mean IoU of each look."""
    image, truth = example
    if truth is None:
        return ON_PHOTOS
    label = partial(uaf_cli.label, image, axes="yxc"[: image.ndim], labels=count_in(truth))
    looks = {name: look for name, look in LOOKS.items() if name != "hue" or image.ndim == 3}
    return {name: measures.scores(label(**look).labels, truth)["iou"] for name, look in looks.items()}


def ratings(example):
    image, truth = example
    glance = Glance([raster_of(image, ReadOptions(axes="yxc"[: image.ndim]))], count_in(truth))
    return {look: glance.rate(look) for look in LOOKS}, count_in(truth)


def mean_iou(margins, rated, ious):
    return np.mean([iou[margins.pick(scores.get, count)] for (scores, count), iou in zip(rated, ious, strict=True)])


def fitted(draws, means):
    return Margins(*np.exp(draws[np.argsort(-means)[:KEPT]].mean(axis=0)).round(3).tolist())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--cache", type=Path, help="keeps each look's results, which take most of the time")
    arguments = parser.parse_args()
    every, cache, ious = examples(arguments.data), arguments.cache, {}
    if cache and cache.exists():
        ious = pickle.loads(cache.read_bytes())
    ious |= {name: list(each(outcomes, images)) for name, images in every.items() if name not in ious}
    if cache:
        cache.write_bytes(pickle.dumps(ious))
    sets = {name: (list(each(ratings, images)), ious[name]) for name, images in every.items()}
    # Each is drawn from a seventh to seven times its default.
    draws = np.log(Margins()) + np.random.default_rng(0).uniform(-2, 2, (DRAWS, len(Margins())))
    table = np.array([[mean_iou(Margins(*draw), *own) for own in sets.values()] for draw in np.exp(draws).tolist()])
    print("| Set | Values | Chosen | Chosen, left out of the fit | The best look of each image |\n" + "|---" * 5 + "|")
    for number, (name, own) in enumerate(sets.items()):
        left_out = fitted(draws, np.delete(table, number, axis=1).mean(axis=1))
        plain, best = np.mean([(iou["values"], max(iou.values())) for iou in ious[name]], axis=0)
        cells = plain, mean_iou(Margins(), *own), mean_iou(left_out, *own), best
        print(f"| {name} | {' | '.join(f'{cell:.3f}' for cell in cells)} |", flush=True)
    print(f"Fitted on all: {fitted(draws, table.mean(axis=1))}")


if __name__ == "__main__":
    main()
