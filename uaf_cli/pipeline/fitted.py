"""What stage 4 returns."""

from dataclasses import dataclass, field

from uaf_cli.flow.solvers import Outcome
from uaf_cli.grid.arrays import Array


@dataclass
class Fitted(Outcome):
    """Prototypes and the sample's labels, from any method."""

    #: From EM: what to add to each label's divergence.
    penalties: Array | None = None
    #: From `nearest`: max_i min_j √(2 D_ij).
    covering_radius: float | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return self.prototypes.shape[1]
