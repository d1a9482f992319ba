"""The connected regions of a label map, measured. All of it goes box by box, so no map need fit in memory."""

from uaf_cli.regions.connecting import connect
from uaf_cli.regions.means import means_of
from uaf_cli.regions.shapes import Part, shapes_of
from uaf_cli.regions.table import Regions

__all__ = ["Part", "Regions", "connect", "means_of", "shapes_of"]
