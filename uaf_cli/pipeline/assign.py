"""Stage 5: the supervised flow gives every pixel a label.

Stored dictionaries rely on the constants of stages 5 and 6, here and in `refine.py` and `flow/refinement.py`. To change
one, first make it a field of `Assignment`.
"""

import math
from dataclasses import replace

from uaf_cli.dictionary import Assignment
from uaf_cli.flow import assignment, solvers
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.flow.solvers import Flow
from uaf_cli.grid.arrays import Array
from uaf_cli.pipeline.tile import Tile

#: In the staged flows, no pixel's cost exceeds this many rho, so it cannot outvote its window.
COST_CAP = 16.0
#: The staged supervised flow runs this long, in steps of 1, 1, 2 and 4. Later steps change next to nothing.
STAGED_DURATION = 8.0
#: Rho over the data's temperature.
RELATIVE_RHO = 0.4


def assign(tile: Tile) -> Array:
    """Each pixel's row of the divergences, and −1 where there is no data."""
    radius, flow = tile.how.neighborhood // 2, _supervised_flow(tile.how)
    if radius == 0:
        return assignment.nearest(tile.divergences, tile.valid)
    return labels_by(flow, tile.divergences, tile.neighborhood(radius))


def labels_by(flow: Flow, divergences: Array, neighborhood: Neighborhood) -> Array:
    return solvers.assign(assignment.costs(divergences, neighborhood, flow.rho, flow.cap), neighborhood, flow)


def staged_flow(rho: float) -> Flow:
    return Flow(
        rho, first_step=1.0, growth=1.0, longest_step=math.inf, duration=STAGED_DURATION, cap=COST_CAP, thrifty=True
    )


def _supervised_flow(how: Assignment) -> Flow:
    flow = staged_flow(how.rho) if how.staged else Flow(how.rho)
    return replace(flow, implicit=how.solver == "implicit-euler", duration=how.duration)
