"""Fit the weights of uaf_cli/objects/judging.py: python -m scripts.fit_objects DATA"""

import sys
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks import drawn_objects, objects
from uaf_cli.grid.data_bar import without_data_bar
from uaf_cli.grid.raster import Raster
from uaf_cli.objects import judging
from uaf_cli.objects.finding import Block, Rules, block_of, population_in
from uaf_cli.objects.survey import Scene, blur_for

#: Nuclei are what most users count, and the hardest to part.
SET_WEIGHTS = {"nuclei": 3}
#: An image counts by its objects to the power 1 less this, so that neither crowded nor sparse ones decide.
CROWDING = 0.7
#: A wrong cut is mended in a later round and a wrong join never is, so the odds of joining are lowered by this.
CAUTION = 0.3


class Lesson(NamedTuple):
    number: int
    weight: float
    block: Block
    population: judging.Population
    #: [piece, true id], and each true object's pixels.
    overlaps: np.ndarray
    sizes: np.ndarray


def lessons(every):
    drawn = {name: [make(seed) for seed in range(6)] for name, make in drawn_objects.KINDS.items()}
    drawn["spheres"] = [drawn_objects.spheres(seed) for seed in range(2)]
    found = []
    for name, own in (every | drawn).items():
        for number, (image, truth) in enumerate(own):
            frame = without_data_bar(Raster(image, "zyx"[-image.ndim :]))

            def signal(box, frame=frame):
                samples, valid = frame.read(box)
                return samples[0], valid

            scene = Scene(frame, signal, (2.0 if frame.is_volume else 1.0, 1.0, 1.0))
            sign = 1 if not truth.any() or image[truth > 0].mean() > image[truth == 0].mean() else -1
            if block := block_of(scene, frame.whole, sign, blur_for(scene, sign)):
                common, weight = objects.overlaps(block.ids + 1, truth), SET_WEIGHTS.get(name, 1)
                found.append(
                    Lesson(number, weight, block, population_in([block], Rules()), common[1:], common.sum(0).clip(1))
                )
    return found


def summed(lesson, groups):
    table = np.zeros((groups.max() + 1, len(lesson.sizes)))
    np.add.at(table, groups, lesson.overlaps)
    return table


def joins_in(lesson, weights):
    """The borders that merging meets, led by these weights or by the truth: evidence, whether to join, and weight."""
    met = []

    def rate(pieces, groups):
        table, pair = summed(lesson, groups), np.array(pieces.borders[:2])
        owners = table.argmax(axis=1)
        is_one = owners[pair[0]] == owners[pair[1]]
        evidence = judging.joining_evidence(pieces, lesson.block.relief, lesson.population)
        # Where a sliver goes matters little, and a border that is met again counts less each time.
        stakes = (4 * table.max(axis=1) / lesson.sizes[owners] * (owners > 0))[pair].min(axis=0).clip(0, 1)
        met.append((evidence, is_one, stakes * 0.7 ** len(met) * lesson.weight / len(lesson.sizes) ** CROWDING))
        return judging.odds(evidence, weights) if weights else np.where(is_one, 1 + pieces.borders.neck, -1)

    return met, judging.merged(lesson.block.pieces, rate)


def keeps_in(lesson, weights):
    groups, pieces = joins_in(lesson, weights)[1]
    table = summed(lesson, groups)
    is_object = (table[:, 0] < 0.6 * table.sum(axis=1)) & ((table / lesson.sizes)[:, 1:].max(axis=1, initial=0) > 0.35)
    weight = lesson.weight / (len(lesson.sizes) + len(pieces) / 4) ** CROWDING
    return (
        judging.keeping_evidence(pieces, lesson.block.relief, lesson.population),
        is_object,
        np.full(len(pieces), weight),
    )


def regression(rows):
    evidence, answers, weights = zip(*rows, strict=True)
    table = np.vstack([np.array(list(each.values()), float).T for each in evidence])
    model = LogisticRegression(C=10, fit_intercept=False, max_iter=1000)
    model.fit(table, np.concatenate(answers), np.concatenate(weights))
    return dict(zip(evidence[0], model.coef_[0].round(2).tolist(), strict=True))


def fitted(taught):
    """The second round adds the borders that the first one's own mistakes lead to."""
    rows, joining = [], None
    for _ in range(2):
        rows += [row for lesson in taught for row in joins_in(lesson, joining)[0]]
        joining = regression(rows)
    joining["base"] = round(joining["base"] - CAUTION, 2)
    return joining, regression([keeps_in(lesson, joining) for lesson in taught])


if __name__ == "__main__":
    weights = fitted(lessons({name: objects.examples(sys.argv[1], name) for name in objects.SETS}))
    print("JOINING = {}\nKEEPING = {}".format(*weights))
