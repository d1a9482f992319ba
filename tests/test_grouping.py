"""The energy that labels are grouped by, and the tests of their borders."""

import itertools

import numpy as np
import pytest
from skimage import measure

from uaf_cli.clustering.grouping import Energy, group, parts_of
from uaf_cli.clustering.scaling import coordinates, landmarks_among
from uaf_cli.grid import ranks
from uaf_cli.kernels.sets import connected_pieces
from uaf_cli.manifolds.euclidean import Euclidean


def halved_squares(values, others):
    return 0.5 * ((values[None] - others[:, None]) ** 2).sum(axis=2)


def scene(seed):
    """Seven labels in blocks, their points, and their means."""
    rng = np.random.default_rng(seed)
    labels = np.kron(rng.permutation(np.arange(36) % 7).reshape(1, 6, 6), np.ones((1, 4, 4), int))
    spreads = rng.uniform(0.1, 0.6, 7)[labels.ravel(), None]
    points = rng.normal(size=(7, 2))[labels.ravel()] + spreads * rng.normal(size=(labels.size, 2))
    return labels, points, np.array([points[labels.ravel() == label].mean(axis=0) for label in range(7)])


def energy_by_its_definition(labels, points, energy, unit):
    sets = [points[labels.ravel() == label] for label in np.unique(labels)]
    misfit = sum(len(members) * (members.var(axis=0).sum() / 2 / unit) ** energy.exponent for members in sets)
    border = sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (1, 2))
    return misfit / energy.exponent + energy.price * border


@pytest.mark.parametrize("energy", [Energy(1.0, 0.0), Energy(0.75, 1.0)])
@pytest.mark.parametrize("seed", range(3))
def test_the_grouping_has_the_least_energy_of_all(seed, energy):
    labels, points, means = scene(seed)
    divergences = halved_squares(points, means)
    parts = parts_of(labels, np.ones(labels.shape), divergences, halved_squares(means, means), energy)
    unit = divergences[0, labels.ravel() == 0].sum() / parts.scatters[0]

    def energy_of(groups):
        return energy_by_its_definition(np.array(groups)[labels], points, energy, unit)

    every = [(0, *rest) for rest in itertools.product(range(3), repeat=6) if len({0, *rest}) == 3]
    assert energy_of(group(parts, 3)) == pytest.approx(min(map(energy_of, every)))
    pairs = [[a if n == b else n for n in range(7)] for a, b in itertools.combinations(range(7), 2)]
    assert energy_of(group(parts, 6)) == pytest.approx(min(map(energy_of, pairs)))


def test_no_group_spans_an_infinite_divergence():
    labels, points, means = scene(0)
    phases = np.arange(7) % 3
    between = np.where(phases[:, None] == phases, halved_squares(means, means), np.inf)
    parts = parts_of(labels, np.ones(labels.shape), halved_squares(points, means), between, Energy(0.75, 1.0))
    np.testing.assert_array_equal(group(parts, 2), phases)


def test_coordinates_from_divergences_keep_the_distances():
    points, manifold = np.random.default_rng(0).normal(size=(3, 200)), Euclidean(3)
    points[:, :150] = -9999
    landmarks = landmarks_among(manifold, points, 8)
    assert landmarks.min() > -10
    places = coordinates(manifold.divergences(points, landmarks), manifold.divergences(landmarks, landmarks), 8)
    np.testing.assert_allclose(*(halved_squares(own.T[150:], own.T[150:]) for own in (places, points)), atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 30, 40), (6, 9, 11), (5, 1, 7), (4, 6, 1), (1, 1, 1)])
def test_connected_pieces_are_scikit_image_s(shape):
    labels = np.random.default_rng(0).integers(0, 3, shape)
    ours, theirs = connected_pieces(labels, labels > 0) + 1, measure.label(labels, connectivity=1)
    assert ours.max() == theirs.max() == np.count_nonzero(np.unique(ours * labels.size + theirs))
    assert (np.diff(np.maximum.accumulate(ours.ravel())) <= 1).all()


@pytest.mark.parametrize("count", [1, 2, 7, 500])
def test_the_order_statistics_are_numpys(count):
    values = np.random.default_rng(count).integers(-20, 20, (3, count)) / 7
    np.testing.assert_array_equal(ranks.distinct(values), np.unique(values))
    np.testing.assert_array_equal(ranks.median(values), np.median(values, axis=1))
    for share in (0, 0.1, 0.99, 1):
        np.testing.assert_allclose(ranks.quantile(values, share), np.quantile(values, share, axis=1), atol=1e-14)
    assert ranks.distinct(np.zeros(0)).size == 0
