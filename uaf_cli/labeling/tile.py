"""What the steps of labeling take and return."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uaf_cli.dictionary import Assignment, Dictionary
from uaf_cli.features import Field
from uaf_cli.flow import edges
from uaf_cli.flow.neighborhood import Neighborhood, neighborhood_on
from uaf_cli.flow.solvers import Flow
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.marks import Marks
from uaf_cli.settings.parts import Ratings


@dataclass
class Tile:
    """A box of the grid, as the labels of a dictionary see it."""

    #: (labels, pixels), with the labels' penalties.
    divergences: Array
    valid: Array
    #: Where an input value had to be repaired or masked.
    mended: Array
    how: Assignment
    _neighborhoods: dict[int, Neighborhood] = field(default_factory=dict, init=False)

    @cached_property
    def strengths(self) -> Array:
        """Of the edges, in units of their mean."""
        how = self.how
        return edges.edge_strengths(self.divergences, self.valid, how.temperature) / np.float32(how.edge_scale)

    def neighborhood(self, radius: int) -> Neighborhood:
        if radius not in self._neighborhoods:
            guide = self.strengths if self.how.edge_aware else None
            dtype = Flow(self.how.rho, implicit=self.how.solver == "implicit-euler").dtype
            self._neighborhoods[radius] = neighborhood_on(self.valid, (radius,) * 3, guide, dtype)
        return self._neighborhoods[radius]


@dataclass
class Labeled:
    """The result for a box of the grid."""

    #: Row of the dictionary for each pixel, −1 for no data.
    rows: Array
    mended: Array
    confidence: Array | None = None
    #: Edge strengths, for joining regions.
    strengths: Array | None = None
    #: (labels, z, y, x): the probability of each row.
    classes: Array | None = None

    def rated(self, odds: Array, ratings: Ratings) -> "Labeled":
        """By each label's probabilities."""
        self.confidence = np.take_along_axis(odds, self.rows[None].clip(0), axis=0)[0] if ratings.confidence else None
        self.classes = odds if ratings.classes else None
        return self

    def with_marks(self, marks: Marks, dictionary: Dictionary) -> "Labeled":
        """Joining may have overruled them. Those without data stay so."""
        at = tuple(marks.places[1:])
        has_data = self.rows[at] >= 0
        self.rows[at] = np.where(has_data, dictionary.rows_of(marks), -1)
        if self.confidence is not None:
            self.confidence[at] = has_data
        if self.classes is not None:
            self.classes[(slice(None), *at)] = np.arange(len(dictionary))[:, None] == self.rows[at]
        return self

    def cropped(self, box: tuple[slice, ...]) -> "Labeled":
        return Labeled(
            self.rows[box],
            self.mended[box],
            None if self.confidence is None else self.confidence[box],
            *(None if each is None else each[(slice(None), *box)] for each in (self.strengths, self.classes)),
        )


def tile_of_field(features: Field, dictionary: Dictionary) -> Tile:
    divergences = dictionary.divergences(features.points) + dictionary.penalties[:, None]
    mended = np.zeros_like(features.valid) if features.mended is None else features.mended
    return Tile(divergences, features.valid, mended, dictionary.assignment)
