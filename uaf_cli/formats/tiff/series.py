"""Which images a TIFF holds. tifffile follows the file's description, which may be stale or speak of other files."""

import itertools
import math
import re
import weakref
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from uaf_cli.errors import InputError
from uaf_cli.files.text import read_text

#: tifffile's letters for regions, tiles of a mosaic, positions or phases, angles, exposures and events.
_SEPARATE_AXES = "RMPALV"
_SIDE_PICTURES = re.compile(r"(thumbnail|label|macro|overview|map|preview)( image)?", re.IGNORECASE)
#: An unmarked thumbnail is at most this wide, that many times smaller than the image, and of its proportions.
_THUMBNAIL_SIDE, _THUMBNAIL_REDUCTION, _THUMBNAIL_DISTORTION = 256, 4, 1.15
#: Programs round a file up by at most so many bytes.
_PADDING = 16
_MOST_XML_BYTES = 2**28
_UNDESCRIBED = {"is_shaped": False, "is_imagej": False, "is_ome": False}
_STALE = "its description is that of another image, so its pages are read as they are; check its pixel size"
CUT = "the TIFF is cut short, or a file of its set is missing; copy or export it again"


@dataclass
class Picture:
    series: Any
    #: From an axis of the series to this picture's place on it.
    places: dict[int, int] = field(default_factory=dict)


@dataclass
class Contents:
    #: The file with its description.
    file: Any
    #: By name. The first has none, unless it is one of several along an axis.
    pictures: dict[str, Picture]
    masks: list[Any]
    #: OME's descriptions of the images.
    images: list[ElementTree.Element]
    warnings: list[str]

    def pixels_of(self, series: Any) -> ElementTree.Element | None:
        """tifffile leaves out the images whose files are missing, and then only their names tell which is which."""
        images, siblings = self.images, series.parent.series
        if len(images) == len(siblings):
            images = [images[siblings.index(series)]]
        images = [node for node in images if node.get("Name") == series.name] or images
        return next((pixels for node in images for pixels in elements(node, "Pixels")), None)


def contents_of(path: Path, axes: str | None) -> Contents:
    """`axes` are the user's, which overrule the file's if they name all of them. Its files close with it."""
    with ExitStack() as stack:
        file, warnings = stack.enter_context(tifffile.TiffFile(path)), []
        ome = _parsed(file.ome_metadata) if file.is_ome else None
        if ome is not None and (pointers := elements(ome, "BinaryOnly")):
            other = path.parent / pointers[0].get("MetadataFile", "")
            if other.is_file():
                xml = _xml_in(other)
                file, ome = stack.enter_context(tifffile.TiffFile(path, omexml=xml)), _parsed(xml)
            else:
                warnings.append(f"its metadata file {other.name} is missing, so its axes and pixel size are unknown")
        if ome is None and ".ome." in path.name.lower() and not file.pages.first.description:
            warnings.append(
                "its OME metadata is missing, so its axes and pixel size are unknown; check that it is whole"
            )
        found = _own_images(file)
        if not found and not file.pages:
            raise InputError("the TIFF holds no image; copy or export it again")
        is_appended = len(found) > 1 and _are_appended_pages(found)
        if is_appended or _is_stale(file, found, ome):
            if not is_appended:
                warnings.append(_STALE)
            found = _own_images(stack.enter_context(tifffile.TiffFile(path, **_UNDESCRIBED)))
        elif ome is not None and elements(ome, "Pixels") and found[0].kind in ("generic", "uniform"):
            warnings.append(_STALE)
        found = _with_one_stack(found)
        if any(_may_be_an_image(level) for series in found if series.kind == "generic" for level in series.levels[1:]):
            warnings.append("its smaller pages are taken for overviews; if they are images, save each on its own")
        masks = [series for series in file.series if series.keyframe.is_mask]
        contents = Contents(file, _named(found, axes), masks, [] if ome is None else elements(ome, "Image"), warnings)
        weakref.finalize(contents, stack.pop_all().close)
    return contents


def elements(root: ElementTree.Element, name: str) -> list[ElementTree.Element]:
    return [node for node in root.iter() if node.tag.rpartition("}")[2] == name]


def files_of(series: Any) -> tuple[Path, ...]:
    pages = [series.keyframe] if series.kind not in ("ome", "mmstack") else series
    return tuple(dict.fromkeys(path_of(page) for page in pages if page is not None))


def path_of(page: Any) -> Path:
    return Path(page.parent.filehandle.path)


def is_whole(series: Any) -> bool:
    """tifffile fills missing parts with zeros, and reads a cut stack as a shorter one."""
    if series.dataoffset is not None:
        return series.dataoffset + series.nbytes <= series.keyframe.parent.filehandle.size
    try:
        pages = list(series)
    except IndexError:
        return False
    if any(page is None for page in pages) or len(pages) * series.keyframe.size < series.size:
        return False
    ends = (np.add(page.dataoffsets, page.databytecounts[: len(page.dataoffsets)]).max(initial=0) for page in pages)
    return all(end <= page.parent.filehandle.size for end, page in zip(ends, pages, strict=True))


def ends_properly(file: Any) -> bool:
    """Whether the last page that could be read says that it is the last."""
    file.filehandle.seek(file.pages.next_page_offset)
    return not any(file.filehandle.read(file.tiff.offsetsize))


def _parsed(xml: str) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return None


def _xml_in(path: Path) -> str:
    if path.suffix.lower() in (".ome", ".xml"):
        return read_text(path, _MOST_XML_BYTES)
    with tifffile.TiffFile(path) as file:
        return file.pages.first.description


def _own_images(file: Any) -> list[Any]:
    """The series with a page in this file, without masks and thumbnails."""
    own = [series for series in file.series if path_of(file.pages.first) in files_of(series)] or file.series
    largest = max((series.keyframe for series in own), key=lambda page: page.imagewidth, default=None)
    return [series for series in own if not _is_beside_the_point(series, largest)] or own[:1]


def _is_beside_the_point(series: Any, largest: Any) -> bool:
    page = series.keyframe
    if page.is_reduced or page.is_mask:
        return True
    if series.kind != "shaped" and _SIDE_PICTURES.fullmatch(series.name) and page.imagewidth < largest.imagewidth:
        return True
    across, down = largest.imagewidth / page.imagewidth, largest.imagelength / page.imagelength
    is_small = max(page.imagewidth, page.imagelength) <= _THUMBNAIL_SIDE and min(across, down) >= _THUMBNAIL_REDUCTION
    is_alike = max(across, down) <= _THUMBNAIL_DISTORTION * min(across, down)
    return series.kind != "ome" and len(series) == 1 and is_small and is_alike


def _may_be_an_image(level: Any) -> bool:
    """tifffile goes by the size alone."""
    page = level.keyframe
    return not (page.is_reduced or page.is_tiled or _is_beside_the_point(level, level.parent.pages.first))


def _are_appended_pages(found: list[Any]) -> bool:
    """Slices that were written one by one, each with a description of itself alone."""
    is_bare_page = (one.kind == "shaped" and not one.name and one.size == one.keyframe.size for one in found)
    return all(is_bare_page) and len({(one.shape, one.dtype) for one in found}) == 1


def _with_one_stack(found: list[Any]) -> list[Any]:
    """tifffile parts a plain stack wherever its pages are stored differently, as with another compression."""
    kinds = {(one.kind, one.keyframe.shape, one.dtype, one.keyframe.photometric) for one in found}
    if len(found) == 1 or len(kinds) > 1 or found[0].kind != "generic":
        return found
    pages, first = sorted((page for one in found for page in one), key=lambda page: page.treeindex), found[0].keyframe
    shape, axes = (len(pages), *first.shape), f"I{first.axes}"
    return [tifffile.TiffPageSeries(pages, shape, first.dtype, axes, kind="generic", parent=found[0].parent)]


def _is_stale(file: Any, found: list[Any], ome: ElementTree.Element | None) -> bool:
    """Whether the file is whole, but a program has changed its pages and kept its description."""
    shaped = file.shaped_metadata[0].get("shape", ()) if file.is_shaped and file.shaped_metadata else ()
    promised = max((file.imagej_metadata or {}).get("images", 1) * found[0].keyframe.size, math.prod(shaped))
    has_more_pages = found[0].kind == "imagej" and len(file.pages) * found[0].keyframe.size > found[0].size
    if found[0].size >= promised and is_whole(found[0]) and not has_more_pages:
        return False
    is_set = ome is not None and len({node.get("FileName") for node in elements(ome, "UUID")}) > 1
    # A large stack may have one page that stands for all, whose samples then go on behind it.
    page = file.pages.first
    behind = file.filehandle.size - page.dataoffsets[0] - page.nbytes
    goes_on = len(file.pages) == 1 and page.is_contiguous and page.offset < page.dataoffsets[0] and behind > _PADDING
    if is_set or goes_on or not ends_properly(file):
        raise InputError(CUT)
    return True


def _named(found: list[Any], axes: str | None) -> dict[str, Picture]:
    names = [re.sub(r"[^\w+-]+", "_", series.name).strip("_") for series in found]
    if not all(names) or len({name.casefold() for name in names}) < len(names):
        names = [str(number) for number in range(len(found))]
    pictures = {}
    for name, series in zip(["", *names[1:]], found, strict=True):
        separate = [
            index for index, axis in enumerate(series.axes) if axis in _SEPARATE_AXES and series.shape[index] > 1
        ]
        separate = [] if len(axes or "") >= len(series.axes.rstrip("S")) else separate
        for place in itertools.product(*(range(series.shape[index]) for index in separate)):
            words = [name, *(f"{series.axes[index]}{at}" for index, at in zip(separate, place, strict=True))]
            pictures["_".join(filter(None, words))] = Picture(series, dict(zip(separate, place, strict=True)))
    return pictures
