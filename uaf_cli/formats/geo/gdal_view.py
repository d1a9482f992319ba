"""What GDAL knows of a dataset beside its samples: which hold no data, and where they lie."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import split_member
from uaf_cli.files.sidecars import gdal_sidecars
from uaf_cli.formats import lazy
from uaf_cli.formats.pictures.common import as_stored
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.placement.affine import MAP, Affine
from uaf_cli.settings.parts import ReadOptions

#: A small file can describe a dataset on a server. uaf reads only what lies on disk.
_ONLINE_DRIVERS = {
    "WMS",
    "WMTS",
    "WCS",
    "HTTP",
    "STACIT",
    "STACTA",
    "DAAS",
    "EEDAI",
    "PLMOSAIC",
    "OGCAPI",
    "NGW",
    "GTI",
}
_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_VRT_ENABLE_PYTHON": "NO"}
#: Listing the folder for each of its files would take the square of their number.
_UNLISTED = {"GDAL_READDIR_LIMIT_ON_OPEN": "100"}
#: A dataset serves one thread at a time.
_reading = threading.Lock()


@contextmanager
def _offline() -> Iterator[Any]:
    with limits.extra("rasterio", "geo", "reading this format").Env(**_OFFLINE, **_UNLISTED) as environment:
        yield environment


def open_dataset(name: Path | str) -> Any:
    with _offline() as environment:
        from rasterio.io import DatasetReader

        drivers = [driver for driver in environment.drivers() if driver not in _ONLINE_DRIVERS]
        return DatasetReader(str(name.absolute()) if isinstance(name, Path) else name, driver=drivers)


@dataclass(frozen=True)
class Bands:
    """(bands, y, x) of a dataset, as a lazy array."""

    dataset: Any
    indexes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.indexes), *self.dataset.shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*self.dataset.dtypes)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        rows, columns = (range(length)[span] for length, span in zip(self.dataset.shape, index[1:], strict=True))
        window = (rows.start, rows[-1] + 1), (columns.start, columns[-1] + 1)
        with _reading, _offline():
            return self._read(list(self.indexes[index[0]]), window)[:, :: rows.step, :: columns.step]

    def _read(self, bands: list[int], window: Any) -> Array:
        if len(set(self.dataset.dtypes)) > 1:
            return np.array([self.dataset.read(band, window=window) for band in bands], self.dtype)
        return self.dataset.read(bands, window=window)


class _Known(Bands):
    """(1, y, x): where all these bands hold data."""

    @property
    def shape(self) -> tuple[int, ...]:
        return 1, *self.dataset.shape

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool)

    def _read(self, bands: list[int], window: Any) -> Array:
        known = self.dataset.read_masks(list(self.indexes), window=window) > 0
        if _is_lerc(self.dataset):
            known &= ~np.isnan(super()._read(list(self.indexes), window))
        return known.all(axis=0, keepdims=True)


def _is_lerc(dataset: Any) -> bool:
    """LERC keeps a mask of its own, which GDAL shows as NaN."""
    return "LERC" in dataset.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", "")


def with_no_data(raster: Raster, dataset: Any, options: ReadOptions) -> Raster:
    """A raster of this dataset with GDAL's masks. A no-data value that all bands share follows the raster's rule."""
    flags = {flag.name for band in dataset.mask_flag_enums for flag in band}
    has_one_value = len(set(map(repr, dataset.nodatavals))) == 1
    if has_one_value:
        raster = raster.without(dataset.nodata)
    if "per_dataset" in flags or _is_lerc(dataset) or not (has_one_value and flags <= {"nodata", "all_valid"}):
        known = _Known(dataset, dataset.indexes[:1] if "per_dataset" in flags else dataset.indexes)
        raster = raster.masked_by(Raster(lazy.held(known, "cyx", options), "cyx"))
    return raster


def place_as(image: Image, dataset: Any) -> None:
    """With the GeoTIFF tags that GDAL would write for the dataset, and the same as a sidecar for a PNG."""
    if not _is_placed(dataset):
        return
    (points, points_crs), is_gridded = dataset.gcps, not dataset.transform.is_identity
    where = {"transform": dataset.transform} if is_gridded else {"gcps": points or None}
    image.placement.stated["tags"] = _geo_tags(**where, crs=dataset.crs or points_crs, rpcs=dataset.rpcs)
    image.placement.stated["aux_xml"] = _aux_xml(dataset)
    if is_gridded:
        image.placement.affine = Affine.of_transform(dataset.transform, dataset.crs.to_wkt() if dataset.crs else "")


def state_as_a_map(image: Image) -> Image:
    """With GeoTIFF tags for its affine, if that places the pages of its label map."""
    affine, page = image.placement.affine, image.raster.map_axes[-2:]
    if affine.world == MAP and set(page) == {"y", "x"} <= affine.sizes.keys() and find_spec("rasterio"):
        import rasterio

        image.placement.stated["tags"] = _geo_tags(
            transform=rasterio.Affine(*affine.transform(*page)), crs=affine.crs or None
        )
    return image


def _is_placed(dataset: Any) -> bool:
    return bool(not dataset.transform.is_identity or dataset.gcps[0] or dataset.rpcs or dataset.crs)


def _geo_tags(**where: Any) -> list[tuple[int, int, int, Any]]:
    import tifffile
    from rasterio.io import MemoryFile

    from uaf_cli.formats.tiff.placement import geo_tags_of

    with MemoryFile() as memory:
        memory.open(driver="GTiff", width=1, height=1, count=1, dtype="uint8", **where).close()
        with tifffile.TiffFile(io.BytesIO(memory.read())) as written:
            return geo_tags_of(written.pages.first)


def _aux_xml(dataset: Any) -> str:
    root, (points, points_crs) = Element("PAMDataset"), dataset.gcps
    if dataset.crs:
        SubElement(root, "SRS").text = dataset.crs.to_wkt()
    if not dataset.transform.is_identity:
        SubElement(root, "GeoTransform").text = ", ".join(map(repr, dataset.transform.to_gdal()))
    if points:
        listed = SubElement(root, "GCPList", Projection=points_crs.to_wkt() if points_crs else "")
        for point in points:
            place = {"Pixel": point.col, "Line": point.row, "X": point.x, "Y": point.y, "Z": point.z or 0.0}
            SubElement(listed, "GCP", {name: repr(value) for name, value in place.items()})
    if coefficients := dataset.tags(ns="RPC"):
        listed = SubElement(root, "Metadata", domain="RPC")
        for name, value in coefficients.items():
            SubElement(listed, "MDI", key=name).text = value
    SubElement(SubElement(root, "PAMRasterBand", band="1"), "NoDataValue").text = "0"
    return tostring(root, "unicode") + "\n"


def as_gdal_sees_it(image: Image, path: Path, options: ReadOptions) -> Image:
    """An image of another reader, with what its sidecars say and what else only GDAL reads."""
    ignored = image.needs_gdal or gdal_sidecars(path)[0].name
    if not find_spec("rasterio"):
        image.warnings.append(f"{ignored} is ignored without the geo extra; {limits.how_to_install('geo')}")
        return image
    with decoding("GDAL raster"):
        dataset = open_dataset(split_member(path)[0])
        has_mask = any(flag.name == "per_dataset" for flag in dataset.mask_flag_enums[0])
        if image.orientation != 1 and (_is_placed(dataset) or has_mask):
            # Sidecars speak of the pixels as they are stored.
            image.raster = as_stored(image.raster, image.orientation)
        # Opacity is the reader's business, since the user may call it data.
        is_opacity = any(flag.name == "alpha" for flag in dataset.mask_flag_enums[0])
        if not is_opacity:
            image.raster = with_no_data(image.raster, dataset, options)
        place_as(image, dataset)
    return image
