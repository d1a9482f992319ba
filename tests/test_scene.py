"""A black surround and a few extreme spots take no label that was meant for something else."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt, gaussian_filter

from benchmarks import drawn
from tests.support import SAMPLES
from uaf_cli import label
from uaf_cli.grid.raster import Raster
from uaf_cli.grid.surround import without_surround
from uaf_cli.scoring import matched_iou

Y, X = np.mgrid[-160:160, -160:160]
FIELDS = {"round": np.hypot(Y, X) < 157, "framed": np.maximum(abs(Y), abs(X)) < 145, "letterboxed": abs(Y) < 120}


def balls(seed, density, radius, shape=(320, 320)):
    return distance_transform_edt(np.random.default_rng(seed).random(shape) > density) < radius


def seen(light, noise=2):
    return gaussian_filter(light * 1.0, 1) + np.random.default_rng(0).normal(0, noise, light.shape)


@pytest.mark.parametrize("count", [2, None])
@pytest.mark.parametrize("field", FIELDS)
def test_the_cracks_in_a_field_of_view_are_found(field, count):
    image, truth = drawn.cracks(0)
    image = np.where(FIELDS[field], image, np.random.default_rng(0).integers(0, 8, image.shape)).astype(np.uint8)
    result = label(image, labels=count)
    inside = distance_transform_edt(FIELDS[field]) > 10
    assert result.settings.by == "lines"
    assert matched_iou(result.labels[inside], truth[inside]) > 0.85
    assert ["black surround" in warning for warning in result.warnings] == [True]


def test_a_third_label_goes_to_the_surround():
    truth = np.where(FIELDS["round"], 2 + balls(0, 1e-3, 8), 1)
    result = label(seen(np.array([0, 3, 120, 200])[truth]), labels=3)
    assert matched_iou(result.labels, truth) > 0.9
    assert not result.warnings


@pytest.mark.parametrize(
    "shown",
    [np.hypot(Y, X) < 130, balls(0, 4e-3, 9) & FIELDS["framed"], np.zeros_like(Y)],
    ids=["disc", "heap", "none"],
)
def test_the_black_ground_of_objects_is_no_surround(shown):
    raster = Raster(seen(200 * shown) * shown.any(), "yx")
    assert without_surround(raster) is raster


@pytest.mark.parametrize("noise", [0, 10])
@pytest.mark.parametrize("field", FIELDS)
def test_a_blank_shape_that_fills_the_picture_is_an_object(field, noise):
    shape = FIELDS[field]
    image = shape * np.random.default_rng(0).normal(200, noise, shape.shape)
    assert matched_iou(label(image, labels=2).labels, 1 + shape) > 0.98


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea", "brick", "mosaic"])
def test_pictures_are_learned_from_whole(name):
    assert not label(iio.imread(SAMPLES / f"{name}.png"), labels=2).warnings


@pytest.mark.parametrize("count", [2, None])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_few_blazing_cells_do_not_hide_the_dim_ones(sign, count):
    cells, blazing = balls(0, 8e-4, 9), balls(1, 4e-5, 9)
    result = label(1000 + sign * seen(np.where(blazing, 300, 30 * cells)), labels=count, flatten=False)
    ground = result.labels == 1
    assert matched_iou(2 - ground, 1 + (cells | blazing)) > 0.85


def test_spots_are_left_out_of_a_volume_and_of_tiles(uaf):
    shape = (48, 64, 64)
    grains, metal = balls(0, 4e-4, 5, shape), balls(1, 2e-5, 5, shape)
    np.save("core.npy", seen(np.where(metal, 600, 100 + 50 * grains)))
    for more in ("", "--tile 32 -o tiled"):
        said = uaf("label core.npy --axes zyx -k 2", more)
        assert "-k 3 adds one" in said.err
    labels = uaf.labels("core.npy", "--axes zyx -k 2")
    assert matched_iou(labels[~metal], 1 + grains[~metal]) > 0.85


@pytest.mark.parametrize("ground", ["halos", "steps", "shadows"])
def test_sparse_objects_keep_their_label(ground):
    cells = balls(1, 4e-5, 9)
    grounds = {
        "halos": 40 * (distance_transform_edt(~cells) < 7),
        "steps": 4 * balls(2, 1e-3, 10),
        "shadows": 30 * ~balls(2, 5e-4, 10),
    }
    result = label(seen(10 + np.where(cells, 300 if ground == "shadows" else 200, grounds[ground]), 0.3), labels=2)
    assert matched_iou(result.labels, 1 + cells) > 0.85
    assert not result.warnings
