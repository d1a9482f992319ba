"""The supervised flow gives every pixel a label."""

import math
from dataclasses import replace
from typing import NamedTuple

from uaf_cli.dictionary import Assignment
from uaf_cli.flow import assignment, solvers
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.flow.solvers import Flow
from uaf_cli.grid.arrays import Array
from uaf_cli.labeling.tile import Tile

#: Rho over the data's temperature.
RELATIVE_RHO = 0.4
#: Steps of 1, 1, 2 and 4; later ones change next to nothing. The cap keeps one pixel from outvoting its window.
SHORT_FLOW = Flow(1.0, first_step=1.0, growth=1.0, longest_step=math.inf, duration=8.0, cap=16.0, is_short=True)


class Schedule(NamedTuple):
    flow: Flow
    #: Beyond this many radii of the neighbourhood, the data changes next to no label.
    reach: int
    #: Whether smooth features may be taken at every other pixel.
    may_interpolate: bool


#: By `Assignment.staged`.
_SCHEDULES = {True: Schedule(SHORT_FLOW, 5, True), False: Schedule(Flow(1.0), 8, False)}


def schedule_of(how: Assignment) -> Schedule:
    return _SCHEDULES[how.staged]


def assign(tile: Tile) -> Array:
    """Each pixel's row of the divergences, and −1 where there is no data."""
    how = tile.how
    if how.neighborhood == 1:
        return assignment.nearest(tile.divergences, tile.valid)
    flow = replace(schedule_of(how).flow, rho=how.rho, implicit=how.solver == "implicit-euler", duration=how.duration)
    return labels_by(flow, tile.divergences, tile.neighborhood(how.neighborhood // 2))


def labels_by(flow: Flow, divergences: Array, neighborhood: Neighborhood) -> Array:
    return solvers.assign(assignment.costs(divergences, neighborhood, flow.rho, flow.cap), neighborhood, flow)
