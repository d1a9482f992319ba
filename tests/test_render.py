import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from skimage.color import rgb2lab

from tests.geometries import GEOMETRIES
from tests.support import cells, record, save_cells
from tests.test_fields import GRAINS, ang_text, grain_rotations
from uaf_cli.palette import false_colors
from uaf_cli.render.scale_bar import Scale
from uaf_cli.render.styles import STYLES


def test_false_colours_stay_distinct():
    looks = rgb2lab(np.vstack([false_colors(64), [[0, 0, 0]]]) / 255)
    assert np.linalg.norm(looks[:, None] - looks, axis=-1)[np.triu_indices(65, 1)].min() > 10
    np.testing.assert_array_equal(false_colors(300)[:64], false_colors(64))
    assert len(np.unique(false_colors(4096), axis=0)) == 4096


def test_pixel_styles(uaf):
    save_cells("a.png")
    labels, picture = uaf.labels("a.png", "-k 5"), cells()[0]
    uaf("render uaf-out/a.run.json -o drawn --style color --style prototype --style overlay --style boundaries")
    drawn = {style: iio.imread(f"drawn/a.{style}.png") for style in ("color", "prototype", "overlay", "boundaries")}
    np.testing.assert_array_equal(drawn["color"], iio.imread("uaf-out/a.color.png"))
    values = np.array([entry["value"] for entry in record("uaf-out/a.prototypes.json")["labels"]])
    np.testing.assert_allclose(drawn["prototype"], 255 * values[labels - 1], atol=0.51)
    np.testing.assert_allclose(
        drawn["overlay"], 0.55 * picture.mean(axis=-1, keepdims=True) + 0.45 * drawn["color"], atol=1
    )
    inner = (labels[:-1, :-1] == labels[1:, :-1]) & (labels[:-1, :-1] == labels[:-1, 1:])
    np.testing.assert_array_equal((drawn["boundaries"] == picture).all(axis=-1)[:-1, :-1], inner)


@pytest.mark.parametrize("name", [*GEOMETRIES, "descriptors", "structure", "lab"])
def test_every_style_on_every_manifold(uaf, name):
    if name in GEOMETRIES:
        geometry = GEOMETRIES[name]
        values = geometry.draw(np.random.default_rng(0), 4)
        np.save("a.npy", values[np.array([[0, 1], [2, 3]]).repeat(9, axis=0).repeat(12, axis=1)])
        options = " ".join(["--raw", *(f"--{key} {value}" for key, value in geometry.options.items())])
    else:
        np.save("a.npy", cells()[0])
        options = {"descriptors": "--manifold spd", "structure": "--manifold orientation", "lab": "--color-space lab"}[
            name
        ]
    uaf("label a.npy -k 4", options)
    uaf("features a.npy", options)
    has_angles = name not in ("rgb", "lab", "stein", "riemann", "hermitian", "hermitian-riemann")
    styles = [style for style in STYLES if style != "angle" or has_angles]
    uaf("render uaf-out/a.run.json --pixel 3,4", *(f"--style {style}" for style in styles))
    for style in [*styles, "features"]:
        assert len(np.unique(iio.imread(f"uaf-out/a.{style}.png")[..., :3].reshape(-1, 3) @ [1, 256, 65536])) >= 3
    if not has_angles:
        uaf.refuses("render uaf-out/a.run.json --style angle", saying="--style distance")


def test_slices_moved_folders_and_faults(uaf):
    Path("work").mkdir()
    np.save("work/a.npy", np.arange(3)[:, None, None] * np.ones((3, 8, 9)))
    labels = uaf.labels("work/a.npy", "--axes zyx -k 3 -o work/out")
    shutil.move("work", "moved")
    uaf("render moved/out/a.run.json --style color --style overlay --slice 2")
    assert (iio.imread("uaf-out/a.color.z2.png") == false_colors(3)[labels[2] - 1]).all()
    uaf.refuses("render moved/out/a.run.json --slice 3", saying="from 0 to 2")
    uaf.refuses("render moved/out/a.run.json --style distance --label 9", saying="no label 9")
    uaf.refuses("render moved/out/a.run.json --style distance --pixel 8,0", saying="outside")
    uaf.refuses("render moved/out/a.prototypes.json", saying=".run.json")
    np.save("moved/a.npy", np.ones((3, 8, 9)))
    uaf.refuses("render moved/out/a.run.json --style overlay", saying="has changed")
    Path("moved/a.npy").unlink()
    uaf.refuses("render moved/out/a.run.json --style overlay", saying="is gone")
    uaf("render moved/out/a.run.json --style dictionary")


@pytest.mark.parametrize(
    ("size", "unit", "expected"),
    [(0.3, "µm", (100 / 3, "10 µm")), (0.004, "µm", (50, "200 nm")), (30, "m", (100 / 3, "1 km"))],
)
def test_a_scale_bar_has_a_round_length(size, unit, expected):
    assert Scale(size, size, unit).bar(200) == pytest.approx(expected)


def test_a_small_map_is_enlarged_and_its_bar_is_as_long_as_it_says(uaf):
    Path("a.ang").write_text(ang_text(grain_rotations(), 0 * GRAINS))
    uaf("label a.ang --config grains")
    uaf("render uaf-out/a.run.json", *(f"--style {style}" for style in STYLES))
    picture = iio.imread("uaf-out/a.overlay.png")
    assert picture.shape[:2] == (18 * 30, 24 * 30)
    # 5 µm are 3⅓ steps.
    assert (picture == 0).all(axis=-1).sum(axis=1).max() == 100
    assert iio.imread("uaf-out/a.color.png").shape[:2] == GRAINS.shape
    uaf("render uaf-out/a.run.json --style overlay --plain")
    np.testing.assert_array_equal(iio.imread("uaf-out/a.overlay.png")[:12], picture[:360:30, ::30])
    Path("uaf-out/a.regions.csv").write_text("region\n1\n")
    uaf.refuses("render uaf-out/a.run.json --style sizes", saying="--regions")
