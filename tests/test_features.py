import numpy as np
import pytest
from scipy.ndimage import correlate1d

from uaf_cli.features import Recipe, kind_of
from uaf_cli.grid.raster import Raster

RECIPES = {
    "paper": Recipe("spd", (2,), divergence="stein", window=5, epsilon=1e-5, feature_map="paper"),
    "two-scale": Recipe("spd", (2,), divergence="stein", window=7, epsilon=1e-5, feature_map="two-scale"),
    "orientation": Recipe("orientation", (2,), window=5),
}


def values(recipe, raster, box=None, step=1):
    kind = kind_of(recipe)
    field = kind.extract(raster, box or raster.whole, step)
    return kind.manifold.unpack(field.points).reshape(*field.valid.shape, *kind.manifold.point_shape)


def test_colour_descriptor_by_its_definition():
    u = np.random.default_rng(0).random((9, 20, 2))
    first = lambda planes, axis: correlate1d(planes, [-0.5, 0, 0.5], axis, mode="nearest")  # noqa: E731
    second = lambda planes, axis: correlate1d(planes, [1, -2, 1], axis, mode="nearest")  # noqa: E731
    features = np.dstack([u, first(u, 1), first(u, 0), second(u, 1), np.sqrt(2) * first(first(u, 1), 0), second(u, 0)])
    ours = values(RECIPES["paper"], Raster(u, "yxc"))[0]
    for y, x in ((0, 0), (4, 17), (8, 19)):
        window = features[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3].reshape(-1, 12)
        np.testing.assert_allclose(ours[y, x], np.cov(window.T, bias=True) + 1e-5 * np.eye(12), atol=1e-13)


def test_volume_descriptor_sees_the_third_axis():
    ramp = np.indices((9, 9, 9))[0] ** 2 / 10.0
    recipe = Recipe("spd", (1,), volume=True, divergence="stein", window=3, epsilon=1e-9, feature_map="paper")
    variances = values(recipe, Raster(ramp, "zyx"))[4, 4, 4].diagonal()
    np.testing.assert_allclose(variances[1:], [0, 0, np.var([0.6, 0.8, 1.0]), 0, 0, 0, 0, 0, 0], atol=1e-8)


@pytest.mark.parametrize("degrees", [0, 30, 90, 135])
def test_orientation_runs_along_the_stripes_anticlockwise_as_seen(degrees):
    rows, x = np.mgrid[:30, :30]
    across = -np.sin(np.radians(degrees)) * x + np.cos(np.radians(degrees)) * -rows
    angle = values(Recipe("orientation", (1,), window=9), Raster(np.sin(0.3 * across), "yx"))[0, 15, 15]
    assert abs((np.degrees(angle) - degrees + 90) % 180 - 90) < 0.5


@pytest.mark.parametrize("name", RECIPES)
def test_features_do_not_depend_on_the_box_or_the_step(name):
    raster = Raster(np.random.default_rng(0).random((50, 60, 2)), "yxc")
    whole, box = values(RECIPES[name], raster), (slice(0, 1), slice(13, 40), slice(20, 60))
    np.testing.assert_allclose(values(RECIPES[name], raster, box), whole[box], atol=1e-10)
    np.testing.assert_allclose(values(RECIPES[name], raster, box, 3), whole[:, 14:40:3, 21::3], atol=1e-10)


@pytest.mark.parametrize("name", RECIPES)
def test_no_data_acts_like_the_border_of_the_image(name):
    image = np.random.default_rng(0).random((30, 40, 2))
    holed = image.copy()
    holed[:, 25:], holed[:4] = np.nan, np.inf
    cropped = values(RECIPES[name], Raster(image[4:, :25], "yxc"))
    np.testing.assert_allclose(values(RECIPES[name], Raster(holed, "yxc"))[:, 4:, :25], cropped, atol=1e-10)
