"""From the points of a scan to an image."""

from dataclasses import dataclass, field

import numpy as np

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.files.image import Image
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.raster import Raster
from uaf_cli.placement import Placement
from uaf_cli.placement.affine import Affine
from uaf_cli.settings import parsed
from uaf_cli.settings.parts import ReadOptions

#: A coordinate may be off by this share of a step. Files round them to five digits, or to four decimals.
_OFF_GRID, _RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 0.25, 1e-4, 1e-4


@dataclass
class Scan:
    #: (points, 3) in radians.
    angles: Array
    #: From 1; 0 where the point was not indexed.
    phases: Array
    x: Array
    y: Array
    #: Each phase's symmetry as the header has it.
    symmetries: list[str]
    #: What the header says of the grid, for y and x.
    counts: tuple[float, float] | None = None
    steps: tuple[float, float] | None = None
    unit: str = "µm"
    warnings: list[str] = field(default_factory=list)


def image_of(scan: Scan, options: ReadOptions) -> Image:
    symmetry, warnings = _symmetries(scan, options)
    (row, step_y), (column, step_x) = _as_the_header_says(scan) or _by_coordinates(scan)
    # On a hexagonal grid, every other row lies half a step aside. Moving it back keeps one pixel for each point.
    is_hexagonal = row.max() > 0 and column.max() > 2 and len(np.unique((row + column) % 2)) == 1
    shifted_rows = int(row[0] + column[0] + 1) % 2 if is_hexagonal else None
    if is_hexagonal:
        column, step_x = column // 2, 2 * step_x
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    if shape[0] * shape[1] > 100 * len(row) or len(np.unique(row * shape[1] + column)) < len(row):
        raise InputError(
            "its points do not lie one to a cell on a grid; export one slice on a square or hexagonal grid"
        )
    promised = scan.counts[0] * scan.counts[1] if scan.counts else len(row)
    # Every other row of a hexagonal grid may be one point short.
    if promised != len(row) and not (is_hexagonal and promised - len(row) in (shape[0] // 2, (shape[0] + 1) // 2)):
        warnings.append(
            f"its header promises {promised:.0f} points but it has {len(row)}, which are "
            "placed by their coordinates; check that the file is whole"
        )
    samples = np.full((*shape, 4), np.nan)
    indexed = scan.phases > 0
    samples[row[indexed], column[indexed]] = np.column_stack([scan.angles, scan.phases])[indexed]
    implied = {"manifold": "so3", "raw": True, "components": "euler-phase", "symmetry": symmetry}
    size = {"y": step_y or step_x or 1.0, "x": step_x or step_y or 1.0}
    raster, is_scanned = Raster(samples, "yxc"), np.zeros(shape, bool)
    is_scanned[row, column] = True
    raster = raster if is_scanned.all() else raster.masked_by(is_scanned)
    placement = Placement(Affine.of_sizes(size, scan.unit), shifted_rows=shifted_rows)
    return Image(raster, "png", placement, implied, scan.warnings + warnings)


def numbered_from_one(phases: Array, numbers: list[int], symmetries: list[str]) -> tuple[Array, list[str]]:
    """EDAX's phases and their symmetries, given the numbers that its header has for them."""
    if len(symmetries) <= 1 and not (phases > 1).any():
        # A single phase is numbered 0 or 1, as the program pleases; beside 1, a 0 is not indexed.
        return phases + ((phases <= 0).all() and (phases == 0).any()), symmetries
    if not len(numbers) == len(symmetries) == len(set(numbers)):
        counts_from_zero = symmetries and not numbers and (phases == 0).any() and phases.max() < len(symmetries)
        return phases + bool(counts_from_zero), symmetries
    # Some programs list the phases backwards, count from 0, or leave numbers out.
    if unknown := set(np.unique(phases[phases > 0])) - set(numbers):
        raise InputError(f"a point has phase {max(unknown):g}, which its header does not list; export it again")
    ranks = np.where(np.isin(phases, numbers), np.searchsorted(sorted(numbers), phases) + 1, 0)
    return ranks, [symmetry for _, symmetry in sorted(zip(numbers, symmetries, strict=True))]


def _symmetries(scan: Scan, options: ReadOptions) -> tuple[tuple[str, ...], list[str]]:
    """Each phase's Laue class, and a warning if the user's overrules the header's."""
    count = max(len(scan.symmetries), 1)
    highest = scan.phases.max()
    if (scan.phases % 1).any() or highest > (count if scan.symmetries else 64):
        raise InputError(f"a point has phase {highest:g} but the header lists {len(scan.symmetries)}; export it again")
    count = max(count, int(highest))
    stated = ",".join(scan.symmetries)[:80] or "none stated"
    try:
        known = parsed({"symmetry": scan.symmetries or stated})["symmetry"]
    except SettingsError:
        known = None
    # A dictionary's symmetry is not the user's word, and only stands in for a missing one.
    if known and "symmetry" not in options.given:
        return known, []
    if options.symmetry is None:
        raise InputError(f"its header names no known crystal symmetry ({stated}); add --symmetry, such as m-3m")
    if len(options.symmetry) not in (1, count):
        raise InputError(f"its number of phases is {count}; give --symmetry one class, or one for each")
    chosen = options.symmetry * (count // len(options.symmetry))
    overruled = f"its header has the symmetry {stated}, but the options or the config say {','.join(chosen)}"
    return chosen, [] if known in (None, chosen) else [overruled]


def _as_the_header_says(scan: Scan) -> list[tuple[Array, float]] | None:
    """The rows and columns with their steps, if the points come row by row. That holds however they are rounded."""
    if not scan.counts or not scan.steps or scan.counts[0] * scan.counts[1] != len(scan.x):
        return None
    axes = list(zip(np.divmod(np.arange(len(scan.x)), int(scan.counts[1]) or 1), scan.steps, strict=True))
    for (indices, step), coordinates in zip(axes, (scan.y, scan.x), strict=True):
        rounding = _RELATIVE_ROUNDING * np.abs(coordinates).max() + _ABSOLUTE_ROUNDING
        if np.abs(coordinates - coordinates[0] - indices * step).max() > max(_OFF_GRID * step, rounding):
            return None
    return axes


def _by_coordinates(scan: Scan) -> list[tuple[Array, float]]:
    return [_grid_indices(along, step) for along, step in zip((scan.y, scan.x), scan.steps or (0, 0), strict=True)]


def _grid_indices(coordinates: Array, stated_step: float) -> tuple[Array, float]:
    """The index of each coordinate on an even grid, and the grid's step."""
    offsets = coordinates - coordinates.min()
    gaps = np.diff(np.unique(offsets))
    if len(gaps) == 0:
        return np.zeros(len(offsets), np.int64), 0.0
    # Coordinates are rounded in the file, so the step comes from the whole span.
    measured = offsets.max() / np.rint(gaps / np.median(gaps)).sum()
    is_near = abs(stated_step / np.median(gaps) - 1) < 2 * _OFF_GRID
    for step in (measured, stated_step) if is_near else (measured,):
        indices = np.rint(offsets / step)
        if np.abs(offsets / step - indices).max() <= _OFF_GRID and indices.max() <= 1e7:
            return indices.astype(np.int64), float(f"{step:.6g}")
    raise InputError("its points are not evenly spaced; export it on a square or hexagonal grid")
