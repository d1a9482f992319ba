"""Write sample_data/ from the pictures in the scikit-image wheel. Run as: python -m scripts.make_sample_data"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image, ImageDraw
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates
from skimage import data
from skimage.measure import label as connected_pieces
from skimage.measure import regionprops

from benchmarks import crystals, drawn, drawn_objects
from uaf_cli.figures.scenes import noisy_cells, noisy_rotations, voronoi_classes
from uaf_cli.manifolds import quaternions

FOLDER = Path(__file__).parent.parent / "sample_data"


def save(name, samples):
    iio.imwrite(FOLDER / f"{name}.png", samples.astype(np.uint8), optimize=True)


def save_strokes(name, truth):
    """A line through the widest part of each of a class's two largest cells, on a transparent layer."""
    layer = Image.new("RGBA", truth.shape[::-1])
    for number, color in enumerate(("red", "lime", "blue"), start=1):
        for cell in sorted(regionprops(connected_pieces(truth == number)), key=lambda cell: -cell.area)[:2]:
            depth = distance_transform_edt(np.pad(cell.image, 1))[1:-1, 1:-1]
            y, x = np.add(np.unravel_index(depth.argmax(), depth.shape), cell.bbox[:2])
            reach = 0.55 * depth.max()
            ImageDraw.Draw(layer).line((x - reach, y + reach, x + reach, y - reach), color, width=5)
    save(name, np.asarray(layer))


def save_grains(rows=64, columns=84, step=0.5):
    rng = np.random.default_rng(4)
    field = crystals.with_noise(crystals.polycrystal((rows, columns), 70, rng), 2, 0.04, rng)
    angles = np.degrees(quaternions.to_euler(field)).reshape(3, -1)
    y, x = step * np.indices((rows, columns)).reshape(2, -1)
    header = [
        "Channel Text File",
        "Prj\tgenerated",
        *(f"XCells\t{columns}", f"YCells\t{rows}", f"XStep\t{step}", f"YStep\t{step}", "Phases\t1"),
        "3.52;3.52;3.52\t90;90;90\tNickel\t11\t225",
        "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS",
    ]
    form = "1\t%g\t%g\t8\t0\t%.1f\t%.1f\t%.1f\t0\t0\t0"
    np.savetxt(FOLDER / "grains.ctf", np.transpose([x, y, *angles]), form, header="\n".join(header), comments="")


def save_nuclei():
    """Oval and mottled, up to sixfold apart in brightness, on an uneven ground."""
    rng, shape = np.random.default_rng(2), (200, 480)
    ids = drawn_objects.packed(rng, shape, rng.normal(12, 1.5, 56), closest=0.93)
    warped = np.indices(shape) + 3 * np.array([drawn.smooth(rng, shape, 12) for _ in shape])
    ids = map_coordinates(ids, warped, order=0)
    light = np.append(0, rng.permutation(np.geomspace(35, 200, ids.max())))[ids] * (
        1 + 0.1 * drawn.smooth(rng, shape, 1.5)
    )
    light = gaussian_filter(light, 1.2) + 16 + 3 * drawn.smooth(rng, shape, 70)
    save("nuclei", (rng.poisson(3 * light) / 3).clip(0, 255))
    save("nuclei_truth", ids)


def main():
    for name in ("cell", "coffee", "chelsea", "astronaut", "brick", "grass", "gravel"):
        save(name, getattr(data, name)())

    truth = voronoi_classes(np.random.default_rng(3), 384, 7, 3)
    textures = np.array([texture()[:384, :384] for texture in (data.brick, data.grass, data.gravel)])
    save("mosaic", np.take_along_axis(textures, truth[None] - 1, axis=0)[0])
    save("mosaic_truth", truth)
    save_strokes("mosaic_strokes", truth)

    scene = noisy_cells(size=256, noise=0.2, seed=1)
    save("noisy", np.rint(255 * scene.samples))
    save("noisy_truth", scene.truth)

    scene = noisy_rotations(size=80, seed=1)
    np.save(FOLDER / "so3.npy", scene.samples.astype(np.float32))
    save("so3_truth", scene.truth)
    save_grains()
    save_nuclei()


if __name__ == "__main__":
    main()
