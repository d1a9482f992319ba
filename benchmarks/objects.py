"""How well `uaf count` finds objects, beside Otsu's threshold with a watershed.

    python -m benchmarks.objects DATA [--worst DIR]

*Left out* scores each half of the images with weights that were fitted on the other half.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import imageio.v3 as iio
import numpy as np

import uaf_cli
from benchmarks.skimage_script import objects_of
from uaf_cli.grid.raster import Raster
from uaf_cli.kernels.threads import each
from uaf_cli.objects import judging
from uaf_cli.render.objects import objects_picture

SETS = ("nuclei", "particles")


def examples(data, name):
    """Images, each with its objects' ids."""
    folder = Path(data) / "real" / name
    paths = sorted((folder / "images").iterdir())
    return [(iio.imread(path), iio.imread(next((folder / "objects").glob(f"{path.stem}.*")))) for path in paths]


def overlaps(found, truth):
    """[found id, true id]: their common pixels, with 0 for the ground."""
    count = int(truth.max()) + 1
    keys = found.astype(np.int64).ravel() * count + truth.ravel()
    return np.bincount(keys, minlength=(int(found.max()) + 1) * count).reshape(-1, count)


def scores(found, truth):
    """Objects match where their IoU is above a half."""
    common = overlaps(found, truth)
    ours, theirs = common.sum(axis=1)[1:], common.sum(axis=0)[1:]
    matches = np.count_nonzero(3 * common[1:, 1:] > ours[:, None] + theirs)
    ours, theirs = ours[ours > 0], theirs[theirs > 0]
    if len(theirs) == 0:
        return {"f1": float(len(ours) == 0), "count": len(ours), "d50": 0, "both": len(ours)}
    d50 = np.median(np.sqrt(ours)) / np.median(np.sqrt(theirs)) if len(ours) else 0
    both = len(ours) + len(theirs)
    return {"f1": 2 * matches / both, "count": abs(len(ours) / len(theirs) - 1), "d50": abs(d50 - 1), "both": both}


def counted(example):
    return uaf_cli.count(example[0]).objects


def left_out(every):
    from scripts.fit_objects import fitted, lessons

    found, taught = {name: [None] * len(own) for name, own in every.items()}, lessons(every)
    for half in (0, 1):
        joining, keeping = fitted([lesson for lesson in taught if lesson.number % 2 != half])
        with patch.dict(judging.JOINING, joining), patch.dict(judging.KEEPING, keeping):
            for name, own in every.items():
                found[name][half::2] = each(counted, own[half::2])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--worst", type=Path, help="a folder for pictures of each set's worst results")
    arguments = parser.parse_args()
    every = {name: examples(arguments.data, name) for name in SETS}
    methods = {
        "uaf": {name: list(each(counted, own)) for name, own in every.items()},
        "uaf, left out": left_out(every),
        "Otsu + watershed": {name: [objects_of(image) for image, _ in own] for name, own in every.items()},
    }
    print(
        "| | Mean F1 | F1 of all objects | Count, mean error | Median error | D50, median error |\n" + "|---" * 6 + "|"
    )
    for name, own in every.items():
        for title, found in methods.items():
            rows = [scores(ids, truth) for ids, (_, truth) in zip(found[name], own, strict=True)]
            f1, count, d50, both = np.array([list(row.values()) for row in rows]).T
            cells = f1.mean(), np.average(f1, weights=both), count.mean(), np.median(count), np.median(d50)
            print(f"| {name}, {title} | {' | '.join(f'{cell:.3f}' for cell in cells)} |")
            for number in np.argsort(f1)[:6] if arguments.worst and title == "uaf" else ():
                arguments.worst.mkdir(parents=True, exist_ok=True)
                picture = objects_picture(Raster(own[number][0], "yx"), Raster(found[name][number], "yx"), None)
                iio.imwrite(arguments.worst / f"{name}-{f1[number]:.2f}-{number}.png", picture)


if __name__ == "__main__":
    main()
