"""Which pieces belong together, and which are objects. Each is a logistic model on ratios that no scale changes.

`python -m scripts.fit_objects DATA` fits their weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.kernels.sets import joined
from uaf_cli.objects.pieces import Pieces, Sums
from uaf_cli.objects.relief import Relief

#: The logarithm of an object's depth over its neck's, from which the neck is more than a rough outline makes.
_CLEAR_NECK = 0.1
#: The odds that two pieces are one object, by the evidence of `joining_evidence`.
JOINING = {
    "base": -3.6,
    "neck": -4.71,
    "width": -0.49,
    "dip": 0.85,
    "step": -1.15,
    "crease": -3.12,
    "misfit_apart": 4.39,
    "oddly_misfit": -1.78,
    "long": 2.15,
    "long_apart": 1.49,
    "oddly_long": -2.44,
    "large": -1.28,
    "oddly_large": -3.51,
    "exposed": -0.4,
    "resolved": 1.89,
}
#: The odds that a piece is an object, by that of `keeping_evidence`.
KEEPING = {
    "base": -1.15,
    "thin": 1.98,
    "thin_and_cut": 0.64,
    "oddly_small": 2.05,
    "resolved": 1.47,
    "faint": 0.79,
    "faint_and_thin": 0.96,
    "faint_and_cut": 1.35,
    "oddly_faint": 2.99,
    "steep": -1.34,
    "clear": 3.58,
    "uneven": -3.08,
    "misfit": -5.62,
    "oddly_long": -1.77,
}
#: Those of the latter that speak of its size.
OF_SIZE = ("thin", "thin_and_cut", "faint_and_thin", "oddly_small", "resolved")


class Traits(NamedTuple):
    """One entry for each piece, or one number for an image's typical object."""

    #: That of a disc or ball of its size.
    radius: Array
    depth: Array
    #: The mean slope of its outline.
    steepness: Array
    #: The logarithm of its inertia ellipse's size over its own: 0 for an ellipse, and more for lobes and bends.
    misfit: Array
    #: The logarithm of its length over its width.
    elongation: Array


def traits_of(sums: Sums, depths: Array, relief: Relief) -> Traits:
    axes, dimensions = relief.axes, len(relief.axes)
    means = (sums.places / sums.pixels).T
    covariances = (sums.products / sums.pixels).T.reshape(-1, 3, 3) - means[:, None] * means[:, :, None]
    covariances += np.diag(np.square(relief.spacing)) / 12
    halves = np.sqrt((dimensions + 2) * np.linalg.eigvalsh(covariances[:, axes][:, :, axes]).clip(1e-6))
    radius = (sums.pixels * relief.voxel / (np.pi * (dimensions + 1) / 3)) ** (1 / dimensions)
    misfit = 2 * (np.log(halves).mean(axis=1) - np.log(radius))
    steepness = (sums.rim_slopes + relief.quiet) / (sums.rim + 1)
    return Traits(radius, depths.clip(0.5), steepness, misfit.clip(0), np.log(halves[:, -1] / halves[:, 0]))


class Population(NamedTuple):
    """What an image's objects are like."""

    typical: Traits
    #: How much the logarithms of their radii and of their steepness scatter.
    radius_spread: float
    steepness_spread: float


def population_of(traits: Traits) -> Population:
    """By quantiles in which large, steep and compact pieces count most, so that no crowd of specks sets them."""
    weights = traits.depth**2 * traits.steepness**2 * np.exp(-5 * traits.misfit)

    def quantiles(values: Array, *shares: float) -> Array:
        order = np.argsort(values)
        return values[order[np.searchsorted(np.cumsum(weights[order]), np.multiply(shares, weights.sum()))]]

    spreads = (float(np.ptp(np.log(quantiles(values, 0.15, 0.85)))) / 2 for values in (traits.radius, traits.steepness))
    return Population(Traits(*(quantiles(values, 0.5)[0] for values in traits)), *spreads)


def roughly_merged(pieces: Pieces) -> tuple[Array, Pieces]:
    """Parted at clear necks alone, which is good enough to tell what the objects are like. See `merged`."""
    return merged(pieces, lambda own, _: _CLEAR_NECK - _necks(own))


def _necks(pieces: Pieces) -> Array:
    first, second, *_, neck = pieces.borders
    return np.log((np.minimum(pieces.depths[first], pieces.depths[second]) + 1) / (neck + 1)).clip(0)


def joining_evidence(pieces: Pieces, relief: Relief, population: Population) -> dict[str, Array]:
    """For each border."""
    typical = population.typical
    sums, border, pair = pieces.sums, pieces.borders, np.array(pieces.borders[:2])
    both = Sums(*(each[..., pair].sum(axis=-2) for each in sums))
    parts = Traits(*(each[pair] for each in traits_of(sums, pieces.depths, relief)))
    whole = traits_of(both, parts.depth.max(axis=0), relief)
    heights, shares = (sums.heights / sums.pixels)[pair], sums.pixels[pair] / both.pixels
    # From the outline's foot, which lies about two blurs further out.
    contrast = (both.heights / both.pixels - both.rim_heights / both.rim.clip(1)).clip(
        0
    ) + 2 * whole.steepness * relief.blur
    contrast = np.where(both.rim > 0, contrast, typical.steepness * typical.depth)
    width = border.size if len(relief.axes) == 2 else np.sqrt(4 / np.pi * border.size)
    usual_sizes = 2 * (population.radius_spread + 0.15)
    return {
        "base": np.ones(len(width)),
        "neck": np.sqrt(_necks(pieces)),
        "width": np.log(width / (2 * parts.radius.min(axis=0))).clip(-1.5, 1),
        "dip": np.tanh(3 * (heights.mean(axis=0) - border.heights / border.size) / contrast),
        "step": np.tanh(2 * np.ptp(heights, axis=0) / contrast),
        "crease": np.tanh(3 * border.creases / border.size * relief.blur / whole.steepness),
        "misfit_apart": np.sqrt((shares * parts.misfit).sum(axis=0)),
        "oddly_misfit": np.sqrt(whole.misfit) - np.sqrt(typical.misfit),
        "long": whole.elongation.clip(0, 1.5),
        "long_apart": (shares * parts.elongation).sum(axis=0).clip(0, 1.5),
        "oddly_long": (whole.elongation - typical.elongation).clip(-1, 1),
        "large": np.log(whole.radius / typical.depth).clip(-1, 1),
        "oddly_large": np.tanh(np.log(whole.radius / typical.radius) / usual_sizes),
        "exposed": np.minimum((sums.rim[pair] + sums.cut[pair]).min(axis=0) * relief.voxel / border.size, 2),
        "resolved": np.log(whole.depth / relief.blur).clip(0, 4),
    }


def keeping_evidence(pieces: Pieces, relief: Relief, population: Population) -> dict[str, Array]:
    """For each piece."""
    sums, own, typical = pieces.sums, traits_of(pieces.sums, pieces.depths, relief), population.typical
    depth, steepness = np.log(own.depth / typical.depth), np.log(own.steepness / typical.steepness)
    smallness, is_cut = np.log(own.radius / typical.radius).clip(None, 0), sums.cut > 0
    unevenness = np.log(own.steepness) - (sums.rim_logs + np.log(relief.quiet)) / (sums.rim + 1)
    return {
        "base": np.ones(len(depth)),
        "thin": depth.clip(-3, 0),
        "thin_and_cut": depth.clip(-3, 0) * is_cut,
        "oddly_small": np.tanh(smallness / (4 * population.radius_spread + 0.6)) * ~is_cut,
        "resolved": np.log(own.radius / relief.blur).clip(0, 1.8) - 1.8,
        "faint": steepness.clip(-2, 0),
        "faint_and_thin": steepness.clip(-2, 0) * depth.clip(-2, 0),
        "faint_and_cut": steepness.clip(-2, 0) * is_cut,
        "oddly_faint": np.tanh(steepness.clip(None, 0) / (4 * population.steepness_spread + 0.8)),
        "steep": steepness.clip(0, 2),
        "clear": np.log(own.steepness / relief.quiet).clip(0, 2.5),
        "uneven": np.sqrt(unevenness.clip(0)),
        "misfit": np.sqrt(own.misfit),
        "oddly_long": (own.elongation - typical.elongation).clip(0, 2) * ~is_cut,
    }


def odds(evidence: dict[str, Array], weights: dict[str, float]) -> Array:
    """Their logarithms."""
    return sum((weight * evidence[name] for name, weight in weights.items()), np.zeros(len(evidence["base"])))


def merged(pieces: Pieces, rate: Callable[[Pieces, Array], Array]) -> tuple[Array, Pieces]:
    """Each piece's group, and the groups. `rate` takes those so far, and gives each border the odds that it is none.

    In each round, two join if each is the other's likeliest partner.
    """
    groups = np.arange(len(pieces))
    while len(pieces.borders.first) and (ratings := rate(pieces, groups)).max() > 0:
        pair, ranks = np.array(pieces.borders[:2]), np.argsort(np.argsort(ratings, kind="stable"))
        best = np.full(len(pieces), -1)
        np.maximum.at(best, pair.ravel(), np.tile(ranks, 2))
        joins = joined(len(pieces), *pair[:, (best[pair] == ranks).all(axis=0) & (ratings > 0)])
        groups, pieces = joins[groups], pieces.grouped(joins)
    return groups, pieces
