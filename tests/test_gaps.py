"""What a run says about channels with gaps, and about fill values that nobody declared."""

import numpy as np
import pytest

from tests.support import record
from uaf_cli import label


@pytest.fixture
def cube():
    samples = np.random.default_rng(0).normal(100, 1, (64, 64, 12)).astype(np.float32)
    samples[:, 32:, :6] += 20
    return samples


def warnings_of(samples, **options):
    return label(samples, axes="yxc", labels=2, **options).warnings


@pytest.mark.parametrize(("gap", "options"), [(np.nan, ""), (0, "--nodata 0"), (np.nan, "--tile 32")])
def test_the_channels_whose_gaps_cost_many_pixels_are_named(uaf, cube, gap, options):
    cube[:16, :, [2, 7]] = cube[40, 40, 9] = gap
    np.save("cube.npy", cube)
    uaf("label cube.npy -k 2", options)
    (warning,) = record("uaf-out/cube.run.json")["warnings"]
    assert "about 25% of the pixels" in warning
    assert "channels 3, 8 of 12" in warning


@pytest.mark.parametrize("options", ["", "--color-space plain", "--color-space sqrt", "--config paper"])
def test_an_empty_channel_is_named_in_the_refusal(uaf, cube, options):
    cube[..., 4] = np.nan
    np.save("cube.npy", cube)
    uaf.refuses("label cube.npy", options, saying="channel 5 of 12")


def test_frames_masks_and_the_rims_of_bands_get_no_warning(cube):
    cube[:20], cube[20:22, :, 3], cube[50:, :, 5] = np.nan, np.nan, np.nan
    assert warnings_of(cube, mask=np.indices((64, 64))[0] < 50) == []


def test_a_pure_colour_is_no_gap():
    picture = np.zeros((64, 64, 3), np.uint8)
    picture[:20, :, 0], picture[20:40, :, 1] = 255, 255
    assert warnings_of(picture, nodata=0) == []


@pytest.mark.parametrize(("dtype", "fill"), [("f4", -9999), ("u2", 65535), ("i2", -32768)])
def test_a_fill_value_in_a_corner_is_pointed_out_until_it_is_declared(cube, dtype, fill):
    cube = cube.astype(dtype)
    cube[-9:, -9:] = fill
    assert [warning.split(", add ")[1] for warning in warnings_of(cube)] == [f"--nodata {fill}"]
    assert warnings_of(cube, nodata=fill) == []


def test_black_and_grey_corners_are_no_fill_values(cube):
    cube[:9, :9], cube[-9:, -9:, :3] = 0, 255
    assert warnings_of(cube) == warnings_of(cube[..., :3]) == []
