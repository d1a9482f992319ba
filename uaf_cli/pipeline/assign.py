"""Stage 5: the supervised flow gives every pixel a label."""

import math

import numpy as np

from uaf_cli.dictionary import Assignment
from uaf_cli.flow import assignment, solvers
from uaf_cli.flow.solvers import Flow
from uaf_cli.grid.arrays import Array
from uaf_cli.pipeline.tile import Tile

#: In the staged flows, no pixel's cost exceeds this many rho, so it cannot outvote its window.
COST_CAP = 16.0
#: The staged supervised flow runs this long, in steps of 1, 1, 2 and 4. Later steps change next to nothing.
STAGED_DURATION = 8.0


def assign(tile: Tile) -> Array:
    """Each pixel's row of the divergences, and −1 where there is no data."""
    radius, flow = tile.how.neighborhood // 2, _supervised_flow(tile.how)
    if radius == 0:
        nearest = tile.divergences.argmin(axis=0).reshape(tile.valid.shape)
        return np.where(tile.valid, nearest, -1).astype(np.int32)
    neighborhood = tile.neighborhood(radius)
    return solvers.assign(assignment.costs(tile.divergences, neighborhood, flow.rho, flow.cap), neighborhood, flow)


def _supervised_flow(how: Assignment) -> Flow:
    implicit = how.solver == "implicit-euler"
    if not how.staged:
        return Flow(how.rho, implicit=implicit, duration=how.duration)
    return Flow(
        how.rho,
        implicit=implicit,
        first_step=1.0,
        growth=1.0,
        longest_step=math.inf,
        duration=how.duration,
        cap=COST_CAP,
        thrifty=True,
    )
