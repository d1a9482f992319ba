"""With --strokes: a dictionary of the user's classes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.clustering import statistics
from uaf_cli.dictionary import Assignment, Dictionary, Variants
from uaf_cli.errors import InputError
from uaf_cli.features import DataKind, Field, kind_for
from uaf_cli.features.pooled import Pooled
from uaf_cli.flow.assignment import nearest
from uaf_cli.grid.arrays import Points, columns
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.survey import levelled
from uaf_cli.labeling.assign import RELATIVE_RHO, assign
from uaf_cli.labeling.tile import tile_of_field
from uaf_cli.learners import default, supervised
from uaf_cli.learners.base import Data, Learned
from uaf_cli.learners.steps.finish import assignment_for, with_edge_scale
from uaf_cli.learners.steps.neighborhood import side_for
from uaf_cli.learners.steps.windows import gather_windows
from uaf_cli.learners.strokes.examples import Classes, Examples, classes_in, examples_of
from uaf_cli.learners.strokes.variants import variants_of
from uaf_cli.learners.strokes.weighing import Weighing, held_out, weigh
from uaf_cli.palette import unused_colors
from uaf_cli.progress import Progress
from uaf_cli.settings import Settings

#: This many unmarked pixels show how common each class is.
_REST = 16_000
#: They lie in windows of this many points a side, at most this many pixels apart, so that the flow can smooth them.
_WINDOW, _WIDEST_STEP = 48, 8
#: A wider cube would only cost time.
_MOST_RADIUS_IN_VOLUMES = 4
#: In whitened features, a class scatters with the variance 1. The strokes' classes are mostly much further apart.
_TEMPERATURE = 1.0
#: A prototype moves this share of the way to its unmarked pixels. More would drift from what the user meant.
_PULL = 0.1
#: A class's share of the image counts with this weight. More would erase the rare classes.
_PRIOR = 0.3
#: For the same reason, no share counts as less than this.
_LEAST_SHARE = 0.01
#: A wider neighbourhood would count it too often.
_PRIOR_SIDE = 7
#: Images are levelled if that gets this much more of one image's strokes right from those of the others.
_LEVELLING_GAIN = 0.02
#: A class claims the found labels that take this share of its marks.
_CLAIM = 0.15
_MOST_TRIES = 3
#: A view is kept unless it gets this much less of the held-out strokes right than the pool, which overfits more.
_VIEW_ALLOWANCE = 0.03


def learn(data: Data, asked: Settings, progress: Progress) -> Learned:
    rasters, classes, unmarked = data.frames, classes_in(data.frames), data.unmarked()
    count = len(classes.ids)
    if asked.labels is None and count == 1:
        raise InputError("the strokes mark one class; mark the others too, or say with -k how many there are in all")
    if (asked.labels or count) < count:
        raise InputError(f"the strokes mark {count} classes, but -k is {asked.labels}; raise it, or leave it out")
    kind = _kind_for(asked, rasters)
    if kind.recipe.is_view and "by" in asked.chosen and asked.labels in (None, count):
        # The image has suggested the view, but the strokes have the last word.
        plain = replace(asked, by="values")
        pooled = _weighed(classes, rasters, color := _kind_for(plain, rasters))[-1].held_out
        if held_out(examples_of(rasters, kind, classes)) < pooled - _VIEW_ALLOWANCE:
            asked, kind = plain, color
    if (asked.labels or count) > count:
        learned = _with_other_classes(classes, examples_of(rasters, kind, classes), unmarked, asked, progress)
    elif kind.has_pool:
        learned = _from_the_pool(classes, rasters, kind, asked)
    else:
        means, variants = variants_of(kind.manifold, examples_of(rasters, kind, classes))
        # Applying the means settles the neighbourhood and the temperatures.
        given = _dictionary(kind, Assignment(1.0, 1), classes, means, variants)
        applying = replace(asked, **kind.recipe.options(), method="supervised", labels=None)
        learned = supervised.learn(replace(unmarked, prototypes=given), applying, progress)
        dictionary = replace(given, assignment=learned.dictionary.assignment)
        learned.dictionary = _with_the_rest(dictionary, _rest(rasters, kind))
    if kind.recipe.is_view:
        rest, found = _rest(rasters, kind), learned.dictionary
        assert rest.colors is not None
        labels = nearest(found.divergences(rest.points), rest.valid)
        learned.dictionary = replace(found, mean_colors=statistics.means(rest.colors, labels, len(found)))
    learned.warnings += dict.fromkeys(text for raster in rasters if raster.marks for text in raster.marks.warnings)
    learned.chosen.pop("initial_labels", None)
    return replace(learned, fixed=True, stopped="strokes")


def _kind_for(asked: Settings, rasters: Sequence[Raster]) -> DataKind:
    return kind_for(asked, rasters, as_measured=asked.rho is not None or asked.keeps_prototypes)


def _dictionary(kind: DataKind, how: Assignment, classes: Classes, means: Points, variants: Variants) -> Dictionary:
    """Labels beyond the marked classes get the next ids, and the first colours that are unlike theirs."""
    count, others = means.shape[1], means.shape[1] - len(classes.ids)
    ids = np.append(classes.ids, classes.ids.max() + 1 + np.arange(others))
    colors = np.vstack([classes.colors, unused_colors(classes.colors, others)])
    shares = np.full(count, 1 / count)
    names = (*classes.names, *[""] * others) if any(classes.names) else None
    return Dictionary(kind.recipe, how, means, ids, shares, colors, np.zeros(count), variants=variants, names=names)


def _from_the_pool(classes: Classes, rasters: Sequence[Raster], color: DataKind, asked: Settings) -> Learned:
    pool, examples, rest, weighing = _weighed(classes, rasters, color)
    if weighing.across_images is not None and weighing.across_images < 1 - _LEVELLING_GAIN:
        # The images may have been taken with other settings of brightness and contrast.
        alike = [levelled(raster) for raster in rasters]
        trial = _weighed(classes, alike, _kind_for(asked, alike))
        if (trial[-1].across_images or 0) > weighing.across_images + _LEVELLING_GAIN:
            (pool, examples, rest, weighing), rasters = trial, alike
    weights, radius = weighing.weights, weighing.neighborhood // 2
    side = side_for(min(radius, _MOST_RADIUS_IN_VOLUMES) if rasters[0].is_volume else radius, rasters[0])
    whitened = pool.with_weights(weights)
    means, variants = variants_of(whitened.manifold, replace(examples, points=whitened.weighed(examples.points)))
    # Only the span of the prototypes bears on which is nearest.
    axes = np.linalg.svd(variants.points - variants.points[:, :1], full_matrices=False)[0]
    span = axes[:, : max(len(variants.rows) - 1, 1)].T
    kind, rho = pool.with_weights(span @ weights), asked.rho or RELATIVE_RHO * _TEMPERATURE
    how = assignment_for(asked, rasters[0], rho, asked.neighborhood or side, temperature=_TEMPERATURE)
    dictionary = _dictionary(kind, how, classes, span @ means, variants._replace(points=span @ variants.points))
    if how.uses_edges:
        dictionary = with_edge_scale(dictionary, rasters)
    dictionary = _with_the_rest(dictionary, replace(rest, points=kind.weighed(rest.points)))
    return Learned(dictionary, {"rho": rho, "neighborhood": how.neighborhood})


def _weighed(classes: Classes, rasters: Sequence[Raster], color: DataKind) -> tuple[Pooled, Examples, Field, Weighing]:
    pool = Pooled(Pooled.unweighed(color, rasters))
    examples, rest = examples_of(rasters, pool, classes), _rest(rasters, pool)
    return pool, examples, rest, weigh(examples, columns(rest.points, rest.valid.ravel()), pool.groups)


def _rest(rasters: Sequence[Raster], kind: DataKind) -> Field:
    first, pixels = rasters[0], sum(raster.pixels for raster in rasters)
    step = min(math.ceil((pixels / _REST) ** (1 / first.dimensions)), _WIDEST_STEP)
    return gather_windows(rasters, kind, step, _REST, _WINDOW // (4 if first.is_volume else 1), gap=1)


def _with_the_rest(dictionary: Dictionary, rest: Field) -> Dictionary:
    """The flow assigns the unmarked pixels, which then draw the prototypes and tell how common each class is."""
    assert dictionary.variants is not None
    manifold, (variants, rows), how = dictionary.manifold, dictionary.variants, dictionary.assignment
    radius = min(how.neighborhood // 2 // rest.step, 1)
    tile = tile_of_field(rest, replace(dictionary, assignment=replace(how, neighborhood=2 * radius + 1)))
    labels = assign(tile).ravel()
    own = np.where(rows[:, None] == labels, manifold.divergences(rest.points, variants), np.inf)
    members = statistics.members(np.where(labels < 0, -1, own.argmin(axis=0)), len(rows))
    moved = Variants(manifold.mean_shift(rest.points, variants, members, _PULL), rows)
    counted = dictionary.counted(statistics.sizes(labels, len(dictionary)))
    rarities = -np.log(counted.shares + _LEAST_SHARE)
    weight = _PRIOR * how.temperature * min(_PRIOR_SIDE / how.neighborhood, 1) ** 2
    return replace(counted, variants=moved, penalties=weight * (rarities - rarities.min()))


def _with_other_classes(
    classes: Classes, examples: Examples, unmarked: Data, asked: Settings, progress: Progress
) -> Learned:
    """Labels are found as usual, and more of them while the marked classes claim several each."""
    assert asked.labels is not None
    count, wanted, labels = len(classes.ids), asked.labels - len(classes.ids), asked.labels
    for _ in range(_MOST_TRIES):
        learned = (supervised if asked.keeps_prototypes else default).learn(
            unmarked, replace(asked, labels=labels), progress
        )
        found = learned.dictionary
        claims = np.zeros((count, len(found)))
        np.add.at(claims, (examples.rows, found.divergences(examples.points).argmin(axis=0)), 1)
        claimed = claims >= _CLAIM * claims.sum(axis=1, keepdims=True)
        free = np.flatnonzero(~claimed.any(axis=0))
        if len(free) >= wanted or len(found) < labels:
            break
        labels += wanted - len(free)
    free = free[np.argsort(-found.shares[free], kind="stable")][:wanted]
    means, variants = variants_of(found.manifold, examples)
    # A label that one class has to itself has learned from far more pixels than its strokes.
    owners, owned = np.nonzero(claimed & (claimed.sum(axis=0) == 1))
    points = np.hstack([variants.points, columns(found.points, [*owned, *free])])
    rows = np.concatenate([variants.rows, owners, count + np.arange(len(free))])
    order, means = np.argsort(rows, kind="stable"), np.hstack([means, columns(found.points, free)])
    learned.dictionary = _dictionary(
        found.kind, found.assignment, classes, means, Variants(columns(points, order), rows[order])
    )
    if len(free) < wanted:
        learned.warnings.append(f"the result has {count + len(free)} labels, not {asked.labels}: no more were found")
    return learned
