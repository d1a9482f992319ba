"""Scores on public and generated sets, beside peers and with each stage turned off.

    python -m benchmarks.quality DATA [--sets nuclei bsds] [--methods uaf Otsu] [--part tuning] [--worst DIR]

DATA holds real/, bsds/, outex/, outex_truth/ and brodatz/. Each of uaf's scores is the mean of the image and of its
mirrored copy under another seed; `mirror` is the share of the pixels on which those two agree.
"""

import argparse
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import uaf_cli
from benchmarks import measures, peers, scenes
from uaf_cli.flow.solvers import Outcome
from uaf_cli.kernels.threads import each
from uaf_cli.learners import default
from uaf_cli.learners.steps import partition


@dataclass
class Ours:
    """uaf with these options, and with the true number of labels unless `counted` is off."""

    options: dict
    counted: bool = True

    def result(self, image, count, **more):
        options = {"axes": "yxc"[: image.ndim], **self.options, **more}
        return uaf_cli.label(image, **options, labels=count) if self.counted else uaf_cli.label(image, **options)

    def both_ways(self, image, count):
        mirrored = self.result(image[:, ::-1], count, seed=1).labels[:, ::-1]
        return [self.result(image, count).labels, mirrored]


class WithoutFlow(Ours):
    """The same learner, but wherever a flow would run, each pixel gets the label of the lowest window-mean cost."""

    @contextmanager
    def learner(self):
        def labels(sample, prototypes, divergences):
            return partition.fitting_labels(sample, divergences)

        def coupled(sample, start, *_):
            """Prototypes that merging has not settled still move to their labels' means."""
            settled = partition.Partition(sample, start)
            return Outcome(settled.means(settled.trusted_weights()), settled.labels, "converged")

        with patch.object(partition, "_regular_labels", labels), patch.object(default, "coupled_flow", coupled):
            yield

    def result(self, image, count, **more):
        learned = super().result(image, count, **more)
        # One short step from the barycentre is that label, in whatever way the flow would go on.
        how = replace(learned.dictionary.assignment, duration=1e-6, refine=self.options.get("refine", False))
        axes = self.options.get("axes", "yxc"[: image.ndim])
        return uaf_cli.label(image, axes=axes, dictionary=replace(learned.dictionary, assignment=how))


def ours(counted=True, **options):
    changes = {
        "uaf": {},
        "without coupling (`--alpha 0`)": {"alpha": 0},
        "without merging (`--no-merge`)": {"merge": False},
        "without refining (`--no-refine`)": {"refine": False},
        "from k-center (`--start kcenter`)": {"start": "kcenter"},
        "with `--edge-aware`": {"edge_aware": True},
    }
    methods = {name: Ours(options | change, counted) for name, change in changes.items()}
    methods["window means for both flows"] = WithoutFlow(options, counted)
    methods["window means, then refining"] = WithoutFlow(options | {"refine": True}, counted)
    if counted:
        methods["uaf without `-k`"] = Ours(options, counted=False)
    return methods


def paper(counted=True, **options):
    return {"the paper's settings": Ours({"config": "paper", "solver": "adaptive", **options}, counted)}


def clustering_peers(blur):
    return {
        "k-means": peers.kmeans,
        "blur + k-means": partial(peers.blurred_kmeans, sigma=blur),
        "Gaussian mixture": peers.gaussian_mixture,
    }


def real_methods(thresholds=True, **options):
    thresholding = {"Otsu": peers.otsu, "Sauvola": peers.sauvola} if thresholds else {}
    plain = {"`--by values --no-flatten`": Ours(options | {"by": "values", "flatten": False})}
    return {**ours(**options), **plain, **thresholding, **clustering_peers(blur=1.5)}


def brain_methods():
    return {
        **ours(axes="zyx"),
        "`--by values --no-flatten`": Ours({"axes": "zyx", "by": "values", "flatten": False}),
        "`--flatten`": Ours({"axes": "zyx", "flatten": True}),
        "Otsu": partial(peers.on_volume, peers.otsu),
        "k-means": partial(peers.on_volume, peers.kmeans),
        "blur + k-means": partial(peers.on_volume, peers.kmeans, sigma=0.7),
        "Gaussian mixture": partial(peers.on_volume, peers.gaussian_mixture),
    }


def colour_methods():
    return {
        **ours(),
        "`--config noisy`, without `-k`": Ours({"config": "noisy"}, counted=False),
        **paper(),
        **clustering_peers(blur=2),
        "k-means + alpha-expansion": peers.alpha_expansion,
        "Felzenszwalb": partial(peers.felzenszwalb, min_size=200),
    }


def texture_methods():
    return {
        **ours(manifold="spd"),
        "uaf without `--manifold spd`": Ours({}),
        "`--config texture`": Ours({"config": "texture"}),
        "with the paper's feature map": Ours({"manifold": "spd", "feature_map": "paper"}),
        **paper(manifold="spd", sigma="inf", alpha=10, neighborhood=5),
        "k-means": peers.kmeans,
        "blur + k-means": partial(peers.blurred_kmeans, sigma=8),
        "Felzenszwalb": peers.felzenszwalb,
        "Stein k-means": peers.stein_kmeans,
    }


def photo_methods():
    preset, left_out = ours(counted=False, config="photo"), ("merging", "refining", "k-center")
    return {
        **{name: method for name, method in preset.items() if not any(stage in name for stage in left_out)},
        "without joining regions (`--dissolve 0`)": Ours({"config": "photo", "dissolve": 0}, counted=False),
        "uaf with no flags": Ours({}, counted=False),
        **paper(counted=False),
        "k-means": peers.kmeans,
        "blur + k-means": partial(peers.blurred_kmeans, sigma=3),
        "k-means + alpha-expansion": partial(peers.alpha_expansion, strength=8),
        "Felzenszwalb": peers.felzenszwalb,
    }


@dataclass
class Set:
    #: From a number to an image and its truth.
    example: object
    tuning: range
    #: The real sets are too small to hold a part out, so there it is the same.
    held_out: range
    methods: dict


BESIDES = {
    "documents": {"`--config document`": Ours({"config": "document"})},
    "steel": {"`--manifold spd`": Ours({"manifold": "spd"}), "Stein k-means": peers.stein_kmeans},
}


def sets(data):
    def real(name, count):
        methods = real_methods(thresholds=name != "satellite") | BESIDES.get(name, {})
        return Set(partial(scenes.real_image, data, name), range(count), range(count), methods)

    def unevenly_lit(scene, count):
        return Set(partial(scenes.unevenly_lit, scene), range(count), range(1000, 1000 + count), real_methods(False))

    return {
        **{name: real(name, count) for name, count in scenes.REAL_SETS.items()},
        "brain": Set(scenes.brain, range(3), range(1000, 1003), brain_methods()),
        "noise-0.15": Set(partial(scenes.noisy, noise=0.15), range(24), range(1000, 1030), colour_methods()),
        "noise-0.3": Set(partial(scenes.noisy, noise=0.3), range(24), range(1000, 1030), colour_methods()),
        "flat-classes": Set(scenes.flat_classes, range(150), range(1000, 1060), real_methods(thresholds=False)),
        "fine-phases": Set(scenes.fine_phases, range(40), range(1000, 1040), real_methods(thresholds=False)),
        "flat-classes-lit": unevenly_lit(scenes.flat_classes, 60),
        "fine-phases-lit": unevenly_lit(scenes.fine_phases, 40),
        "outex": Set(partial(scenes.outex_mosaic, data), range(20), range(20, 40), texture_methods()),
        "brodatz": Set(partial(scenes.brodatz_mosaic, data), range(56), range(1000, 1030), texture_methods()),
        "brodatz-many": Set(partial(scenes.many_textures, data), range(14), range(1000, 1014), texture_methods()),
        "bsds": Set(partial(scenes.bsds_photo, data), range(0, 100, 2), range(1, 100, 2), photo_methods()),
    }


def measure(method, example):
    """The scores, and the labels."""
    image, truth = example
    # The peers need a number of labels for photographs too.
    count = 8 if isinstance(truth, list) else np.count_nonzero(np.unique(truth))
    if not isinstance(method, Ours):
        # The peers know no masks, so they get the mean colour there, which draws no label.
        image = (
            np.where(image.mask, image.mean(axis=(0, 1)), image).astype(image.dtype)
            if np.ma.is_masked(image)
            else image
        )
        labels = method(image, count)
        return measures.scores(labels, truth), labels
    both = method.both_ways(image, count)
    scores = measures.mean_of([measures.scores(labels, truth) for labels in both])
    return scores | {"mirror": measures.agreement(*both), "labels": both[0].max()}, both[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--sets", nargs="+", choices=list(sets("")), default=list(sets("")))
    parser.add_argument("--methods", nargs="+", default=[""], help="those whose title starts with one of these")
    parser.add_argument("--part", choices=["tuning", "held-out"], default="held-out")
    parser.add_argument("--worst", type=Path, help="a folder for pictures of each set's worst results")
    arguments = parser.parse_args()
    for name in arguments.sets:
        chosen = sets(arguments.data)[name]
        numbers = chosen.tuning if arguments.part == "tuning" else chosen.held_out
        examples = [chosen.example(number) for number in numbers]
        print(f"\n{name}, {len(examples)} images")
        for title, method in chosen.methods.items():
            if not title.startswith(tuple(arguments.methods)):
                continue
            with getattr(method, "learner", nullcontext)():
                scores, labels = zip(*each(partial(measure, method), examples), strict=True)
            print(f"{title:42}", *(f"{key} {mean:.3f} " for key, mean in measures.mean_of(scores).items()), flush=True)
            if title == "uaf" and arguments.worst:
                measures.draw_worst(arguments.worst / f"{name}.png", examples, labels, scores)
            if title == "uaf" and name != "bsds":
                print(measures.confidence_row(examples, method))


if __name__ == "__main__":
    main()
