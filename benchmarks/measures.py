"""How right a labeling is. A truth has classes from 1, and 0 where nothing is scored."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from uaf_cli.features.looks.colors import stretched
from uaf_cli.palette import false_colors
from uaf_cli.scoring import score


def matched(labels, truth):
    """The labels with the ids of the classes that they match one to one, and 0 for those left over."""
    overlap = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(overlap, (labels[truth > 0], truth[truth > 0]), 1)
    rows, classes = linear_sum_assignment(overlap[:, 1:], maximize=True)
    table = np.zeros(len(overlap), int)
    table[rows] = classes + 1
    return table[labels]


def scores(labels, truth):
    """Several truths are people's segmentations of a photograph, and are compared with connected regions."""
    if isinstance(truth, list):
        every = score(labels, truth, regions=True)
        return {name: every[name] for name in ("covering", "pri", "voi")}
    found, right = matched(labels, truth)[truth > 0], truth[truth > 0]
    overlaps = [((found == c) & (right == c)).sum() / ((found == c) | (right == c)).sum() for c in np.unique(right)]
    return {"iou": np.mean(overlaps), "accuracy": np.mean(found == right)}


def agreement(labels, other):
    return score(labels, [other])["accuracy"]


def mean_of(rows):
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}


def confidence_row(examples, method):
    """The mean confidence on right and on wrong pixels, and the share of right ones among those rated 0.5 to 0.9."""
    confidences, right = [], []
    for image, truth in examples:
        result = method.result(image, np.count_nonzero(np.unique(truth)), probabilities=True)
        confidences.append(result.probabilities[truth > 0])
        right.append((matched(result.labels, truth) == truth)[truth > 0])
    confidences, right = np.concatenate(confidences), np.concatenate(right)
    unsure = (confidences > 0.5) & (confidences < 0.9)
    return (
        f"  confidence: {confidences[right].mean():.2f} on right pixels, {confidences[~right].mean():.2f} on wrong; "
        f"rated 0.5 to 0.9: mean {confidences[unsure].mean():.2f}, right {right[unsure].mean():.2f}"
    )


def draw_worst(path, examples, labelings, scores, count=6):
    """Input, truth and labels of the examples with the lowest first score."""
    firsts = [next(iter(row.values())) for row in scores]
    worst = np.argsort(firsts)[:count]
    figure = Figure(figsize=(3 * len(worst), 8.5), layout="constrained")
    for number, column in zip(worst, figure.subplots(3, len(worst), squeeze=False).T, strict=True):
        (image, truth), labels = examples[number], labelings[number]
        truth = truth[0] if isinstance(truth, list) else truth
        if truth.ndim == 3:
            image, truth, labels = (volume[len(volume) // 2] for volume in (image, truth, labels))
        image = image.mean(axis=-1) if image.ndim == 3 and image.shape[-1] != 3 else image
        column[0].imshow(stretched(image, image[np.isfinite(image)]), cmap="gray")
        column[0].set_title(f"{number}: {firsts[number]:.3f}, {labels.max()} labels")
        for axes, ids in zip(column[1:], (truth, labels), strict=True):
            axes.imshow(np.vstack([[0, 0, 0], false_colors(int(ids.max()))])[ids], interpolation="nearest")
        for axes in column:
            axes.set_axis_off()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
