"""EDAX's HDF5 files, which hold the columns of an .ang file under SCAN/EBSD."""

from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.image import Image
from uaf_cli.formats.arrays.attributes import as_text
from uaf_cli.formats.ebsd import symmetries
from uaf_cli.formats.ebsd.ang import unindexed_by_edax
from uaf_cli.formats.ebsd.scan import Scan, image_of, numbered_from_one
from uaf_cli.formats.ebsd.tables import stated_pair
from uaf_cli.settings.parts import ReadOptions

#: The coordinate of a point of the grid that was not scanned.
_NOWHERE = -1111111.0


def scans_in(file: Any) -> dict[str, Any]:
    """Each scan's EBSD group, by the scan's name. APEX keeps them several groups deep."""
    scans = {}

    def note(name: str, node: Any) -> None:
        if name.endswith("/EBSD") and "Data/Phi1" in node and "Data/X Position" in node:
            scans[name.removesuffix("/EBSD")] = node

    file.visititems(note)
    return scans


def read_edax(group: Any, options: ReadOptions) -> Image:
    data, header = group["Data"], group["Header"]
    limits.require_room((data["Phi1"].size,), 200, "export a part of the map")
    x, y, phases, confidence, *angles = (
        data[name][...].ravel().astype(float)
        for name in ("X Position", "Y Position", "Phase", "CI", "Phi1", "Phi", "Phi2")
    )
    described = dict(header["Phase"])
    codes = [symmetries.of_edax(_symmetry_of(phase)) for phase in described.values()]
    phases, codes = numbered_from_one(phases, [int(number) for number in described], codes)
    eulers = np.column_stack(angles)
    phases = np.where(unindexed_by_edax(eulers, confidence), 0, phases)
    scanned = (x != _NOWHERE) & np.isfinite(x + y)
    if not scanned.any() or not (np.abs(eulers[scanned & (phases > 0)]) <= 4 * np.pi).all():
        raise InputError("its scan has no points with Euler angles in radians; export it again")
    scan = Scan(eulers[scanned], phases[scanned], x[scanned], y[scanned], codes)
    scan.counts = stated_pair(_words(header, "nRows"), _words(header, "nColumns")) if scanned.all() else None
    scan.steps = stated_pair(_words(header, "Step Y"), _words(header, "Step X"))
    return image_of(scan, options)


def _symmetry_of(phase: Any) -> str:
    """Newer files have the code under another name."""
    return next(iter(_words(phase, "Symmetry") + _words(phase, "LGsymID")), "none stated")


def _words(group: Any, name: str) -> list[str]:
    values = np.ravel(group[name][()] if name in group else [])
    return [as_text(value) for value in values]
