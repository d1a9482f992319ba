"""The choice of the view: each look's score with and without -k, and the weights fitted without the set that is scored.

    python -m benchmarks.views DATA [--cache FILE] [--trials]

A set's altered copies are left out with it.
Photographs have no one right labelling. There the values count as right, since they are what a user of k-means expects.
"""

import argparse
import itertools
import pickle
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import uaf_cli
from benchmarks import drawn, measures, scenes
from benchmarks.altered import ALTERATIONS
from uaf_cli.inputs.arrays import raster_of
from uaf_cli.kernels.threads import each
from uaf_cli.learners.choice import LOOKS, WEIGHTS, Terms, ratings_of, terms_of
from uaf_cli.learners.glance import Glance
from uaf_cli.pipeline.request import Request
from uaf_cli.pipeline.trials import trials_of
from uaf_cli.progress import silent
from uaf_cli.settings import Settings
from uaf_cli.settings.parts import ReadOptions

#: By the number of labels. With few, all but lines and texture cover people's regions about equally well.
ON_PHOTOS = {
    8: {"values": 0.6, "flattened": 0.55, "smoothed": 0.55, "hue": 0.45, "texture": 0.35, "lines": 0.2},
    3: {"values": 0.6, "flattened": 0.58, "smoothed": 0.59, "hue": 0.57, "texture": 0.4, "lines": 0.4},
}
#: Flattening takes time, so the fit takes it to score this much less.
FLATTENING_COST = 0.005
#: The merit by which the fit pushes bad looks away, and draws good ones near, for each unit of IoU.
PUSH, PULL = 3, 10
RIDGE = 0.001


def examples(data):
    real = [name for name in scenes.REAL_SETS if name != "satellite"]
    sets = {name: [scenes.real_image(data, name, n) for n in range(scenes.REAL_SETS[name])] for name in real}
    for name, alter in itertools.product(real, ALTERATIONS):
        copies = [alter(*example, seed) for seed, example in enumerate(sets[name][:: len(sets[name]) // 6][:6])]
        sets[f"{name}, {alter.__name__}"] = [copy for copy in copies if count_in(copy[1]) > 1]
    makers = {"outex": partial(scenes.outex_mosaic, data), "brodatz": partial(scenes.brodatz_mosaic, data)}
    makers |= {"noise-0.3": partial(scenes.noisy, noise=0.3), **drawn.KINDS}
    sets |= {name: [make(number) for number in range(6)] for name, make in makers.items()}
    longer = {
        "gratings": (drawn.gratings, 12),
        "levels": (drawn.levels, 36),
        "spoilt": (drawn.spoilt, 90),
        "flat classes": (scenes.flat_classes, 60),
        "fine phases": (scenes.fine_phases, 40),
        "flat classes, unevenly lit": (partial(scenes.unevenly_lit, scenes.flat_classes), 60),
        "fine phases, unevenly lit": (partial(scenes.unevenly_lit, scenes.fine_phases), 40),
    }
    sets |= {name: [make(number) for number in range(count)] for name, (make, count) in longer.items()}
    sets["brodatz, many"] = [scenes.many_textures(data, number) for number in range(14)]
    volume, tissues = scenes.brain(0)
    sets["brain slices"] = [(volume[z], tissues[z]) for z in (30, 40, 50, 58)]
    photos = [scenes.bsds_photo(data, number)[0] for number in range(0, 100, 2)]
    return sets | {f"photos, -k {count}": [(photo, count) for photo in photos] for count in ON_PHOTOS}


def share_of(name):
    if name in scenes.REAL_SETS or name.startswith(("photos", "brodatz, ", "spoilt")):
        return 1
    return 0.1 if name.partition(",")[0] in scenes.REAL_SETS else 0.5


def count_in(truth):
    return truth if isinstance(truth, int) else np.count_nonzero(np.unique(truth))


def outcomes(example, counted):
    """The mean IoU of each look."""
    image, truth = example
    if isinstance(truth, int):
        return ON_PHOTOS[truth]
    label = partial(uaf_cli.label, image, axes="yxc"[: image.ndim], labels=count_in(truth) if counted else None)
    looks = {name: look for name, look in LOOKS.items() if name != "hue" or image.ndim == 3}
    return {name: measures.scores(label(**look).labels, truth)["iou"] for name, look in looks.items()}


def evidence(example, counted):
    """(looks, terms), with NaN for a look that is ruled out; and whether the light is uneven beyond doubt."""
    image, truth = example
    labels = count_in(truth) if counted else None
    glance = Glance([raster_of(image, ReadOptions(axes="yxc"[: image.ndim]))], labels)
    ratings = ratings_of(glance, LOOKS)
    terms = [terms_of(look, ratings, labels) if look in ratings else [np.nan] * len(WEIGHTS) for look in LOOKS]
    return terms, glance.is_unevenly_lit()


def merits(terms, weights):
    return np.nan_to_num(terms @ weights, nan=-1e3)


def chosen(terms, is_uneven, weights):
    looks, best = list(LOOKS), merits(terms, weights).argmax(axis=1)
    return np.where(is_uneven & np.isin(np.take(looks, best), ["values", "smoothed"]), looks.index("flattened"), best)


def fitted(terms, ious, shares):
    """The weights that minimise a smooth bound on the IoU lost against each image's best look."""
    ious = ious - FLATTENING_COST * (np.array(list(LOOKS)) == "flattened")
    lost = ious.max(axis=1, keepdims=True) - ious

    def loss(weights):
        pushed, pulled = (merits(terms, weights) + factor * lost for factor in (PUSH, -PULL))
        slope = np.einsum("n,nl,nlt->t", shares, softmax(pushed, 1) - softmax(pulled, 1), np.nan_to_num(terms))
        bound = shares @ (logsumexp(pushed, 1) - logsumexp(pulled, 1))
        return bound + RIDGE * weights @ weights, slope + 2 * RIDGE * weights

    return minimize(loss, np.zeros(len(WEIGHTS)), jac=True, method="L-BFGS-B").x


def trial_loss(example, best):
    """By how much the best of the first six results of `uaf try` falls short of the best look."""
    image, truth = example
    request = Request(Settings().updated({"labels": count_in(truth), "axes": "yxc"[: image.ndim]}))
    raster = raster_of(image, request.settings)
    trials = trials_of(raster, raster.whole, request, None, silent)[:6]
    return best - max(measures.scores(trial.labels[0], truth)["iou"] for trial in trials)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--cache", type=Path, help="keeps each look's results, which take most of the time")
    parser.add_argument("--trials", action="store_true", help="also check `uaf try` on every other real image")
    arguments = parser.parse_args()
    every, cache, ious = examples(arguments.data), arguments.cache, {}
    if cache and cache.exists():
        ious = pickle.loads(cache.read_bytes())
    for name, counted in itertools.product(every, (True, False)):
        if (name, counted) not in ious:
            ious[name, counted] = list(each(partial(outcomes, counted=counted), every[name]))
    if cache:
        cache.write_bytes(pickle.dumps(ious))
    # Each image counts with its -k and without. Real sets count alike, and generated or altered ones less.
    cases = [(name, n, counted) for name in every for n in range(len(every[name])) for counted in (True, False)]
    cases = [case for case in cases if case[2] or case[0] != "photos, -k 8"]
    seen = each(lambda case: evidence(every[case[0]][case[1]], case[2]), cases)
    terms, is_uneven = map(np.array, zip(*seen, strict=True))
    table = np.array([[ious[name, counted][n].get(look, 0) for look in LOOKS] for name, n, counted in cases])
    names, _, counted = map(np.array, zip(*cases, strict=True))
    sources = np.array([name.partition(",")[0] for name in names])
    shares = [share_of(name) / len(every[name]) for name in names]
    shares = shares * np.where(counted, 0.7, 0.3)
    print("| Set | Values | Chosen | Chosen, left out of the fit | The best look of each image |\n" + "|---" * 5 + "|")
    for name in every:
        own = (names == name) & counted
        others = fitted(terms, table, shares * (sources != sources[own][0]))
        picks = [chosen(terms[own], is_uneven[own], weights) for weights in (WEIGHTS, others)]
        cells = table[own, 0], *(table[np.flatnonzero(own), pick] for pick in picks), table[own].max(axis=1)
        print(f"| {name} | {' | '.join(f'{cell.mean():.3f}' for cell in cells)} |", flush=True)
    print(f"Fitted on all: {Terms(*fitted(terms, table, shares).round(1).tolist())}")
    if arguments.trials:
        names = [name for name in scenes.REAL_SETS if name in every]
        real = [pair for name in names for pair in zip(every[name], ious[name, True], strict=True)]
        losses = np.array(list(each(lambda pair: trial_loss(pair[0], max(pair[1].values())), real[::2])))
        print(f"uaf try comes within 0.02 of the best look on {np.sum(losses <= 0.02)} of {len(losses)} images")


if __name__ == "__main__":
    main()
