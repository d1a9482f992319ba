"""The bar of lettering below an electron micrograph."""

import io

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image, ImageDraw

from benchmarks import drawn
from tests.support import SAMPLES
from uaf_cli import label
from uaf_cli.grid.data_bar import data_bar_rows
from uaf_cli.grid.raster import Raster
from uaf_cli.scoring import matched_iou


def with_bar(image, rows=40, shade=0, framed=False, quality=None):
    bar = Image.new("L", (image.shape[1], rows), shade)
    pen = ImageDraw.Draw(bar)
    pen.text((6, rows // 5), "EHT = 5.00 kV   WD = 4 mm   200 nm", 255 - shade, font_size=rows * 0.4)
    if framed:
        pen.rectangle((0, 0, bar.width - 1, rows - 1), outline=255 - shade)
    whole = np.vstack([image, bar])
    if quality:
        Image.fromarray(whole).save(file := io.BytesIO(), "JPEG", quality=quality)
        return np.asarray(Image.open(file))
    return whole


@pytest.mark.parametrize("shade", [0, 255])
@pytest.mark.parametrize("rows", [24, 60])
@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("quality", [None, 75])
def test_a_bar_is_found_with_its_rim(shade, rows, framed, quality):
    image = with_bar(drawn.blobs(0)[0], rows, shade, framed, quality)
    assert rows <= data_bar_rows(Raster(image, "yx")) <= rows + 3


@pytest.mark.parametrize("name", ["astronaut", "brick", "cell", "chelsea", "coffee", "grass", "mosaic", "noisy"])
def test_other_pictures_have_none(name):
    image = iio.imread(SAMPLES / f"{name}.png")
    assert data_bar_rows(Raster(image, "yxc"[: image.ndim])) == 0


def test_a_plain_band_and_a_page_are_no_bars():
    banded = drawn.blobs(0)[0]
    banded[-40:] = 0
    page = with_bar(with_bar(np.full((200, 256), 255, np.uint8), shade=255), shade=255)
    assert data_bar_rows(Raster(banded, "yx")) == data_bar_rows(Raster(page, "yx")) == 0


def test_no_label_is_spent_on_it():
    image, truth = drawn.blobs(0)
    result = label(with_bar(image, shade=255), labels=2)
    labels = result.labels
    assert not result.settings.flatten
    assert matched_iou(labels[:-40], truth) > 0.95
    assert labels.all()


def test_a_row_of_noisy_patches_is_no_bar():
    patches = np.kron([[0.9] * 6] * 4 + [[0.2, 0.2, 0.2, 0.41, 0.2, 0.2]], np.ones((30, 30)))
    assert data_bar_rows(Raster(patches + np.random.default_rng(0).normal(0, 0.015, patches.shape), "yx")) == 0
