"""Oxford's .ctf: a header of tab-separated fields, one line for each phase, then columns with angles in degrees."""

import re
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files.image import Image
from uaf_cli.formats.ebsd import symmetries
from uaf_cli.formats.ebsd.scan import Scan, image_of
from uaf_cli.formats.ebsd.tables import stated_pair, table_of, text_of
from uaf_cli.settings.parts import ReadOptions

_USUAL_COLUMNS = ("phase", "x", "y", "bands", "error", "euler1", "euler2", "euler3")
_WANTED = ("euler1", "euler2", "euler3", "phase", "x", "y")
_TITLES = re.compile(r"^[ \t]*Phase[ \t]+X[ \t]+Y\b.*$", re.MULTILINE | re.IGNORECASE)
_LATTICE = re.compile(r"[-+.,\deE ]*(;[-+.,\deE ]*){2}")
_POINT = re.compile(r"^[ \t]*\d+([ \t]+[-+.,\deE]+){7}", re.MULTILINE)


def read_ctf(path: Path, options: ReadOptions) -> Image:
    text = text_of(path)
    titles = _TITLES.search(text)
    start = titles or _POINT.search(text)
    if start is None:
        raise InputError("it has no line 'Phase X Y ... Euler1 Euler2 Euler3' as a .ctf file has; export it again")
    names = titles[0].lower().split() if titles else []
    is_titled = set(_WANTED) <= set(names)
    header, body = text[: start.start()], text[titles.end() if titles else start.start() :]
    columns = [(names if is_titled else _USUAL_COLUMNS).index(name) for name in _WANTED]
    table = table_of(body, header.count("\n"), columns, finite=len(columns))

    def values(key: str) -> list[str]:
        return re.findall(rf"^[ \t]*{key}[ \t]+(\S+)", header, re.MULTILINE)

    scan = Scan(np.radians(table[:, :3]), table[:, 3], table[:, 4], table[:, 5], _symmetries_in(header))
    scan.counts = stated_pair(values("YCells"), values("XCells"))
    scan.steps = stated_pair(values("YStep"), values("XStep"))
    if not is_titled:
        scan.warnings.append("its header does not name the columns, so they are read in the usual order")
    return image_of(scan, options)


def _symmetries_in(header: str) -> list[str]:
    """A phase's line has the lattice's lengths and angles, a name, the Laue group and the space group."""
    lines = (re.split("\t" if "\t" in line else " {2,}", line.strip()) for line in header.splitlines())
    phases = [
        [field.strip() for field in (*fields, "", "", "", "")] for fields in lines if _LATTICE.fullmatch(fields[0])
    ]
    return [symmetries.of_oxford(fields[3] or "none stated", fields[4], fields[1].split(";")) for fields in phases]
