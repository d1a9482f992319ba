"""One property suite over every manifold, then what is particular to some."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import uaf_cli
from tests import reference
from tests.geometries import GEOMETRIES, covariances
from tests.support import CASES, agreement
from uaf_cli.clustering import mixtures
from uaf_cli.clustering.kcenter import kcenter
from uaf_cli.features import Recipe, kind_of
from uaf_cli.grid.arrays import columns
from uaf_cli.grid.raster import Raster
from uaf_cli.manifolds.so3 import SO3
from uaf_cli.manifolds.stein import Stein


@pytest.fixture(params=GEOMETRIES)
def geometry(request):
    return GEOMETRIES[request.param]


def test_divergence_axioms(geometry):
    points = geometry.points(0, 21)
    table = geometry.manifold.divergences(points, points)
    assert np.abs(table.diagonal()).max() <= geometry.manifold.resolution
    assert table[~np.eye(21, dtype=bool)].min() > 1e-7
    np.testing.assert_allclose(table, table.T, atol=1e-6)
    distances = np.sqrt(table)
    assert (distances[:, None] <= distances[:, :, None] + distances + 1e-4).all()


def test_values_survive_packing(geometry):
    values = geometry.draw(np.random.default_rng(1), 19)
    np.testing.assert_allclose(geometry.manifold.unpack(geometry.manifold.pack(values)), values, atol=1e-12)


def test_kernels_agree_with_numpy(geometry):
    manifold, rng = geometry.manifold, np.random.default_rng(2)
    values, prototypes, weights = geometry.draw(rng, 37), geometry.draw(rng, 3), rng.dirichlet(np.ones(37), 3)
    points, packed = manifold.pack(values), manifold.pack(prototypes)
    expected = [geometry.reference.divergence(values, prototype) for prototype in prototypes]
    np.testing.assert_allclose(manifold.divergences(points, packed), expected, atol=geometry.tolerance)
    moved = manifold.unpack(manifold.exp(packed, 0.7 * manifold.descent(points, packed, weights)))
    expected = [geometry.reference.step(values, m, nu, 0.7) for m, nu in zip(prototypes, weights, strict=True)]
    np.testing.assert_allclose(moved, expected, atol=10 * geometry.tolerance)


def test_gradient_against_finite_differences(geometry):
    manifold, rng = geometry.manifold, np.random.default_rng(3)
    points, prototypes, weights = geometry.points(4, 25), geometry.points(5, 3), rng.random((3, 25))
    direction = manifold.descent(geometry.points(6, 25), prototypes, rng.dirichlet(np.ones(25), 3))
    step = 1e-3 if geometry.tolerance > 1e-4 else 1e-5
    costs = [
        (weights * manifold.divergences(points, manifold.exp(prototypes, t * direction))).sum(axis=1)
        for t in (step, -step)
    ]
    slopes = -geometry.metric * (manifold.descent(points, prototypes, weights) * direction).reshape(-1, 3).sum(axis=0)
    np.testing.assert_allclose((costs[0] - costs[1]) / (2 * step), slopes, rtol=max(1e-5, 5 * geometry.tolerance))


def test_long_steps_stay_on_the_manifold(geometry):
    manifold, points, prototypes = geometry.manifold, geometry.points(7, 30), geometry.points(8, 4)
    moved = manifold.exp(prototypes, 3 * manifold.descent(points, prototypes, np.full((4, 30), 1 / 30)))
    values = manifold.unpack(moved)
    assert np.abs(values - manifold.unpack(prototypes)).max() > 1e-3
    # Packing refuses or corrects anything that is off the manifold.
    np.testing.assert_allclose(manifold.unpack(manifold.pack(values)), values, atol=1e-10)


def test_kcenter_is_within_twice_the_optimum(geometry):
    for seed in range(4):
        points = geometry.points(seed, 11)
        distances = np.sqrt(geometry.manifold.divergences(points, points))
        best = min(distances[list(subset)].min(axis=0).max() for subset in itertools.combinations(range(11), 3))
        centres = kcenter(geometry.manifold, points, np.ones(11, bool), 3, np.random.default_rng(seed))
        assert best - 1e-6 <= np.sqrt(geometry.manifold.divergences(points, centres)).min(axis=0).max() <= 2 * best


@pytest.mark.parametrize(("temperature", "learn_shares"), [(0.0, False), (0.3, False), (0.3, True)])
def test_kmeans_soft_kmeans_and_em_never_get_worse(geometry, temperature, learn_shares):
    manifold, points = geometry.manifold, geometry.points(9, 120)
    temperature *= manifold.divergences(points, points).mean() / 3
    clusters = mixtures.fit(manifold, points, columns(points, [0, 1, 2]), 12, temperature, learn_shares)
    assert len(clusters.history) > 2
    assert clusters.history[-1] < clusters.history[0]
    assert np.diff(clusters.history).max() <= 1e-12
    # The last value is the objective of the definition, at most one step before the returned state.
    costs = manifold.divergences(points, clusters.prototypes) + clusters.penalties[:, None]
    objective = -temperature * np.logaddexp.reduce(-costs / temperature, axis=0) if temperature else costs.min(axis=0)
    assert clusters.history[-1] - 0.02 * abs(clusters.history[-1]) <= objective.mean() <= clusters.history[-1] + 1e-12


@pytest.mark.parametrize("method", ["uaf", "cfa", "cfb", "soft-kmeans", "em", "kmeans", "ward", "nearest"])
def test_every_method_finds_three_noisy_regions(geometry, method):
    manifold, rng = geometry.manifold, np.random.default_rng(10)
    truth = np.repeat(np.arange(3), 8)[None].repeat(14, axis=0)
    centres = kcenter(manifold, geometry.points(11, 40), np.ones(40, bool), 3, rng)
    clean = columns(centres, truth.ravel())
    noise = manifold.descent(geometry.points(12, truth.size), clean, np.eye(truth.size))
    field = manifold.unpack(manifold.exp(clean, 0.1 * noise)).reshape(*truth.shape, *manifold.point_shape)
    result = uaf_cli.label(field, raw=True, labels=3, method=method, probabilities=True, **geometry.options)
    assert agreement(result.labels, truth) == 1


def test_stein_divergence_and_mean_agree_with_pyriemann():
    from pyriemann.geometry.distance import distance_logdet
    from pyriemann.geometry.mean import mean_logdet

    matrices, manifold = covariances(6)(np.random.default_rng(0), 30), Stein(6)
    points = manifold.pack(matrices)
    theirs = [distance_logdet(matrix, matrices[0], squared=True) for matrix in matrices[1:]]
    np.testing.assert_allclose(manifold.divergences(points, columns(points, [0]))[0, 1:], theirs, rtol=1e-9)
    mean = manifold.unpack(manifold.mean(points, columns(points, [0]), np.ones((1, 30))))[0]
    np.testing.assert_allclose(mean, mean_logdet(matrices, tol=1e-12, maxiter=500), atol=1e-5)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_stein_on_ill_conditioned_matrices_of_any_scale(scale):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(20, 18, 6))
    matrices, manifold = factors @ factors.mT + 1e-7 * np.eye(18), Stein(18)
    points = manifold.pack(scale * matrices)
    expected = reference.Stein().divergence(matrices, matrices[0])
    np.testing.assert_allclose(manifold.divergences(points, columns(points, [0]))[0], expected, atol=1e-5)


def test_so3_at_half_a_turn():
    manifold = SO3()
    axes = np.vstack([np.eye(3), [[0.6, 0.0, 0.8]]])
    points, identity = manifold.pack(Rotation.from_rotvec(np.pi * axes).as_matrix()), manifold.pack(np.eye(3)[None])
    np.testing.assert_allclose(manifold.divergences(points, identity), np.pi**2)
    for i in range(4):
        reached = manifold.mean_shift(columns(points, [i]), identity, np.ones((1, 1)))
        assert manifold.divergences(points, reached)[0, i] < 1e-12


def test_stein_rot_matches_the_stored_case():
    case, manifold = np.load(CASES / "stein-rot.npz"), GEOMETRIES["stein-rot"].manifold
    ours = manifold.divergences(manifold.pack(case["x"]), manifold.pack(case["y"]))
    np.testing.assert_allclose(ours.T, case["divergence"], atol=1e-4)


def descriptors(image, feature_map, epsilon):
    recipe = Recipe("spd", image.shape[2:], divergence="stein-rot", window=5, epsilon=epsilon, feature_map=feature_map)
    raster = Raster(image, "yxc")
    return kind_of(recipe).manifold, kind_of(recipe).extract(raster, raster.whole).points


@pytest.mark.parametrize(("channels", "feature_map"), list(itertools.product([1, 3], ["paper", "two-scale", "light"])))
def test_stein_rot_ignores_a_quarter_turn(channels, feature_map):
    image = np.random.default_rng(0).random((12, 15, channels)).cumsum(axis=1) / 5
    manifold, points = descriptors(image, feature_map, 1e-5)
    turned = descriptors(np.rot90(image), feature_map, 1e-5)[1].reshape(-1, 15, 12)
    turned = np.ascontiguousarray(np.rot90(turned, -1, axes=(1, 2)).reshape(len(points), -1))
    prototypes = columns(points, [20, 100])
    np.testing.assert_allclose(
        manifold.divergences(turned, prototypes), manifold.divergences(points, prototypes), atol=1e-4
    )
    assert manifold.optimal_angles(columns(turned, [20]), prototypes)[0, 0] == pytest.approx(1.5 * np.pi, abs=1e-3)


def test_stein_rot_finds_the_global_minimum_of_nearly_singular_colour_descriptors():
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:8, :40]
    angle = x // 8 * 0.7
    image = np.sin((np.cos(angle) * x + np.sin(angle) * y)[..., None] * [0.5, 0.9, 1.3]) + rng.normal(
        0, 1e-4, (8, 40, 3)
    )
    manifold, points = descriptors(image, "paper", 1e-7)
    some = columns(points, 4 * 40 + np.arange(4, 40, 4))
    values = manifold.unpack(some)
    brute_force = reference.SteinRot(3, angles=1440).divergence(values, values[0])
    excess = manifold.divergences(some, columns(some, [0]))[0] - brute_force
    assert -0.5 < excess.min() <= excess.max() < 1e-3


@pytest.mark.parametrize(
    ("scale", "least", "precision"),
    [
        (1, 1e-2, np.float32),
        (1e12, 1e-2, np.float32),
        (1, 1e-9, np.float64),
        (1e39, 1, np.float64),
        (1e-37, 1, np.float64),
    ],
)
def test_matrices_are_rough_only_where_their_divergences_stay(scale, least, precision):
    manifold, rng = Stein(9), np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(50, 9, 9)))[0] * np.sqrt(scale * np.geomspace(least, 1, 9))
    points = manifold.pack(axes @ axes.mT)
    rough, prototypes, weights = manifold.roughly(points), points[:, :3].copy(), rng.random((3, 50), np.float32)
    assert rough.dtype == precision
    for measure in (manifold.divergences, lambda *pair: manifold.descent(*pair, weights)):
        np.testing.assert_allclose(measure(rough, prototypes), measure(points, prototypes), atol=1e-3)
