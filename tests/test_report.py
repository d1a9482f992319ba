"""uaf report, as far as that needs no browser."""

import json
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from tests.support import ROOT, record
from tests.test_count import SIX, imaged
from tests.test_fields import GRAINS, ang_text, grain_rotations
from uaf_cli.runs import reporting

MARKUP = "<img src=x onerror=alert(1)>\"'&amp;"


def label_folder(uaf):
    """Grey images with a bright part, which is far larger in one."""
    Path("in").mkdir()
    widths = {"s1": 10, "s2": 11, "s3": 12, "s9": 13, "s10": 11, "odd": 45, MARKUP: 12}
    for name, width in widths.items():
        noise = np.random.default_rng(width).normal(0, 3, (40, 60))
        iio.imwrite(Path("in", f"{name}.png"), (60 + 120 * (np.arange(60) < width) + noise).astype(np.uint8))
    Path("in", f"{MARKUP}-bad.png").write_text("no picture")
    assert uaf.attempt("label in --shared-dictionary -k 2").code == 1
    warned = record("uaf-out/s9.run.json") | {"warnings": [f"</script>{MARKUP}"]}
    Path("uaf-out/s9.run.json").write_text(json.dumps(warned))


class Page(HTMLParser):
    def __init__(self, path="uaf-out/report.html"):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data + " "

    def all(self, tag, attribute):
        return [attributes[attribute] for name, attributes in self.tags if name == tag]


def test_a_folder_s_shares_warnings_and_failures(uaf):
    label_folder(uaf)
    assert uaf("report uaf-out").out.strip() == str(Path("uaf-out/report.html"))
    page = Page()
    names = page.all("figure", "data-name")
    assert (names[0], len(names), MARKUP in names) == ("odd", 7, True)
    assert all(source.startswith("data:image/") for source in page.all("img", "src"))
    for words in ("7 images · 1 with warnings · 1 failure", "Dictionary of 7 images", f"</script>{MARKUP}", "27.1%"):
        assert words in page.text
    shutil.copy("in/s1.png", Path("in", f"{MARKUP}-bad.png"))
    uaf("label", Path("in", f"{MARKUP}-bad.png"))
    uaf("report uaf-out")
    assert "0 failures" in Page().text


def test_runs_that_are_damaged_or_have_lost_their_input(uaf):
    label_folder(uaf)
    Path("in/s1.png").unlink()
    Path("uaf-out/s2.labels.png").write_text("no picture")
    finished = uaf.attempt("report uaf-out")
    assert (finished.code, len(finished.messages)) == (1, 1)
    assert re.search("s2.run.json.*s1.png is gone", Page().text, re.DOTALL)
    uaf.refuses("report in", saying="no run records")
    uaf.refuses("report missing", saying="missing")


def test_any_kind_of_run_and_names_that_repeat(uaf):
    Path("a.ang").write_text(ang_text(grain_rotations(), 0 * GRAINS))
    np.save("a.npy", np.arange(3)[:, None, None] * np.ones((3, 8, 9)))
    uaf("label a.ang --config grains -o runs/grains")
    uaf("label a.npy --axes zyx -o runs/volume")
    shutil.copytree(ROOT / "tests" / "stored" / "v1", "runs/old")
    uaf("report runs")
    assert {"grains/a", "volume/a", "old/tiny"} <= set(Page().all("figure", "data-name"))
    assert "dictionaries of their own" in Page().text


def test_pictures_shrink_to_the_page_s_budget(uaf, monkeypatch):
    iio.imwrite("a.png", np.random.default_rng(0).integers(0, 256, (500, 500, 3), np.uint8))
    uaf("label a.png --method kmeans")
    monkeypatch.setattr(reporting, "_BUDGET", 50_000)
    uaf("report uaf-out")
    assert 25_000 < sum(map(len, Page().all("img", "src"))) <= 50_000


def test_counts_show_as_outlines_and_charts_with_the_odd_image_first(uaf):
    Path("in").mkdir()
    for number, name in enumerate(["a", "b", "c", MARKUP, "odd"]):
        iio.imwrite(Path("in", f"{name}.png"), imaged(SIX if name != "odd" else 1 * (SIX == 1), number))
    uaf("count in --pixel-size 0.5um")
    uaf("report uaf-out")
    page = Page()
    assert page.all("figure", "data-name")[0] == "odd"
    assert page.all("img", "alt") == ["outlines"] * 5
    assert "25 objects in all; from 1 to 6" in page.text
    assert re.search(r"D10 [\d.]+, D50 (9\.\d+|10\.?\d*), D90 [\d.]+ µm", page.text)
    assert f"{MARKUP}: 6" in [attributes.get("title") for _, attributes in page.tags]
    Path("uaf-out/a.run.json").write_text(json.dumps(record("uaf-out/a.run.json") | {"objects": []}))
    assert "count them again" in uaf.attempt("report uaf-out").err
