"""Write the docs' pictures of the report and the plugin. Run as: xvfb-run python -m scripts.make_screenshots"""

import subprocess
import tempfile
import time
from pathlib import Path

import imageio.v3 as iio
import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from benchmarks.measuring import UAF
from scripts.make_doc_pictures import ROOT, save_small
from tests_ui.browser import opened
from uaf_cli.figures.scenes import voronoi_classes

SAMPLES = ROOT / "sample_data"


def report(folder):
    """Mosaics of the sample textures, of which one is marked, one dim and one broken."""
    textures = np.array([iio.imread(SAMPLES / f"{name}.png")[:288, :384] for name in ("brick", "grass", "gravel")])
    (folder / "in").mkdir()
    for seed in range(7):
        truth = voronoi_classes(np.random.default_rng(seed), 384, 9, 3)[:288]
        mosaic = np.take_along_axis(textures, truth[None] - 1, axis=0)[0]
        iio.imwrite(folder / "in" / f"sample-{seed + 1}.png", mosaic // 2 if seed == 4 else mosaic)
    (folder / "in" / "mosaic.png").write_bytes((SAMPLES / "mosaic.png").read_bytes())
    (folder / "in" / "sample-8.png").write_bytes((SAMPLES / "mosaic.png").read_bytes()[:999])
    subprocess.run([*UAF, "label", "in", "--strokes", SAMPLES / "mosaic_strokes.png"], cwd=folder, check=False)
    subprocess.run([*UAF, "report", "uaf-out"], cwd=folder, check=True)
    with opened(folder / "uaf-out" / "report.html") as (page, _):
        page.screenshot(path=folder / "report.png", full_page=True)
    save_small(folder / "report.png", "report", 1100)


def plugin(folder):
    viewer = napari.Viewer()
    viewer.window.resize(1250, 760)
    widget = viewer.window.add_plugin_dock_widget("uaf-cli", "Label an image")[1]
    viewer.open(SAMPLES / "mosaic.png")
    layer = iio.imread(SAMPLES / "mosaic_strokes.png")
    viewer.add_labels((1 + layer[..., :3].argmax(axis=-1)) * (layer[..., 3] > 0), name="strokes", opacity=1)
    widget.strokes.setCurrentText("strokes")
    for _ in range(2):
        widget.run_button.click()
        while not widget.run_button.isEnabled():
            QApplication.processEvents()
            time.sleep(0.01)
    viewer.reset_view()
    viewer.screenshot(str(folder / "napari.png"), canvas_only=False, flash=False)
    viewer.close()
    save_small(folder / "napari.png", "napari", 1100)


def main():
    with tempfile.TemporaryDirectory() as folder:
        report(Path(folder))
        plugin(Path(folder))


if __name__ == "__main__":
    main()
