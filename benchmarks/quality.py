"""Scores on public and generated sets, beside peers and with each stage turned off.

    python -m benchmarks.quality DATA [--sets outex bsds] [--part tuning]

DATA holds bsds/, outex/, outex_truth/ and brodatz/. Defaults were chosen on the tuning part; the held-out part is the
one to report.
"""

import argparse
from functools import partial

import numpy as np

import uaf_cli
from benchmarks import peers, scenes
from uaf_cli.figures.scenes import noisy_cells
from uaf_cli.kernels.threads import each
from uaf_cli.scoring import score


def ours(image, **options):
    return uaf_cli.label(image, **options).labels


def with_stages_off(options):
    variants = {
        "uaf": {},
        "without coupling (`--alpha 0`)": {"alpha": 0},
        "without merging (`--no-merge`)": {"merge": False},
        "without refining (`--no-refine`)": {"refine": False},
        "from k-center (`--start kcenter`)": {"start": "kcenter"},
        "with `--edge-aware`": {"edge_aware": True},
    }
    return {name: partial(ours, **options | change) for name, change in variants.items()}


def paper(**options):
    return {"the paper's settings": partial(ours, config="paper", solver="adaptive", **options)}


def colour_methods():
    return {
        **with_stages_off({"labels": 5}),
        "uaf without `-k`": ours,
        "`--config noisy`, without `-k`": partial(ours, config="noisy"),
        **paper(labels=5),
        "k-means": partial(peers.kmeans, count=5),
        "blur + k-means": partial(peers.blurred_kmeans, count=5, sigma=2),
        "k-means + alpha-expansion": partial(peers.alpha_expansion, count=5),
        "Felzenszwalb": partial(peers.felzenszwalb, min_size=200),
    }


def texture_methods(count):
    return {
        **with_stages_off({"manifold": "spd", "labels": count}),
        "uaf without `-k`": partial(ours, manifold="spd"),
        "`--config texture`": partial(ours, config="texture", labels=count),
        "with the paper's feature map": partial(ours, manifold="spd", labels=count, feature_map="paper"),
        **paper(manifold="spd", labels=count, sigma="inf", alpha=10, neighborhood=5),
        "k-means": partial(peers.kmeans, count=count),
        "blur + k-means": partial(peers.blurred_kmeans, count=count, sigma=8),
        "Felzenszwalb": peers.felzenszwalb,
        "Stein k-means": partial(peers.stein_kmeans, count=count),
    }


def photo_methods():
    stages = {name: method for name, method in with_stages_off({"config": "photo"}).items() if "merging" not in name}
    return {
        **stages,
        "without joining regions (`--dissolve 0`)": partial(ours, config="photo", dissolve=0),
        "uaf with no flags": ours,
        **paper(),
        "k-means": partial(peers.kmeans, count=8),
        "blur + k-means": partial(peers.blurred_kmeans, count=8, sigma=3),
        "k-means + alpha-expansion": partial(peers.alpha_expansion, count=8, strength=8),
        "Felzenszwalb": peers.felzenszwalb,
    }


def noisy(seed, noise):
    scene = noisy_cells(192, noise, seed)
    return scene.samples, scene.truth


def sets(data):
    """For each: how to get an example, the numbers of the tuning and the held-out examples, and the methods."""
    return {
        "noise 0.15": (partial(noisy, noise=0.15), range(24), range(1000, 1030), colour_methods()),
        "noise 0.3": (partial(noisy, noise=0.3), range(24), range(1000, 1030), colour_methods()),
        "outex": (partial(scenes.outex_mosaic, data), range(20), range(20, 40), texture_methods(5)),
        "brodatz": (partial(scenes.brodatz_mosaic, data), range(56), range(1000, 1030), texture_methods(4)),
        "bsds": (partial(scenes.bsds_photo, data), range(0, 100, 2), range(1, 100, 2), photo_methods()),
    }


def measure(method, example):
    image, truth = example
    if isinstance(truth, list):
        scores = score(method(image), truth, regions=True)
        return [scores[name] for name in ("pri", "voi", "covering")]
    return [score(method(image), [truth])["accuracy"]]


def confidence_row(examples, method):
    """The mean confidence on right and on wrong pixels, and the share of right ones among those rated 0.5 to 0.9."""
    from scipy.optimize import linear_sum_assignment

    confidences, right = [], []
    for image, truth in examples:
        result = uaf_cli.label(image, probabilities=True, **method.keywords)
        overlap = np.histogram2d(result.labels.ravel(), truth.ravel(), bins=np.arange(truth.max() + 2))[0]
        confidences.append(result.probabilities.ravel())
        right.append((linear_sum_assignment(-overlap)[1][result.labels] == truth).ravel())
    confidences, right = np.concatenate(confidences), np.concatenate(right)
    unsure = (confidences > 0.5) & (confidences < 0.9)
    return (
        f"confidence: {confidences[right].mean():.2f} on right pixels, {confidences[~right].mean():.2f} on wrong ones; "
        f"rated 0.5 to 0.9: mean {confidences[unsure].mean():.2f}, right {right[unsure].mean():.2f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--sets", nargs="+", choices=list(sets("")), default=list(sets("")))
    parser.add_argument("--part", choices=["tuning", "held-out"], default="held-out")
    arguments = parser.parse_args()
    for name in arguments.sets:
        example, tuning, held_out, methods = sets(arguments.data)[name]
        examples = [example(number) for number in (tuning if arguments.part == "tuning" else held_out)]
        print(f"\n{name}, {len(examples)} images: {'PRI / VOI / covering' if name == 'bsds' else 'accuracy'}")
        for title, method in methods.items():
            means = np.mean(list(each(partial(measure, method), examples)), axis=0)
            print(f"| {title} | {' / '.join(f'{mean:.3f}' for mean in means)} |", flush=True)
        if name != "bsds":
            print(confidence_row(examples, methods["uaf"]))


if __name__ == "__main__":
    main()
