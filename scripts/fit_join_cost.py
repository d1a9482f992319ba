"""Fit the numbers of `JoinCost` to the regions that people drew on photographs.

    python -m scripts.fit_join_cost DATA [--rounds 4] [--from-first]

It raises the mean covering on every other photograph of DATA/bsds, one number at a time, in steps that halve with each
round. The photographs in between are only reported. The cost is flat near its best, so runs differ in their numbers
more than in their scores.
"""

import argparse
from dataclasses import asdict, replace
from functools import partial

import numpy as np

import uaf_cli
from benchmarks import measures, scenes
from uaf_cli.clustering.join_cost import FIRST_JOIN_COST, JoinCost
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each
from uaf_cli.labeling.join import join
from uaf_cli.labeling.tiling import tile_by_tile
from uaf_cli.progress import silent
from uaf_cli.settings.parts import Ratings

#: These are stepped by factors, and the exponents by differences.
SCALES = ("unit", "least_distance")


def before_joining(data, number):
    photo, truths = scenes.bsds_photo(data, number)
    dictionary, raster = uaf_cli.label(photo, config="photo").dictionary, Raster(photo, "yxc")
    labeled = tile_by_tile(raster, raster.whole, dictionary.before_joining, Ratings(), None, silent)
    return labeled, dictionary, truths


def covering(cost, photos):
    def of_one(photo):
        labeled, dictionary, truths = photo
        trial = replace(dictionary, assignment=replace(dictionary.assignment, join_cost=cost))
        return measures.scores(join(labeled, trial).rows[0] + 1, truths)["covering"]

    return float(np.mean(list(each(of_one, photos))))


def improved(cost, score_of, step):
    """After one step up or down of each number, where that raises the score."""
    best = score_of(cost)
    for name, value in asdict(cost).items():
        trials = [value * np.exp(move) if name in SCALES else value + move for move in (step, -step)]
        for trial in (replace(cost, **{name: float(f"{trial:.3g}")}) for trial in trials):
            if (score := score_of(trial)) > best:
                cost, best = trial, score
                break
    return cost


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--from-first", action="store_true", help="start from the cost of format 1, not from today's")
    arguments = parser.parse_args()
    photos = list(each(partial(before_joining, arguments.data), range(100)))
    cost, tuning, held_out = FIRST_JOIN_COST if arguments.from_first else JoinCost(), photos[::2], photos[1::2]
    for done in range(arguments.rounds + 1):
        print(f"covering {covering(cost, tuning):.3f}, held out {covering(cost, held_out):.3f}: {cost}", flush=True)
        if done < arguments.rounds:
            cost = improved(cost, partial(covering, photos=tuning), 0.4 / 2**done)


if __name__ == "__main__":
    main()
