"""Masks, truths and strokes give the clean file's result, however they are placed or saved."""

import itertools
import json
from pathlib import Path

import imageio.v3 as iio
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import xarray
from PIL import Image
from rasterio import Affine
from scipy.ndimage import gaussian_filter

from tests.support import record
from tests.test_faults import FAULTS
from tests.test_science_formats import GREY, HOLE, VOLUME, save_dicom, write_raster
from uaf_cli.figures.scenes import voronoi_classes
from uaf_cli.inputs.label_maps import read_truth

ROWS, COLUMNS = np.indices((48, 48))
DISC = np.asarray(Image.open(FAULTS / "palette-mask" / "mask.png")) > 0


def kept(uaf, name, *options):
    files = sorted((FAULTS / name).iterdir(), key=lambda path: path.name.startswith("mask"))
    return uaf.labels(files[0], "--mask", files[1], *options) > 0


@pytest.mark.parametrize("tiled", ["", "--tile 20"])
def test_the_right_pixels_are_kept(uaf, tiled):
    np.testing.assert_array_equal(kept(uaf, "south-up-mask", tiled), ROWS < 12)
    np.testing.assert_array_equal(kept(uaf, "flipped-mask", tiled), np.dstack([COLUMNS < 12] * 10))
    expected = np.zeros((48, 48, 10), bool)
    expected[4:44, 8:40, 2:8] = nibabel.load(FAULTS / "cropped-mask" / "mask.nii.gz").get_fdata() > 0
    np.testing.assert_array_equal(kept(uaf, "cropped-mask", tiled), expected)
    np.testing.assert_array_equal(kept(uaf, "palette-mask", tiled), DISC)
    np.testing.assert_array_equal(kept(uaf, "jpeg-mask", tiled), DISC)
    with xarray.open_dataset(FAULTS / "netcdf-mask" / "field.nc") as field:
        assert field.v.values[kept(uaf, "netcdf-mask", tiled)].mean() == pytest.approx(200, abs=1)


def test_what_cannot_be_brought_onto_the_grid_is_refused_with_the_cause(uaf):
    folder = FAULTS / "mask-elsewhere"
    uaf.refuses("label", folder / "scene.tif", "--mask", folder / "mask.tif", saying=("lies elsewhere", "zone 34N"))
    write_raster("a.tif", "GTiff", GREY[None])
    for transform, cause in {
        Affine(10, 0, 6e5, 0, -20, 5e6): "lies elsewhere",
        Affine(20, 0, 5e5, 0, -40, 5e6): "40×20 map unit apart",
        Affine(5, 0, 5e5, 0, -10, 5e6): "10×5 map unit apart",
        Affine(30, 0, 5e5 - 10, 0, -20, 5e6): "20×30 map unit apart",
        Affine(10 / 3, 0, 5e5 + 10 / 3, 0, -20, 5e6): "apart",
        Affine(10, 0, 5e5 + 5, 0, -20, 5e6): "part of a pixel",
        Affine(8, 12, 5e5, 6, -16, 5e6): "a turn",
    }.items():
        write_raster("b.tif", "GTiff", (1 + HOLE)[None].astype("u1"), transform=transform)
        for option in ("--mask", "--strokes"):
            uaf.refuses("label a.tif", option, "b.tif", saying=("b.tif", cause))
        assert cause in uaf.attempt("score a.tif b.tif").err


def rearranged(values, affine, rng):
    """The same voxels in the same world: cropped, flipped and in another order. Also the crop."""
    box = tuple(slice(rng.integers(3), length - rng.integers(3)) for length in values.shape)
    image = nibabel.Nifti1Image(values, affine).slicer[box]
    return image.as_reoriented(np.column_stack([rng.permutation(3), rng.choice([-1, 1], 3)])), box


@pytest.mark.parametrize("seed", range(8))
def test_any_crop_flip_and_order_of_a_volume(uaf, seed):
    rng = np.random.default_rng(seed)
    affine = np.vstack([rng.normal(size=(3, 4)) + 3 * np.eye(3, 4), (0, 0, 0, 1)])
    ids = (1 + (gaussian_filter(rng.normal(size=(20, 16, 12)), 2) > 0)).astype("u1")
    nibabel.Nifti1Image(50 * ids, affine).to_filename("a.nii")
    strokes = ids * (rng.random(ids.shape) < 0.1)
    names = {}
    for name, values in {"mask": ids - 1, "truth": ids, "strokes": strokes}.items():
        image, box = rearranged(values, affine, np.random.default_rng(seed))
        names[name] = f"{name}.{'nrrd' if seed % 2 else 'nii'}"
        *steps, origin = image.affine[:3].T * (-1, -1, 1)
        header = {"space": "left-posterior-superior", "space directions": steps, "space origin": origin}
        nrrd.write(names[name], np.asarray(image.dataobj), header) if seed % 2 else image.to_filename(names[name])
    inside = np.zeros(ids.shape, bool)
    inside[box] = True
    np.testing.assert_array_equal(uaf.labels("a.nii", "--mask", names["mask"]) > 0, inside & (ids == 2))
    assert json.loads(uaf("score a.nii --json", names["truth"]).out)["accuracy"] == 1
    np.save("plain.npy", strokes * inside)
    np.testing.assert_array_equal(*(uaf.labels("a.nii", "--strokes", name) for name in (names["strokes"], "plain.npy")))


def test_a_larger_map_serves_a_scene_and_a_shifted_one_gets_a_warning(uaf):
    write_raster("a.tif", "GTiff", GREY[None])
    wide = np.pad(~HOLE, 5, constant_values=True)[None].astype("u1")
    write_raster("wide.tif", "GTiff", wide, height=50, width=58, transform=Affine(10, 0, 5e5 - 50, 0, -20, 5e6 + 100))
    np.testing.assert_array_equal(uaf.labels("a.tif", "--mask wide.tif") == 0, HOLE)
    assert not record("uaf-out/a.run.json")["warnings"]
    write_raster("off.tif", "GTiff", 1 + 0 * GREY[None], transform=Affine(10, 0, 5e5 + 240, 0, -20, 5e6))
    assert "share only 50%" in uaf("label a.tif --mask off.tif").err
    iio.imwrite("plain.png", 255 * (~HOLE).astype("u1"))
    np.testing.assert_array_equal(uaf.labels("a.tif", "--mask plain.png") == 0, HOLE)


def test_longitudes_may_start_anywhere_and_latitudes_be_uneven(uaf):
    lat, lon = 80 * np.sin(np.linspace(-1, 1, 20)), np.arange(5.0, 360, 10)
    known = xarray.DataArray(np.random.default_rng(0).integers(0, 2, (20, 36)), {"lat": lat, "lon": lon}, name="v")
    (1.0 + 0 * known).to_netcdf("a.nc")
    known.assign_coords(lon=(lon + 180) % 360 - 180).sortby("lon")[::-1].T.to_netcdf("mask.nc")
    np.testing.assert_array_equal(uaf.labels("a.nc", "--mask mask.nc") > 0, known)


def test_painted_strokes_on_a_crop(uaf):
    write_raster("a.tif", "GTiff", GREY[None])
    paint = np.full((3, 20, 48), 255, np.uint8)
    paint[1:, 5:15, 4:8] = paint[:2, 5:15, 40:44] = 0
    write_raster("marks.tif", "GTiff", paint, height=20, transform=Affine(-10, 0, 5e5 + 480, 0, -20, 5e6))
    assert uaf.labels("a.tif", "--strokes marks.tif")[30, [0, -1]].tolist() == [2, 1]
    assert len(record("uaf-out/a.prototypes.json")["labels"]) == 2


def test_the_masks_of_a_dicom_series_go_by_its_names(uaf):
    known = np.random.default_rng(0).random(VOLUME.shape) < 0.8
    for folder in ("named", "numbered"):
        Path(folder).mkdir()
    for name, z in enumerate(np.random.default_rng(0).permutation(9)):
        save_dicom(f"head/IM{name}.dcm", VOLUME[z], ImagePositionPatient=[0, 0, int(z)])
        for path in (f"named/IM{name}_mask.png", f"numbered/{z}.png"):
            iio.imwrite(path, 255 * known[z].astype("u1"))
    np.testing.assert_array_equal(uaf.labels("head", "--mask named") > 0, known)
    finished = uaf.attempt("label head --mask numbered")
    assert finished.code == 1
    assert "ambiguous" in finished.err


def soft(values, sigma):
    return np.rint(gaussian_filter(values * 1.0, sigma, axes=(0, 1))).astype(np.uint8)


def with_palette(indices, colors):
    picture = Image.fromarray(indices.astype(np.uint8))
    picture.putpalette(np.ravel(colors).tolist())
    return picture


WHITE = 255 * DISC.astype(np.uint8)
MASKS = {
    "rough.jpg": lambda name: iio.imwrite(name, WHITE, quality=40),
    "red.jpg": lambda name: iio.imwrite(name, np.dstack([WHITE, 0 * WHITE, 0 * WHITE]), quality=85, subsampling=0),
    "grey.jpg": lambda name: iio.imwrite(name, WHITE // 2, quality=75),
    "once-jpeg.png": lambda name: iio.imwrite(name, iio.imread(FAULTS / "jpeg-mask" / "mask.jpg")),
    "jpeg.tif": lambda name: tifffile.imwrite(name, WHITE, compression="jpeg"),
    "soft.png": lambda name: iio.imwrite(name, soft(WHITE, 0.6)),
    "deep.png": lambda name: iio.imwrite(name, soft(WHITE, 0.6) * np.uint16(257)),
    "layer.png": lambda name: iio.imwrite(name, np.dstack([*[255 + 0 * WHITE] * 3, soft(WHITE, 0.6)])),
    "black-layer.png": lambda name: iio.imwrite(name, np.dstack([*[0 * WHITE] * 3, soft(WHITE, 0.6)])),
    "white-first.gif": lambda name: with_palette(DISC, [[255] * 3, [0, 99, 0]]).save(name),
    "violet-first.bmp": lambda name: with_palette(DISC, [[68, 1, 84], [253, 231, 37]]).save(name),
    "shrunk.png": lambda name: with_palette(~DISC, [[255] * 3, [0] * 3]).save(name),
    "soft-palette.png": lambda name: with_palette(soft(WHITE, 0.6), 255 - np.outer(range(256), (0, 1, 1))).save(name),
}


@pytest.mark.parametrize("name", MASKS)
def test_masks_as_people_save_them(uaf, name):
    MASKS[name](name)
    np.testing.assert_array_equal(uaf.labels(FAULTS / "jpeg-mask" / "image.png", "--mask", name) > 0, DISC)


def test_a_picture_or_a_map_of_ids_still_masks_where_it_is_0(uaf):
    rng = np.random.default_rng(0)
    pictures = (
        rng.integers(1, 256, DISC.shape),
        1 + 5 * COLUMNS,
        1 + ROWS // 4 * 12 + COLUMNS // 4,
        1 + 254 * (ROWS > 24),
    )
    for values in pictures:
        iio.imwrite("mask.png", (values * DISC).astype(np.uint8))
        np.testing.assert_array_equal(uaf.labels(FAULTS / "jpeg-mask" / "image.png", "--mask mask.png") > 0, DISC)


def truth_in(name):
    return read_truth(Path(name), (160, 160), None, Path("labels")).maps[0]


@pytest.mark.parametrize(("seed", "saved"), list(itertools.product(range(3), ["jpeg", "soft", "colour"])))
def test_truths_as_people_save_them(tmp_path, seed, saved):
    ids = voronoi_classes(np.random.default_rng(seed), 160, 9, 5) - 1
    colors = np.array([[0, 0, 0], [230, 20, 20], [20, 200, 20], [30, 30, 240], [250, 250, 90]], np.uint8)
    grey, path = (60 * ids).astype(np.uint8), tmp_path / ("a.png" if saved == "soft" else "a.jpg")
    iio.imwrite(path, {"jpeg": grey, "soft": soft(grey, 0.8), "colour": colors[ids]}[saved])
    found = truth_in(path)
    pairs = np.unique(found * 5 + ids, return_counts=True)[1]
    assert len(np.unique(found)) == 5
    assert np.sort(pairs)[-5:].sum() > (0.99 if saved == "colour" else 0.997) * ids.size


def test_clean_truths_stay_as_they_are(tmp_path):
    rng = np.random.default_rng(0)
    outlined = np.pad(np.pad(np.full((98, 98), 255), 1, constant_values=128), 30)
    dots = np.zeros((160, 160), int)
    dots[4::12, 4::12] = np.arange(1, 170).reshape(13, 13)
    for ids in (voronoi_classes(rng, 160, 200, 200), 50 * rng.integers(0, 6, (160, 160)), outlined, dots):
        iio.imwrite(tmp_path / "a.png", ids.astype(np.uint8))
        np.testing.assert_array_equal(truth_in(tmp_path / "a.png"), ids)
    with_palette(ids := voronoi_classes(rng, 160, 9, 5) - 1, rng.integers(0, 256, (5, 3))).save(tmp_path / "a.png")
    np.testing.assert_array_equal(truth_in(tmp_path / "a.png"), ids)


def test_ids_that_jpeg_has_blurred_are_refused(uaf):
    iio.imwrite("ids.jpg", (1 + DISC + (ROWS > 30)).astype(np.uint8))
    for option in ("--mask", "--strokes"):
        uaf.refuses("label", FAULTS / "jpeg-mask" / "image.png", option, "ids.jpg", saying="JPEG changes ids")


def test_two_soft_strokes_are_two_labels(uaf):
    labels = uaf.labels(FAULTS / "soft-strokes" / "image.png", "--strokes", FAULTS / "soft-strokes" / "strokes.png")
    assert np.unique(labels).tolist() == [120, 255]


@pytest.mark.parametrize(("width", "sigma"), [(2, 0.6), (3, 1), (9, 2), (12, 3)])
@pytest.mark.parametrize("saved", ["grey.png", "grey.jpg", "on-white.png", "on-black.png"])
def test_soft_brushes_of_any_width(uaf, width, sigma, saved):
    rows, columns = np.indices((120, 150))
    truth = 1 + columns // 50
    iio.imwrite("a.png", (60 * truth + np.random.default_rng(0).normal(0, 4, truth.shape)).astype(np.uint8))
    marked = truth * (np.abs(columns % 50 - 15 - rows / 6) < width / 2) * (np.abs(rows - 60) < 35)
    paints = (
        [[0], [85], [170], [255]]
        if "grey" in saved
        else [[255 * ("white" in saved)] * 3, [230, 0, 0], [0, 180, 0], [0, 0, 230]]
    )
    iio.imwrite(saved, soft(np.array(paints)[marked], sigma).squeeze())
    labels = uaf.labels("a.png", "--strokes", saved)
    assert (np.unique(labels, return_inverse=True)[1] + 1 == truth).mean() > 0.99


def test_thin_classes_and_a_void_leave_a_clean_truth_as_it_is(tmp_path):
    cells = voronoi_classes(np.random.default_rng(0), 160, 12, 4)
    is_border = (cells != np.roll(cells, 1, 0)) | (cells != np.roll(cells, 1, 1))
    with_specks = np.where(is_border, 255, cells - 1)
    with_specks[tuple(np.argwhere(is_border)[[200, 400, 600]].T)] = 4, 5, 6
    rings = np.full((100, 100), 250)
    for shade in (200, 150, 100, 50):
        rings = np.pad(rings, 1, constant_values=shade)
    for ids in (with_specks, np.where(is_border, 30 * cells + 15, 60 * cells), np.pad(rings, 26)):
        iio.imwrite(tmp_path / "a.png", ids.astype(np.uint8))
        np.testing.assert_array_equal(truth_in(tmp_path / "a.png"), ids)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 2, 3)])
@pytest.mark.parametrize("origin", [(4, 2, 0), (-90.3, 17, 5)])
def test_a_mask_whose_header_was_never_filled_in_is_matched_pixel_by_pixel(uaf, sizes, origin):
    known = np.random.default_rng(0).random(VOLUME.shape) < 0.8
    nibabel.Nifti1Image(VOLUME, nibabel.affines.from_matvec(np.diag([2, 2, 3]), origin)).to_filename("a.nii")
    nibabel.Nifti1Image(known.astype("u1"), np.diag([*sizes, 1])).to_filename("mask.nii")
    np.testing.assert_array_equal(uaf.labels("a.nii", "--mask mask.nii") > 0, known)
    assert "has no position" in record("uaf-out/a.run.json")["warnings"][0]


def test_a_bare_mask_on_a_map_that_was_turned_gets_a_warning(uaf):
    np.save("mask.npy", ~HOLE)
    for step, is_warned in ((1, True), (-1, False)):
        xarray.DataArray(GREY, {"lat": np.arange(40.0)[::step], "lon": np.arange(48.0)}, name="v").to_netcdf("a.nc")
        assert ("start in the north" in uaf("label a.nc --mask mask.npy").err) == is_warned
