"""The colours and names of a label map for GDAL and QGIS, in its .aux.xml.

A palette in the picture itself would make many readers return colours in place of the ids.
"""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from uaf_cli.palette import Caption, as_printable

#: The attribute table's fields, with GDAL's numbers for their types and uses.
_FIELDS = (("value", 0, 5), ("name", 2, 2), ("red", 0, 6), ("green", 0, 7), ("blue", 0, 8))


def aux_xml_with(legend: Sequence[Caption], placement: str | None) -> str:
    """`placement` is the text of an .aux.xml that has no legend yet."""
    root = Element("PAMDataset") if placement is None else fromstring(placement)
    band = root.find("PAMRasterBand")
    band = SubElement(root, "PAMRasterBand", band="1") if band is None else band
    SubElement(band, "ColorInterp").text = "Palette"
    names, colors = SubElement(band, "CategoryNames"), SubElement(band, "ColorTable")
    entries = {each.id: (as_printable(each.name) or str(each.id), *each.color, 255) for each in legend}
    for number in range(max(entries) + 1):
        name, *channels = entries.get(number, ("", 0, 0, 0, 0))
        SubElement(names, "Category").text = str(name)
        SubElement(colors, "Entry", {f"c{at}": str(value) for at, value in enumerate(channels, start=1)})
    table = SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    for index, described in enumerate(_FIELDS):
        _add(SubElement(table, "FieldDefn", index=str(index)), ("Name", "Type", "Usage"), described)
    for index, (number, entry) in enumerate(sorted(entries.items())):
        _add(SubElement(table, "Row", index=str(index)), "F" * len(_FIELDS), (number, *entry[:-1]))
    return tostring(root, "unicode") + "\n"


def _add(parent: Element, tags: Sequence[str], values: Sequence[object]) -> None:
    for tag, value in zip(tags, values, strict=True):
        SubElement(parent, tag).text = str(value)
