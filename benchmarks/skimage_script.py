"""What a user would write in place of `uaf count`: python -m benchmarks.skimage_script FOLDER OUTPUT"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import feature, filters, io, measure, segmentation

PROPERTIES = ("label", "area", "centroid", "bbox", "equivalent_diameter_area", "axis_major_length", "axis_minor_length")
PROPERTIES += ("perimeter", "solidity", "feret_diameter_max", "intensity_mean", "intensity_min", "intensity_max")


def objects_of(image):
    """The objects are the side of the threshold that has less of the image's rim."""
    smooth = filters.gaussian(image, 1)
    inside = smooth > filters.threshold_otsu(smooth)
    inside = ndimage.binary_fill_holes(
        inside ^ (np.r_[inside[0], inside[-1], inside[:, 0], inside[:, -1]].mean() > 0.5)
    )
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(inside), 1)
    reach = max(int(np.quantile(depth[inside], 0.9)), 3) if inside.any() else 3
    peaks = feature.peak_local_max(depth, min_distance=reach, threshold_abs=reach / 3, exclude_border=False)
    seeds = np.zeros(image.shape, int)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-depth, seeds, mask=inside)


def main(folder, output):
    Path(output).mkdir(exist_ok=True)
    with Path(output, "objects.csv").open("w", newline="") as file:
        for path in sorted(Path(folder).iterdir()):
            image = io.imread(path)
            objects = objects_of(image)
            io.imsave(Path(output, f"{path.stem}.tif"), objects.astype(np.uint16), check_contrast=False)
            table = measure.regionprops_table(objects, image, PROPERTIES)
            csv.writer(file).writerows((path.name, *row) for row in zip(*table.values(), strict=True))


if __name__ == "__main__":
    main(*sys.argv[1:])
