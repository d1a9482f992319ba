"""Where the border between two classes lies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.measure import label as connected_pieces

from benchmarks import drawn
from tests.support import agreement
from uaf_cli import label

VALUES = {"labels": 2, "by": "values", "flatten": False}


def halfway(image, result):
    return label(image, dictionary=replace(result.dictionary, penalties=np.zeros(2))).labels


@pytest.mark.parametrize("seed", range(3))
def test_rough_objects_on_a_smooth_ground_come_out_whole(seed):
    rng, shape = np.random.default_rng(seed), (200, 200)
    truth = drawn.smooth(rng, shape, 12) > 0.6
    image = 0.2 + truth * (0.4 + 0.13 * drawn.smooth(rng, shape, 2)) + rng.normal(0, 0.01, shape)
    result = label(image, **VALUES)
    missed = [np.mean(labels[truth] == 1) for labels in (result.labels, halfway(image, result))]
    assert missed[0] < 0.5 * missed[1]
    assert agreement(result.labels, truth) > 0.99


def test_every_coin_is_one_piece():
    sizes = np.bincount(connected_pieces(label(data.coins(), labels=2, flatten=True).labels == 2).ravel())[1:]
    assert np.count_nonzero(sizes > 800) == 24


@pytest.mark.parametrize(("shape", "is_thin"), [((200, 200), False), ((200, 200), True), ((40, 48, 56), False)])
def test_classes_that_scatter_alike_keep_their_shares(shape, is_thin):
    rng = np.random.default_rng(0)
    truth = np.abs(drawn.smooth(rng, shape, 12)) < 0.1 if is_thin else drawn.smooth(rng, shape, 3) > 0.8
    image = 0.3 + 0.5 * gaussian_filter(truth * 1.0, 0.6) + rng.normal(0, 0.02, shape)
    labels = label(image, axes="zyx"[-len(shape) :], **VALUES).labels
    assert np.mean(labels == 2) == pytest.approx(truth.mean(), rel=0.03)


@pytest.mark.parametrize("options", [{"merge": False}, {"alpha": 0}, {"neighborhood": 1}, {"labels": 3}])
def test_it_stays_halfway_without_the_stages_or_among_more_labels(options):
    image = drawn.crowded(0, size=96)[0]
    assert label(image, **VALUES).dictionary.penalties.any()
    assert not label(image, **VALUES | options).dictionary.penalties.any()


def test_pixels_without_neighbours_leave_it_halfway():
    image = np.random.default_rng(0).normal(size=(60, 60)) + 8 * (np.arange(60) > 40)
    apart = np.indices(image.shape).sum(axis=0) % 2 == 0
    assert not label(image, mask=apart, **VALUES).dictionary.penalties.any()


@pytest.mark.parametrize(("side", "count", "size", "shading"), [(2500, 1, (8, 8), 0), (500, 8, (1, 60), 0.1)])
def test_the_border_of_rare_objects_stays_out_of_the_ground(side, count, size, shading):
    rng, truth = np.random.default_rng(1), np.zeros((side, side), bool)
    for y, x in rng.integers(0, side - size[1], (count, 2)):
        truth[y : y + size[0], x : x + size[1]] = True
    image = 0.2 + 0.7 * truth + shading * np.linspace(0, 1, side) + rng.normal(0, 0.003, truth.shape)
    np.testing.assert_array_equal(label(image, **VALUES).labels == 2, truth)
