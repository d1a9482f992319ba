"""Write sample_data/ from the pictures in the scikit-image wheel. Run as: python -m scripts.make_sample_data"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data

from uaf_cli.figures.scenes import noisy_cells, noisy_rotations, voronoi_classes

FOLDER = Path(__file__).parent.parent / "sample_data"


def save(name, samples):
    iio.imwrite(FOLDER / f"{name}.png", samples.astype(np.uint8), optimize=True)


def main():
    for name in ("cell", "coffee", "chelsea", "astronaut", "brick", "grass", "gravel"):
        save(name, getattr(data, name)())

    truth = voronoi_classes(np.random.default_rng(3), 384, 7, 3)
    textures = np.array([texture()[:384, :384] for texture in (data.brick, data.grass, data.gravel)])
    save("mosaic", np.take_along_axis(textures, truth[None] - 1, axis=0)[0])
    save("mosaic_truth", truth)

    scene = noisy_cells(size=256, noise=0.2, seed=1)
    save("noisy", np.rint(255 * scene.samples))
    save("noisy_truth", scene.truth)

    scene = noisy_rotations(size=80, seed=1)
    np.save(FOLDER / "so3.npy", scene.samples.astype(np.float32))
    save("so3_truth", scene.truth)


if __name__ == "__main__":
    main()
