"""Oxford's binary maps: a .cpr file of settings, and a .crc file with one record for each point."""

import configparser
from pathlib import Path

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.faults import decoding
from uaf_cli.files.image import Image
from uaf_cli.files.members import Entry
from uaf_cli.files.sidecars import beside
from uaf_cli.files.text import read_text
from uaf_cli.formats.ebsd import symmetries
from uaf_cli.formats.ebsd.scan import Scan, image_of
from uaf_cli.formats.ebsd.tables import stated_pair
from uaf_cli.settings.parts import ReadOptions

#: A record is one byte for the phase, then the fields that the .cpr file lists by number.
_X, _Y, _ANGLES = "1", "2", ("3", "4", "5")
#: These take one byte, and all others four.
_BYTE_FIELDS = ("7", "8", "9", "10", "11")
_MOST_SETTINGS_BYTES = 2**24


def _pair_of(path: Path) -> tuple[Path, Path]:
    described, records = (beside(path, path.stem, ending) for ending in (".cpr", ".crc"))
    if described is None or records is None:
        raise InputError(f"{path.stem}{'.crc' if described else '.cpr'} is missing; put it beside this file")
    return described, records


def list_crc(path: Path, options: ReadOptions) -> list[Entry]:
    # Checksum files have this ending too.
    if not beside(path, path.stem, ".cpr"):
        return []
    files = _pair_of(path)
    return [Entry(files=files, key=files[0].resolve())]


def read_crc(path: Path, options: ReadOptions) -> Image:
    described, records = _pair_of(path)
    if not limits.fits_in_memory(records.stat().st_size // 13, 200):
        raise InputError("the map does not fit in the free memory; export a part of it")
    with decoding(".cpr"):
        parser = configparser.ConfigParser(strict=False, interpolation=None, allow_no_value=True, delimiters="=")
        parser.read_string("\n".join(map(str.strip, read_text(described, _MOST_SETTINGS_BYTES).splitlines())))
        sections = {name.lower(): parser[name] for name in parser.sections()}
        if not {"job", "fields", "phases"} <= sections.keys():
            raise InputError("its .cpr file lacks [Job], [Fields] or [Phases]; export the map again")
        scan = _scan_of(sections, records)
    return image_of(scan, options)


def _scan_of(sections: dict[str, configparser.SectionProxy], records: Path) -> Scan:
    job = sections["job"]
    fields = [sections["fields"][f"field{number + 1}"] for number in range(int(sections["fields"]["count"]))]
    layout = [("phase", "u1"), *((name, "u1" if name in _BYTE_FIELDS else "<f4") for name in fields)]
    # Each element that was mapped adds its counts.
    elements = int(sections["edx windows"].get("count", "0")) if "edx windows" in sections else 0
    counts = stated_pair([job.get("ycells", "")], [job.get("xcells", "")])
    total, size = int(counts[0] * counts[1] if counts else job["noofpoints"]), records.stat().st_size
    dtypes = (np.dtype([*layout, ("elements", "<f4", (count,))]) for count in (elements, 0))
    dtype = next((dtype for dtype in dtypes if dtype.itemsize * total == size), None)
    if dtype is None:
        raise InputError(f"{records.name} does not hold the {total} points of its .cpr file; copy or export both again")
    points = np.fromfile(records, dtype)
    steps = stated_pair([job.get("griddisty", "")], [job.get("griddistx", "")])
    if counts:
        y, x = np.divmod(np.arange(total), int(counts[1])) * np.array(steps or (1.0, 1.0))[:, None]
    else:
        y, x = points[_Y].astype(float), points[_X].astype(float)
    phases = [sections[f"phase{number + 1}"] for number in range(int(sections["phases"]["count"]))]
    codes = [
        symmetries.of_oxford(
            phase.get("lauegroup", "none stated"),
            phase.get("spacegroup", ""),
            [phase.get(name, "") for name in ("alpha", "beta", "gamma")],
        )
        for phase in phases
    ]
    angles = np.column_stack([points[name] for name in _ANGLES]).astype(float)
    if not (np.abs(angles[points["phase"] > 0]) <= 4 * np.pi).all() or not np.isfinite([x, y]).all():
        raise InputError(f"{records.name} does not have the fields that its .cpr file lists; export both again")
    return Scan(angles, points["phase"].astype(float), x, y, codes, counts, steps)
