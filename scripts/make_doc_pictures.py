"""Write docs/pictures/: the examples and the gallery. Run as: python -m scripts.make_doc_pictures"""

import subprocess
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image

import uaf_cli
from benchmarks.measuring import UAF
from uaf_cli.figures.config import load_figures
from uaf_cli.figures.sheet import reproduce
from uaf_cli.grid.raster import Raster
from uaf_cli.render import plots
from uaf_cli.render.view import View

ROOT = Path(__file__).parent.parent
PICTURES = ROOT / "docs" / "pictures"
EXAMPLES = [
    ("cell.png", "-k 2", {"labels": 2}, View.overlay),
    ("coffee.png", "-k 8", {"labels": 8}, View.prototypes),
    ("astronaut.png", "--config photo", {"config": "photo"}, View.prototypes),
    ("noisy.png", "no flags", {}, View.prototypes),
    ("mosaic.png", "-k 3", {"labels": 3}, View.overlay),
    ("so3.npy", "--manifold so3", {"manifold": "so3"}, View.prototypes),
]


def save_small(source, name, width):
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((width, 1200), Image.Resampling.LANCZOS)
    picture.save(PICTURES / f"{name}.jpg", quality=80)


def examples(folder):
    figure = plots.new_figure(12.6, 4.3)
    grid = figure.subplots(2, len(EXAMPLES), width_ratios=[5 / 6, 1.5, 1, 1, 1, 1])
    for (name, flags, options, draw), (above, below) in zip(EXAMPLES, grid.T, strict=True):
        samples = (np.load if name.endswith(".npy") else iio.imread)(ROOT / "sample_data" / name)
        result, raster = uaf_cli.label(samples, **options), Raster(samples, "yxcc"[: samples.ndim])
        view = View(Raster(result.labels, "yx"), result.dictionary, lambda raster=raster: raster)
        for axes, colors, text in ((above, view.backdrop, name), (below, draw(view), flags)):
            plots.picture(axes, colors)
            plots.title(axes, text)
    (folder / "examples.png").write_bytes(plots.figure_bytes(figure))
    save_small(folder / "examples.png", "examples", 1700)


def grains(folder):
    subprocess.run([*UAF, "label", ROOT / "sample_data" / "grains.ctf", "--config", "grains", "-o", folder], check=True)
    subprocess.run([*UAF, "render", folder / "grains.run.json", "-o", folder], check=True)
    save_small(folder / "grains.summary.png", "grains", 1100)


def counting(folder):
    sample = ROOT / "sample_data" / "nuclei.png"
    subprocess.run([*UAF, "count", sample, "--pixel-size", "0.65um", "-o", folder], check=True)
    Image.open(folder / "nuclei.objects.png").save(PICTURES / "count.jpg", quality=88, subsampling=0)


def trials(folder):
    subprocess.run([*UAF, "try", ROOT / "sample_data" / "mosaic.png", "-o", folder], check=True)
    save_small(folder / "mosaic.try.png", "try", 1400)


def main():
    with tempfile.TemporaryDirectory() as folder:
        examples(Path(folder))
        grains(Path(folder))
        counting(Path(folder))
        trials(Path(folder))
        for figure in load_figures(["all"]):
            save_small(reproduce(figure, Path(folder)), figure.path.stem, 1100)


if __name__ == "__main__":
    main()
