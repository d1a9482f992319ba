"""The commands of docs/recipes.md, as they stand there, on files whose answers are known."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import shapely
import tifffile
from rasterio import Affine
from scipy.ndimage import gaussian_filter

from tests.support import ROOT, record, rows_in
from tests.test_science_formats import write_raster
from uaf_cli.cli import uaf as commands


def follow(uaf, heading):
    section = (ROOT / "docs" / "recipes.md").read_text("utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    lines = re.findall(r"^uaf (.*)", section.replace("\\\n", ""), re.MULTILINE)
    assert lines
    for line in lines:
        uaf(*map(Path, shlex.split(line.partition(" #")[0])))


def test_land_cover(uaf):
    rng, cover = np.random.default_rng(0), np.zeros((100, 120), int)
    cover[:, 50:], cover[70:, :50], cover[10:30, 80:110] = 1, 2, 3
    # Two kinds of forest, fields and water.
    spectra = [
        [60, 24, 17, 75, 50, 137, 15],
        [62, 26, 20, 98, 68, 138, 21],
        [72, 33, 34, 66, 105, 143, 42],
        [59, 22, 14, 11, 7, 138, 4],
    ]
    cover = np.array([1, 0, 2, 3])[cover]
    Path("landsat").mkdir()
    for band, levels in enumerate(np.transpose(spectra), start=1):
        values = (levels[cover] + rng.normal(0, 2, cover.shape)).clip(1, 255).astype("u1")
        place = {"height": 100, "width": 120, "transform": Affine(30, 0, 5e5, 0, -30, 5e6)}
        write_raster(f"landsat/LT05_B{band}.TIF", "GTiff", values[None], **place)
    follow(uaf, "Land cover in hectares, with polygons")
    hectares = {row["name"]: float(row["hectares"]) for row in rows_in("cover/summary.csv")}
    assert hectares == pytest.approx({"forest": 891, "field": 135, "water": 54}, rel=0.005)
    shapes = {
        each["properties"]["name"]: shapely.geometry.shape(each["geometry"])
        for each in record("cover/landsat.geojson")["features"]
    }
    assert shapes["water"].within(shapely.Polygon(shapes["forest"].exterior))
    assert shapes["forest"].bounds[0] == pytest.approx(15)


def test_porosity(uaf):
    rng = np.random.default_rng(0)
    field = gaussian_filter(rng.normal(size=(24, 80, 80)), 3)
    pores = field < field.std() * np.linspace(-1.2, -0.3, 24)[:, None, None]
    Path("slices").mkdir()
    for z, page in enumerate(gaussian_filter(np.where(pores, 8000.0, 30000), 0.6) + rng.normal(0, 2500, pores.shape)):
        tifffile.imwrite(f"slices/core_{z}.tif", page.clip(1).astype("u2"))
    follow(uaf, "Porosity by slice")
    shares = [float(row["share"]) for row in rows_in("core/slices.slices.csv") if row["name"] == "pore"]
    np.testing.assert_allclose(shares, pores.mean(axis=(1, 2)), atol=0.02)
    whole = next(row for row in rows_in("core/summary.csv") if row["name"] == "pore")
    assert (float(whole["share"]), whole["unit"]) == (pytest.approx(pores.mean(), abs=0.01), "um")


def test_nuclei(uaf):
    rng, (y, x) = np.random.default_rng(0), np.indices((120, 150))
    is_inside, number = np.hypot(y % 30 - 15, x % 30 - 15) < 9, y // 30 * 5 + x // 30
    Path("wells").mkdir()
    for well, count in (("A1", 20), ("A2", 12)):
        channels = np.array([3000 + 0 * number, 500 + 100 * number]) * is_inside * (number < count) + 200
        channels = rng.normal(channels, 30).astype("u2")
        tifffile.imwrite(
            f"wells/{well}.ome.tif", channels, metadata={"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
        )
    follow(uaf, "Nuclei, and their brightness in another channel")
    assert [row["count"] for row in rows_in("counted/counts.csv")] == ["20", "12"]
    means = [float(row["mean_GFP"]) for row in rows_in("counted/objects.csv")]
    np.testing.assert_allclose(means, 700 + 100 * np.r_[:20, :12], rtol=0.02)


@pytest.mark.parametrize("command", ["", *commands.commands])
def test_the_common_options_are_on_the_first_screen(uaf, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "112")
    page = uaf(command, "--help").out
    end = re.search(r"Everyday options:.*?\n\n|(Options|Commands):(?!.*Commands:).*?(\n\n|$)", page, re.DOTALL).end()
    assert page[:end].count("\n") <= 30
