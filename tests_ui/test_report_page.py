"""The report in a browser."""

import imageio.v3 as iio
import numpy as np
import pytest

from tests.test_report import MARKUP, label_folder
from tests_ui.browser import opened


@pytest.fixture
def page(uaf):
    label_folder(uaf)
    uaf("report uaf-out")
    with opened("uaf-out/report.html") as (page, faults):
        yield page
        assert not faults


def names_on(page):
    return page.locator("figure:visible h3").all_text_contents()


def test_it_sorts_and_finds(page):
    assert names_on(page)[0] == "odd"
    page.select_option("#order", "name")
    assert [name for name in names_on(page) if name.startswith("s")] == ["s1", "s2", "s3", "s9", "s10"]
    page.select_option("#order", "warnings")
    assert names_on(page)[0] == "s9"
    page.select_option("#order", label="Share of label 2")
    assert names_on(page)[0] == "odd"
    page.fill("#filter", "S1")
    assert sorted(names_on(page)) == ["s1", "s10"]


def test_the_slider_goes_from_the_labels_to_the_input(page):
    pictures = page.locator(".pictures").first

    def grey_share():
        shown = iio.imread(pictures.screenshot())[4:-4, 4:-4, :3]
        return (np.ptp(shown, axis=-1) < 12).mean()

    assert grey_share() == pytest.approx(0.5, abs=0.05)
    box = pictures.bounding_box()
    page.mouse.click(box["x"] + 0.8 * box["width"], box["y"] + 20)
    assert grey_share() == pytest.approx(0.8, abs=0.08)
    page.fill("#all", "0")
    assert grey_share() < 0.02
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_names_and_messages_stay_text(page):
    assert MARKUP in names_on(page)
    assert f"{MARKUP}-bad.png" in page.inner_text("#failures")
    assert page.inner_text(".warning") == f"</script>{MARKUP}"
    assert page.locator("script").count() == 1
    assert page.locator("img").count() == 2 * len(names_on(page))
