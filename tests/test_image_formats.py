"""Every ordinary file decodes to its clean twin, and its placement carries over to the label map."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from tests.support import agreement, cells, record
from uaf_cli.files import limits
from uaf_cli.grid import memory

RGB = cells()[0]
GREY = RGB[..., 1]
DEEP = np.random.default_rng(0).integers(0, 65536, RGB.shape, np.uint16)
PALETTE = np.random.default_rng(1).integers(0, 256, (256, 3), np.uint8)


def paletted():
    picture = Image.fromarray(GREY)
    picture.putpalette(PALETTE.tobytes())
    return picture


def tiff(data, **options):
    return lambda path: tifffile.imwrite(path, data, **options)


def packed_tiff(data, depth):
    """Older imagecodecs read packed samples but do not write them."""

    def write(path):
        bits = data[..., None].astype(int) >> np.arange(depth)[::-1] & 1
        tifffile.imwrite(path, np.packbits(bits.reshape(len(data), -1), axis=1), metadata=None)
        with tifffile.TiffFile(path, mode="r+b") as written:
            written.pages[0].tags["ImageWidth"].overwrite(data.shape[1])
            written.pages[0].tags["BitsPerSample"].overwrite(depth)

    return write


TWINS = {
    "rgb.PNG": (Image.fromarray(RGB).save, RGB / 255),
    "deep.png": (lambda path: Path(path).write_bytes(imagecodecs.png_encode(DEEP)), DEEP / 65535),
    "deep-grey.png": (Image.fromarray(DEEP[..., 0]).save, DEEP[..., 0] / 65535),
    "bits.png": (Image.fromarray(GREY > 128).save, GREY > 128),
    "palette.png": (paletted().save, PALETTE[GREY] / 255),
    "palette.gif": (paletted().save, PALETTE[GREY] / 255),
    "grey.gif": (Image.fromarray(GREY).save, GREY / 255),
    "rgb.bmp": (Image.fromarray(RGB).save, RGB / 255),
    "png-named.jpg": (lambda path: Image.fromarray(RGB).save(path, "PNG"), RGB / 255),
    "rgb.webp": (lambda path: Image.fromarray(RGB).save(path, lossless=True), RGB / 255),
    "planar.TIF": (tiff(np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate"), DEEP / 65535),
    "tiled.tif": (tiff(RGB, tile=(16, 16), compression="lzw", bigtiff=True), RGB / 255),
    "big-endian.tif": (tiff(DEEP, byteorder=">"), DEEP / 65535),
    "bits.tif": (tiff(GREY > 128, photometric="minisblack"), GREY > 128),
    "white.tif": (tiff(255 - GREY, photometric="miniswhite"), GREY / 255),
    "white-bits.tif": (tiff(GREY > 128, photometric="miniswhite"), GREY <= 128),
    "4-bit.tif": (packed_tiff(GREY // 16, 4), GREY // 16 / 15),
    "12-bit.tif": (packed_tiff(DEEP[..., 0] // 16, 12), DEEP[..., 0] // 16 / 4095),
    "32-bit.tif": (tiff(GREY.astype(np.uint32) * 0x01010101), GREY / 255),
    "float.tif": (tiff(RGB / np.float32(255), photometric="rgb", compression="zstd"), RGB / 255),
    "palette.tif": (tiff(GREY, colormap=PALETTE.T.astype(np.uint16) * 257), PALETTE[GREY] / 255),
    "cmyk.tif": (tiff(np.dstack([255 - RGB, 0 * GREY + 51]), photometric="separated"), 0.8 * RGB / 255),
    "twice-black.tif": (tiff(np.dstack([255 - RGB, 255 - RGB.max(axis=2)]), photometric="separated"), RGB / 255),
    "premultiplied.tif": (tiff(np.dstack([RGB // 5, 0 * GREY + 51]), extrasamples=["assocalpha"]), RGB // 5 / 51),
    "nested.tif": (tiff(GREY[None, None]), GREY / 255),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(DEEP.astype(">u2"))), DEEP / 65535),
}


@pytest.mark.parametrize("name", TWINS)
def test_lossless_files_decode_to_their_twin(uaf, name):
    write, expected = TWINS[name]
    write(name)
    values, valid = uaf.decoded(name)
    np.testing.assert_allclose(values, np.atleast_3d(expected * 1.0), atol=1e-7)
    assert valid.all()


def test_lossy_colour_models(uaf):
    smooth = cells(noise=0)[0]
    Image.fromarray(smooth).convert("CMYK").save("cmyk.jpg", quality=98)
    tifffile.imwrite("jpeg.tif", smooth, compression="jpeg")
    Image.fromarray(smooth).convert("YCbCr").save("ycbcr.tif")
    for name in ("cmyk.jpg", "jpeg.tif", "ycbcr.tif"):
        assert np.median(np.abs(uaf.decoded(name)[0] - smooth / 255)) < 0.02


@pytest.mark.parametrize("ending", ["jpg", "png", "webp", "tif"])
def test_exif_orientations_are_applied_and_bad_ones_tolerated(uaf, ending):
    for orientation in range(10):
        tags = Image.Exif()
        tags[274] = orientation
        if ending == "tif":
            tifffile.imwrite("a.tif", RGB, extratags=[(274, "H", 1, orientation, True)])
            stored = Image.fromarray(RGB)
            stored.getexif()[274] = orientation
        else:
            Image.fromarray(RGB).save(f"a.{ending}", exif=tags)
            stored = Image.open(f"a.{ending}")
        np.testing.assert_allclose(
            255 * uaf.decoded(f"a.{ending}")[0], np.asarray(ImageOps.exif_transpose(stored)), atol=1e-9
        )
    Image.fromarray(RGB).save("broken.jpg", exif=b"Exif\0\0garbage")
    assert uaf.labels("broken.jpg").shape == GREY.shape


def test_every_kind_of_no_data_gives_label_zero_and_the_same_rest(uaf):
    known = np.ones(GREY.shape, bool)
    known[5:20, 10:30] = False
    Image.fromarray(RGB).save("plain.png")
    Image.fromarray(known).save("mask.png")
    np.save("mask.npy", known)
    expected = uaf.labels("plain.png", "--mask mask.png")
    np.testing.assert_array_equal(expected > 0, known)
    np.testing.assert_array_equal(uaf.labels("plain.png", "--mask mask.npy"), expected)
    with_alpha = np.dstack([RGB, 255 * known.astype(np.uint8)])
    Image.fromarray(with_alpha).save("alpha.png")
    Image.fromarray(with_alpha).save("alpha.webp", lossless=True)
    Image.fromarray(RGB * known[..., None]).save("key.png", transparency=(0, 0, 0))
    tifffile.imwrite("alpha.tif", with_alpha)
    filled = np.where(known[..., None], RGB / 255, -9999).astype(np.float32)
    tifffile.imwrite("geo.tif", filled, photometric="rgb", extratags=[(42113, "s", 0, "-9999", True)])
    np.save("nan.npy", np.where(known[..., None], RGB / 255, [np.nan, 0, np.inf]))
    for name in ("alpha.png", "alpha.webp", "key.png", "alpha.tif", "geo.tif", "nan.npy"):
        np.testing.assert_array_equal(uaf.labels(name), expected, name)


def test_tiff_thumbnails_masks_and_extra_samples(uaf):
    known = GREY > 100
    with tifffile.TiffWriter("a.tif") as file:
        file.write(RGB[::4, ::4], subfiletype=1, metadata=None)
        file.write(RGB, metadata=None)
        file.write(known, subfiletype=4, photometric="mask", metadata=None)
    extras = np.dstack([RGB, 255 * known.astype(np.uint8), GREY])
    tifffile.imwrite("b.tif", extras, photometric="rgb", extrasamples=["unassalpha", "unspecified"])
    tifffile.imwrite("inverted.tif", known, photometric="miniswhite")
    tifffile.imwrite("plain.tif", RGB)
    for arguments in (["a.tif"], ["b.tif"], ["plain.tif", "--mask inverted.tif"]):
        values, valid = uaf.decoded(*arguments)
        np.testing.assert_array_equal(valid, known)
        np.testing.assert_allclose(values[known][:, :3], RGB[known] / 255)
    assert uaf.decoded("b.tif", "--axes yxc")[0].shape == (40, 48, 5)
    assert uaf.labels("b.tif", "--axes yxz").shape == (40, 48, 5)
    assert "hides nothing" in uaf("label plain.tif --mask plain.tif").err


def test_units_beyond_ascii_carry_over(uaf):
    described = "ImageJ=1.53\nunit=µm\nyunit=nm\n".encode("latin1")
    tifffile.imwrite("a.tif", GREY, description=described, metadata=None, resolution=(2, 0.002))
    tifffile.imwrite("geo.tif", GREY, extratags=[(34737, "s", 0, "Réseau|".encode(), True)])
    uaf("label a.tif geo.tif")
    uaf("label uaf-out/a.labels.tif -o again")
    assert record("again/a.labels.run.json")["pixel_size"] == {"sizes": pytest.approx([0.5, 0.5]), "unit": "µm"}
    with tifffile.TiffFile("uaf-out/geo.labels.tif") as written:
        assert written.pages[0].tags[34737].value == "Réseau|"


def test_nifti_values_are_physical_and_one_slice_is_an_image(uaf):
    values = GREY.astype(np.int16)[None]
    nibabel.Nifti1Image(values, np.eye(4)).to_filename("plain.nii")
    shifted = nibabel.Nifti1Image(values + 1024, np.eye(4))
    shifted.header.set_slope_inter(1, -1024)
    shifted.to_filename("shifted.nii")
    for name in ("plain.nii", "shifted.nii"):
        np.testing.assert_array_equal(uaf.decoded(name)[0][..., 0], values)
    assert uaf.labels("plain.nii", "--manifold orientation").shape == values.shape


def test_axes_come_from_the_file_or_the_flag(uaf):
    stack = np.moveaxis(RGB, 2, 0)
    tifffile.imwrite("slices.tif", stack, photometric="minisblack")
    tifffile.imwrite("imagej.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite("channels.ome.tif", stack, photometric="minisblack", metadata={"axes": "CYX"})
    tifffile.imwrite("both.tif", np.stack([stack] * 4), imagej=True, metadata={"axes": "ZCYX"})
    np.save("stack.npy", stack)
    assert uaf.labels("slices.tif").shape == uaf.labels("imagej.tif").shape == (3, 40, 48)
    assert uaf.labels("both.tif").shape == (4, 40, 48)
    np.testing.assert_allclose(uaf.decoded("channels.ome.tif")[0], RGB / 255)
    uaf.refuses("label stack.npy", saying="--axes")
    uaf.refuses("label stack.npy --axes tzyx", saying="does not fit")
    np.testing.assert_allclose(uaf.decoded("stack.npy", "--axes cyx")[0], RGB / 255)
    assert uaf.labels("stack.npy", "--axes zyx").shape == (3, 40, 48)
    assert Path("uaf-out/stack.labels.tif").exists()


@pytest.mark.parametrize("manifold", ["rgb", "spd", "sphere"])
def test_many_channels(uaf, manifold):
    picture, truth = cells(160, noise=0.02)
    np.save("bands.npy", picture @ np.random.default_rng(0).random((3, 12)))
    assert agreement(uaf.labels("bands.npy", "-k 5 --manifold", manifold), truth) > (0.7 if manifold == "spd" else 0.95)


def test_time_points_share_a_dictionary_but_no_neighbours(uaf):
    frames = np.random.default_rng(0).integers(40, 50, (5, 30, 40), np.uint8)
    frames[2] += 150
    tifffile.imwrite("movie.ome.tif", frames, metadata={"axes": "TYX"})
    first, *others = (Image.fromarray(frame) for frame in frames)
    first.save("animation.gif", save_all=True, append_images=others)
    first.save("moving.png", save_all=True, append_images=others)
    for name in ("movie.ome.tif", "animation.gif", "moving.png"):
        labels = uaf.labels(name, "-k 2")
        assert [np.unique(frame).tolist() for frame in labels] == [[1], [1], [2], [1], [1]]
    with tifffile.TiffFile("uaf-out/movie.labels.tif") as written:
        assert written.series[0].axes == "TYX"


@pytest.mark.parametrize("tiled", ["", "--tile 16"])
def test_pixel_size_and_georeferencing_carry_over(uaf, tiled):
    stack = np.stack([GREY] * 3)
    geo = [
        (33550, "d", 3, (30, 30, 0), True),
        (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633), True),
    ]
    tifffile.imwrite("geo.tif", GREY, extratags=geo)
    tifffile.imwrite(
        "fiji.tif", stack, imagej=True, resolution=(4, 2), metadata={"axes": "ZYX", "unit": "um", "spacing": 3}
    )
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2.0}
    tifffile.imwrite("scope.ome.tif", stack, photometric="minisblack", metadata={"axes": "ZYX", **sizes})
    Image.fromarray(GREY).save("scan.png", dpi=(254, 508))
    affine = np.array([[0, -2, 0, 10], [1.5, 0, 0, -4], [0, 0, 3, 7], [0, 0, 0, 1]])
    nibabel.Nifti1Image(stack.T, affine).to_filename("head.nii.gz")
    uaf("label geo.tif fiji.tif scope.ome.tif scan.png head.nii.gz", tiled)
    with tifffile.TiffFile("uaf-out/geo.labels.tif") as written:
        assert [written.pages[0].tags[code].value for code, *_ in geo] == [tag[3] for tag in geo]
        assert written.pages[0].tags[42113].value == "0"
    with tifffile.TiffFile("uaf-out/fiji.labels.tif") as written:
        assert (written.pages[0].resolution, written.imagej_metadata["spacing"]) == ((4, 2), 3)
    with tifffile.TiffFile("uaf-out/scope.labels.tif") as written:
        assert 'PhysicalSizeZ="2.0"' in written.ome_metadata
    assert Image.open("uaf-out/scan.labels.png").info["dpi"] == pytest.approx((254, 508))
    uaf("features geo.tif fiji.tif scope.ome.tif scan.png head.nii.gz -o features")
    uaf("label features -o again", tiled)
    for name in ("geo.labels.tif", "fiji.labels.tif", "scan.labels.png", "head.labels.nii.gz"):
        assert Path("again", name).read_bytes() == Path("uaf-out", name).read_bytes()
    head = nibabel.load("uaf-out/head.labels.nii.gz")
    np.testing.assert_allclose(head.affine, affine)
    np.testing.assert_array_equal(np.asarray(head.dataobj).T, tifffile.imread("uaf-out/fiji.labels.tif"))
    assert record("uaf-out/fiji.run.json")["pixel_size"] == {"sizes": [3, 0.5, 0.25], "unit": "um"}


def test_more_than_255_labels_do_not_wrap(uaf):
    blocks = np.arange(300).reshape(15, 20).repeat(3, axis=0).repeat(3, axis=1)
    np.save("blocks.npy", blocks / 300)
    labels = uaf.labels("blocks.npy", "-k 300 --neighborhood 1")
    assert (labels.max(), agreement(labels, blocks)) == (300, 1)


def chunk(kind, content):
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def test_damaged_files(uaf):
    for name, write in (
        ("png", Image.fromarray(RGB).save),
        ("jpg", Image.fromarray(RGB).save),
        ("tif", tiff(RGB)),
        ("npy", lambda path: np.save(path, RGB)),
    ):
        write(f"whole.{name}")
        Path(f"cut.{name}").write_bytes(Path(f"whole.{name}").read_bytes()[:-300])
        uaf.refuses(f"label cut.{name}", saying=(f"cut.{name}", "again"))
    first, *others = (Image.fromarray(GREY) for _ in range(6))
    first.save("stack.tif", save_all=True, append_images=others)
    with tifffile.TiffFile("stack.tif") as stack:
        Path("short.tif").write_bytes(Path("stack.tif").read_bytes()[: stack.pages[4].offset])
    uaf.refuses("label short.tif", saying="cut short")
    data = bytearray(Path("whole.png").read_bytes())
    data[-13] ^= 1
    Path("checksum.png").write_bytes(data)
    uaf.refuses("label checksum.png", saying="bad checksum in its IDAT")


def test_limits_are_checked_before_decoding(uaf, monkeypatch):
    for name, side in (("huge.png", 100_000), ("large.png", 10_000)):
        header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
        Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b"") + chunk(b"IEND", b""))
    uaf.refuses("label huge.png", saying=("past the limit", "tiled TIFF"))
    for module in (memory, limits):
        monkeypatch.setattr(module, "available_memory", lambda: 10**8)
    uaf.refuses("label large.png", saying=("free memory", "tiled TIFF"))
    np.save("wide.npy", np.zeros((1000, 1000), np.uint8))
    uaf.refuses("label wide.npy --config paper", saying="--tile")
    np.save("bands.npy", np.zeros((2, 2, 5000), np.uint8))
    uaf.refuses("label bands.npy --axes yxc", saying="5000 channels")


def test_a_print_setting_is_no_pixel_size(uaf):
    for dpi, size in ((300, None), (1200, None), (25400, {"sizes": [1, 1], "unit": "µm"})):
        Image.fromarray(GREY).save("a.png", dpi=(dpi, dpi))
        tifffile.imwrite("b.tif", GREY, resolution=(dpi / 2.54, dpi / 2.54), resolutionunit="centimeter")
        uaf("label a.png b.tif")
        assert record("uaf-out/a.run.json")["pixel_size"] == record("uaf-out/b.run.json")["pixel_size"] == size


@pytest.mark.parametrize(
    ("entries", "micrometres"),
    [
        ("AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.5 nm\r\nAP_PIXEL_SIZE\r\nPixel Size = 9 nm", 0.0025),
        ("DP_IMAGE_STORE\r\nStore resolution = 48 * 40\r\nAP_PIXEL_SIZE\r\nPixel Size = 3 µm", 64),
    ],
)
def test_a_zeiss_micrograph_states_its_pixel_size(uaf, entries, micrometres):
    tag = f"0\r\n{entries}\r\n".encode("latin1")
    tifffile.imwrite("a.tif", GREY, resolution=(64, 64), extratags=[(34118, "B", len(tag), tag, True)])
    uaf("label a.tif")
    assert record("uaf-out/a.run.json")["pixel_size"] == {"sizes": pytest.approx([micrometres] * 2), "unit": "µm"}


def test_stored_values_count_and_not_their_display(uaf):
    signed = GREY.astype(np.int16) - 100
    calibration = {"cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite("signed.tif", (signed + np.int32(32768)).astype(np.uint16), imagej=True, metadata=calibration)
    np.testing.assert_allclose(uaf.decoded("signed.tif")[0][..., 0], signed / 32767)
    tifffile.imwrite("green.tif", GREY, colormap=np.outer([0, 257, 0], np.arange(256)).astype(np.uint16))
    np.testing.assert_allclose(uaf.decoded("green.tif")[0][..., 0], GREY / 255)
    tifffile.imwrite("shifted.tif", GREY, imagej=True, metadata=calibration | {"c0": 5.0})
    assert "8-bit with offset 5" in uaf("label green.tif shifted.tif --shared-dictionary").err


@pytest.mark.parametrize("options", [{"imagej": True}, {"imagej": True, "truncate": True}, {}, {"ome": True}])
def test_a_cut_stack_is_not_taken_for_one_with_a_stale_description(uaf, options):
    tifffile.imwrite("a.tif", np.stack([DEEP[..., 0]] * 6), metadata={"axes": "ZYX"}, **options)
    whole = Path("a.tif").read_bytes()
    for share in (0.25, 0.6):
        Path("a.tif").write_bytes(whole[: int(share * len(whole))])
        uaf.refuses("label a.tif", saying="again")
