"""Weigh the pool's features, so that each class is compact and the classes lie apart.

The features are whitened by their scatter within the classes. A few strokes show too little of that, so each feature is
taken to scatter by some share of its variance in the whole image besides. The plainer a feature, the smaller its share:
colour decides where it can, and texture where it must.
"""

from dataclasses import dataclass

import numpy as np

from uaf_cli.features.descriptors.pool import OWN_COLOR
from uaf_cli.grid.arrays import Array, Points
from uaf_cli.kernels.sets import joined
from uaf_cli.learners.strokes.examples import Examples


@dataclass(frozen=True)
class Outlook:
    #: The shares for the pixel's own colour, its surroundings' and the texture.
    doubts: tuple[float, float, float]
    neighborhood: int


#: The second is taken only if the first gets less than so many of the held-out strokes right, and it gets more.
OUTLOOKS, _ENOUGH = (Outlook((0.02, 1.5, 6.0), 3), Outlook((0.03, 0.5, 1.0), 7)), 0.85
#: Where all features get this much more right than colour does, the classes are textures, which need wide smoothing.
_TEXTURE_LEAD, _TEXTURE_NEIGHBORHOOD = 0.35, 33
#: The share of the whole image's covariance, which ties features that say the same.
_TOTAL = 0.02
_FOLDS = 3


@dataclass(frozen=True)
class Weighing:
    #: (components, 1 + features)
    weights: Array
    neighborhood: int
    #: The share of one image's strokes that those of the others get right, if several are marked.
    across_images: float | None
    #: The same for the strokes of all images.
    held_out: float


def weigh(examples: Examples, rest: Points, groups: Array) -> Weighing:
    """`rest` are features from all over the images."""
    centre = rest.mean(axis=1, keepdims=True)
    # A rare class may be all that varies.
    spread = np.maximum(rest.std(axis=1), 0.1 * examples.points.std(axis=1))[:, None]
    spread = np.where(spread > 1e-5 * np.abs(centre), spread, np.inf)
    marked, others = (examples.points - centre) / spread, (rest - centre) / spread
    total = others @ others.T / others.shape[1]
    priors = [_TOTAL * total + np.diag(np.array(outlook.doubts)[groups]) for outlook in OUTLOOKS]
    folds = _folds(examples)
    scores = [_held_out(marked, examples.rows, folds, prior) for prior in priors]
    best = int(np.argmax(np.minimum(scores, _ENOUGH)))
    weights = _whitener(marked, examples.rows, priors[best]) / spread.T
    own = groups == OWN_COLOR
    is_texture = (
        scores[best] - _held_out(marked[own], examples.rows, folds, priors[0][np.ix_(own, own)]) > _TEXTURE_LEAD
    )
    side = _TEXTURE_NEIGHBORHOOD if is_texture else OUTLOOKS[best].neighborhood
    by_image = np.unique(examples.frames, return_inverse=True)[1] % _FOLDS
    across = _held_out(marked, examples.rows, by_image, priors[best]) if by_image.any() else None
    return Weighing(np.hstack([-weights @ centre, weights]), side, across, scores[best])


def held_out(examples: Examples) -> float:
    """The share of the strokes that the others get right, in features that need no weighing."""
    variance = examples.points.var(axis=1).mean() or 1.0
    return _held_out(examples.points, examples.rows, _folds(examples), variance * np.eye(len(examples.points)))


def _whitener(marked: Array, rows: Array, prior: Array) -> Array:
    within = np.mean([np.cov(marked[:, rows == row], bias=True) for row in np.unique(rows)], axis=0)
    variances, axes = np.linalg.eigh(within + prior)
    return (axes / np.sqrt(variances)).T


def _folds(examples: Examples) -> Array:
    """Whole strokes go to one fold. A class of a single stroke is cut into parts."""
    strokes, folds = joined(len(examples.rows), *examples.pairs), np.zeros(len(examples.rows), int)
    for row in np.unique(examples.rows):
        own = examples.rows == row
        _, which, sizes = np.unique(strokes[own], return_inverse=True, return_counts=True)
        by_size = np.argsort(np.argsort(-sizes, kind="stable"))[which] % _FOLDS
        folds[own] = by_size if len(sizes) > 1 else np.arange(len(which)) * _FOLDS // len(which)
    return folds


def _held_out(marked: Array, rows: Array, folds: Array, prior: Array) -> float:
    """The share of each class that the others' means get right, averaged over the classes."""
    count, is_right = rows.max() + 1, np.zeros(len(rows))
    for fold in range(_FOLDS):
        known = folds != fold
        if len(np.unique(rows[known])) == count:
            points = _whitener(marked[:, known], rows[known], prior) @ marked
            means = np.array([points[:, known & (rows == row)].mean(axis=1) for row in range(count)])
            nearest = (means @ points - (means**2).sum(axis=1, keepdims=True) / 2).argmax(axis=0)
            is_right[~known] = (nearest == rows)[~known]
    return float((np.bincount(rows, is_right) / np.bincount(rows)).mean())
