"""The flow against the paper's scheme: stored cases from an independent implementation, and the NumPy reference."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

import uaf_cli
from tests import reference
from tests.geometries import GEOMETRIES
from tests.support import CASES, agreement, record
from uaf_cli.flow import assignment
from uaf_cli.flow.neighborhood import EdgeAwareNeighborhood, Neighborhood

CASE_NAMES = sorted(path.name for path in CASES.iterdir() if path.is_dir())


def run_case(uaf, name, *extra):
    words = (CASES / name / "command.txt").read_text().split()[2:]
    return uaf.labels(*(CASES / name / word if word.endswith(".npy") else word for word in words), *extra)


@pytest.mark.parametrize("name", CASE_NAMES)
def test_implicit_euler_gives_the_expected_labels_and_prototypes(uaf, name):
    labels, expected = run_case(uaf, name), np.load(CASES / name / "expected_labels.npy")
    assert agreement(labels, expected) == 1
    entries = record("uaf-out/input.prototypes.json")["labels"]
    theirs = np.load(CASES / name / "expected_prototypes.npy")[[expected[labels == e["id"]][0] - 1 for e in entries]]
    np.testing.assert_allclose([entry["value"] for entry in entries], theirs, atol=1e-9)
    assert record("uaf-out/input.run.json")["stopped"] == "entropy"


@pytest.mark.parametrize("name", CASE_NAMES)
def test_adaptive_solver_stays_close(uaf, name):
    assert agreement(run_case(uaf, name, "--solver adaptive"), np.load(CASES / name / "expected_labels.npy")) >= 0.97
    assert record("uaf-out/input.run.json")["steps"] < 120


def test_descriptors_of_the_stored_case(uaf):
    values, _ = uaf.decoded(CASES / "spd-cfa" / "image.npy", "--manifold spd")
    np.testing.assert_allclose(values, np.load(CASES / "spd-cfa" / "input.npy"), atol=1e-13)


@pytest.mark.parametrize("name", ["rgb", "orientation", "sphere", "stein", "riemann"])
def test_coupled_flow_on_a_masked_volume_follows_the_reference(name):
    geometry, rng = GEOMETRIES[name], np.random.default_rng(0)
    field = geometry.draw(rng, 4 * 5 * 19).reshape(4, 5, 19, *geometry.manifold.point_shape)
    start, valid = geometry.draw(rng, 3), rng.random((4, 5, 19)) > 0.2
    labels, prototypes, _ = reference.flow(geometry.reference, field, start, 0.3, 0.5, 0.8, 3, valid, max_steps=25)
    options = {"rho": 0.3, "sigma": 0.5, "alpha": 0.8, "max_steps": 25, "axes": "zyx", **geometry.options}
    result = uaf_cli.label(field, config="paper", raw=True, init=start, mask=valid, **options)
    assert agreement(result.labels, labels) == 1
    assert not result.labels[~valid].any()
    theirs = [labels[result.labels == number][0] for number in result.dictionary.ids]
    np.testing.assert_allclose(result.dictionary.values, prototypes[theirs], atol=1e-8)
    assert result.stopped == "step limit"
    assert "--max-steps" in result.warnings[0]


def test_supervised_flow_keeps_the_prototypes_and_their_order(uaf):
    case = CASES / "rgb-cfa"
    field, start = np.load(case / "input.npy"), np.load(case / "init.npy")
    labels = uaf.labels(case / "input.npy", "--config paper --dictionary", case / "init.npy")
    np.testing.assert_array_equal(labels, reference.flow(reference.Euclidean(), field, start, 0.1, 1, 0, 3)[0] + 1)
    stored = Path("uaf-out/input.prototypes.json")
    np.testing.assert_array_equal([label["value"] for label in record(stored)["labels"]], start)
    np.testing.assert_array_equal(uaf.labels(case / "input.npy", "-o again --dictionary", stored), labels)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("shape", "side"),
    [((1, 1, 1), 3), ((1, 9, 16), 1), ((1, 7, 33), 7), ((5, 6, 17), 5), ((1, 70, 90), 59), ((1, 300, 500), 11)],
)
def test_assignment_step_against_numpy(shape, side, dtype):
    rng = np.random.default_rng(0)
    valid = rng.random(shape) > 0.1 * (shape != (1, 1, 1))
    logits, divergences = (rng.normal(0, 3, (5, *shape)) * valid).astype(dtype), rng.random((5, valid.size))
    neighborhood, out = Neighborhood(valid, (side // 2,) * 3, dtype), np.empty_like(logits)
    assignment.advance(logits, logits, assignment.costs(divergences, neighborhood, 0.2), neighborhood, 0.5, out)
    assignments = softmax(np.moveaxis(logits, 0, -1).astype(float), axis=-1)
    similarity = reference.similarity(assignments, divergences.T.reshape(*shape, 5), valid, 0.2, side)
    expected = logits + 0.5 * np.moveaxis(similarity, -1, 0) * valid
    np.testing.assert_allclose(out, expected, atol=2e-5 if dtype is np.float32 else 1e-12)


def test_weights_of_a_dead_label_with_a_tiny_sigma_do_not_vanish():
    divergences = np.array([[0.0, 0.0, 0.0], [5.0, 4.0, 6.0]])
    neighborhood = Neighborhood(np.ones((1, 1, 3), bool), (0, 0, 0), np.float64)
    weights = assignment.prototype_weights(np.zeros((2, 1, 1, 3)), divergences, neighborhood, 1e-4, floor=1e-18)
    np.testing.assert_array_equal(weights, [[1, 1, 1], [0, 1, 0]])


def test_edge_aware_weights_are_uniform_without_edges_and_stop_at_a_wall():
    valid = np.ones((3, 6, 21), bool)
    planes, conductances = np.random.default_rng(0).random((2, *valid.shape), np.float32), np.ones((3, *valid.shape))
    uniform = Neighborhood(valid, (1, 2, 2)).mean(planes)
    np.testing.assert_allclose(EdgeAwareNeighborhood(valid, (1, 2, 2), conductances).mean(planes), uniform, atol=1e-6)
    conductances[2, ..., 9] = 0
    left_alone = Neighborhood(valid[..., :10], (1, 2, 2)).mean(planes[..., :10].copy())
    np.testing.assert_allclose(
        EdgeAwareNeighborhood(valid, (1, 2, 2), conductances).mean(planes)[..., :10], left_alone, atol=1e-6
    )


def test_the_entropy_is_that_which_renormalising_reports():
    logits = 3 * np.random.default_rng(0).normal(size=(4, 1, 5, 21))
    neighborhood = Neighborhood(np.indices((1, 5, 21)).sum(axis=0) % 7 > 0, (0, 1, 1), np.float64)
    entropy = assignment.entropy(logits, neighborhood)
    assert entropy == pytest.approx(assignment.renormalise(logits, neighborhood))


def test_only_a_label_that_is_past_its_limit_is_overruled():
    costs = np.array([[0, 5, 5, 0, np.inf], [2, 1, 1, 9, 4], [9, 1, 3, 9, 3]], float)
    labels = assignment.overrule(np.array([1, 0, 0, -1, 0]), costs, np.array([3, 3, 4, 3, 3.0]))
    assert labels.tolist() == [1, 1, 0, -1, 2]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_nearest_label_is_the_first_of_the_least(dtype):
    rng = np.random.default_rng(0)
    divergences, valid = rng.choice([0, 1, 2, np.inf], (3, 350)).astype(dtype), rng.random((2, 5, 35)) < 0.8
    expected = np.where(valid, divergences.argmin(axis=0).reshape(valid.shape), -1)
    np.testing.assert_array_equal(assignment.nearest(divergences, valid), expected)
