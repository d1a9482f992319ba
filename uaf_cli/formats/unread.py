"""Formats that uaf knows but does not read, and what helps with each."""

from pathlib import Path

_BIO_FORMATS = "convert it to OME-TIFF with Bio-Formats' bfconvert, or to OME-Zarr with bioformats2raw"
_HYPERSPY = "load it with HyperSpy or RosettaSciIO, and save it as TIFF"
_KNOWN = {
    "czi": ("a Zeiss CZI file", _BIO_FORMATS),
    "zvi": ("a Zeiss ZVI file", _BIO_FORMATS),
    "nd2": ("a Nikon ND2 file", _BIO_FORMATS),
    "lif lof": ("a Leica LIF file", _BIO_FORMATS),
    "oib oif oir vsi": ("an Olympus file", _BIO_FORMATS),
    "ims": ("an Imaris file", _BIO_FORMATS),
    "ics dv": ("an ICS or DeltaVision file", _BIO_FORMATS),
    "mrxs": ("a MIRAX slide", "convert it to OME-Zarr with bioformats2raw"),
    "dm3 dm4": ("a Gatan DigitalMicrograph file", _HYPERSPY),
    "emd ser emi": ("a Velox or TIA file", _HYPERSPY),
    "osc": ("an EDAX .osc map", "export it as .ang from OIM Analysis or MTEX"),
    "h5oina oip ebsp": ("an Oxford AZtec file", "export the map as .ctf, or as .cpr and .crc"),
    "fits fit fts": ("a FITS file", "load it with Astropy, and save it as .npy"),
    "mha mhd mgz mnc": ("a MetaImage, FreeSurfer or MINC volume", "convert it to NIfTI with 3D Slicer or nibabel"),
    "companion.ome": ("the metadata of an OME-TIFF set", "name one of the set's TIFF files"),
    "heic heif": ("a HEIF picture", "convert it to PNG with heif-convert or ImageMagick"),
    "exr psd xcf": ("an OpenEXR, Photoshop or GIMP picture", "export it as TIFF"),
    "cr2 cr3 nef arw dng orf rw2 raf": ("a camera's raw file", "develop it to TIFF with darktable or dcraw"),
    "mp4 mov avi mkv": ("a video", "write its frames with ffmpeg, and label their folder with --stack t"),
    "shp kml kmz": ("a file of shapes", "for --mask or --strokes, save it as GeoJSON in QGIS or with ogr2ogr"),
    "pdf svg eps": ("a document or drawing", "draw it as PNG with pdftoppm or Inkscape"),
}


def advice_on(path: Path) -> str | None:
    name = path.name.lower()
    for endings, (what, remedy) in _KNOWN.items():
        if name.endswith(tuple(f".{ending}" for ending in endings.split())):
            return f"it is {what}, which uaf does not read; {remedy}"
    return None
