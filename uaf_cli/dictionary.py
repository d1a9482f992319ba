"""A set of labels, with everything needed to apply it to another image."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uaf_cli.clustering.join_cost import JoinCost
from uaf_cli.errors import InputError
from uaf_cli.features import DataKind, Recipe, kind_of
from uaf_cli.grid.arrays import Array, Points, columns
from uaf_cli.grid.marks import SAME_COLOR, Marks, unpacked
from uaf_cli.manifolds.base import Manifold
from uaf_cli.palette import Caption, false_colors


@dataclass(frozen=True)
class Assignment:
    """How pixels get their labels. The first group are options; the rest was settled where the labels were learned."""

    rho: float
    neighborhood: int
    solver: str = "adaptive"
    staged: bool = True
    refine: bool = False
    edge_aware: bool = False
    min_region: int = 0
    dissolve: float = 0.0

    #: The T for which exp(−D / T) is a label's likelihood.
    temperature: float = 1.0
    #: The mean edge strength, in units of √temperature.
    edge_scale: float = 1.0
    #: Whether a number of labels was asked for, so that joining regions must leave each label one.
    keeps_labels: bool = False
    #: The flow time for which each tile runs.
    duration: float = 1.0
    #: The temperature at which refining weighs a pixel's own data against its neighbours. None: `temperature`.
    refining_temperature: float | None = None
    join_cost: JoinCost = field(default_factory=JoinCost)
    #: In a dictionary of grains, the options that they were found with.
    misorientation: float | None = None
    fill: bool = False
    #: Whether the divergences are taken at every other pixel, and are linear in between.
    interpolates: bool = False
    #: Past 1, the flow too runs only on pixels this far apart.
    spacing: int = 1
    refining_rounds: int = 5

    @property
    def is_of_grains(self) -> bool:
        return self.misorientation is not None

    @property
    def is_brief(self) -> bool:
        """Whether its flow has at most two steps. Tiles of any shape then give the same labels."""
        return self.staged and self.duration <= 2 and self.solver == "adaptive"

    @property
    def joins(self) -> bool:
        return (self.min_region > 1 or self.dissolve > 0) and not self.is_of_grains

    @property
    def uses_edges(self) -> bool:
        return self.edge_aware or self.dissolve > 0


#: The fields of Assignment that are options too.
ASSIGNMENT_OPTIONS = ("rho", "neighborhood", "solver", "staged", "refine", "edge_aware", "min_region", "dissolve")


class Unjoined(NamedTuple):
    """The labels that pixels get before regions are joined. Most keep no region, yet they shape all of them."""

    points: Points
    penalties: Array


class Variants(NamedTuple):
    """The prototypes of classes that have several. A class is as near as the nearest of them."""

    points: Points
    #: The row of each one's label. They rise, and leave out none.
    rows: Array


class Merge(NamedTuple):
    label: int
    into: int


class Split(NamedTuple):
    label: int
    #: Labels that label's pixels again, with all others masked.
    by: "Dictionary"


class Edits(NamedTuple):
    """Pixels get the labels of the original, and then go through the steps. So no edit moves another label's border."""

    original: "Dictionary"
    steps: tuple[Merge | Split, ...]


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Row n of `values`, `ids`, `shares` and `colors` describes one label."""

    recipe: Recipe
    assignment: Assignment
    points: Points
    ids: Array
    #: Of the pixels that hold data.
    shares: Array
    #: (labels, 3) in 0..255.
    colors: Array
    #: Added to each label's divergence: −T log π for the mixture weights π of EM, else 0.
    penalties: Array
    #: None where they are the dictionary's own.
    unjoined: Unjoined | None = None
    variants: Variants | None = None
    #: In a view, whose points are no colours: each label's mean colour, (labels, channels).
    mean_colors: Array | None = None
    #: Where any has one: each label's name, or "".
    names: tuple[str, ...] | None = None
    #: If labels have been merged or split. The prototypes above then only describe them.
    edits: Edits | None = None

    @classmethod
    def of(cls, recipe: Recipe, assignment: Assignment, points: Points) -> "Dictionary":
        """With the ids 1..K, their usual colours, and neither shares nor penalties yet."""
        count = points.shape[1]
        blank = np.zeros(count)
        return cls(recipe, assignment, points, np.arange(1, count + 1), blank, false_colors(count), blank)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Dictionary of {len(self)} {self.recipe.manifold} labels>"

    @property
    def kind(self) -> DataKind:
        return kind_of(self.recipe)

    @property
    def manifold(self) -> Manifold:
        return self.kind.manifold

    @property
    def values(self) -> Array:
        """The prototypes, (labels, ...): vectors, angles or matrices. Under rgb, colours in every view."""
        return self.manifold.unpack(self.points) if self.mean_colors is None else self.mean_colors.copy()

    @property
    def label_type(self) -> np.dtype:
        return np.min_scalar_type(int(self.ids.max()))

    @property
    def unedited(self) -> "Dictionary":
        return self if self.edits is None else self.edits.original

    @property
    def legend(self) -> list[Caption]:
        names, colors = self.names or [""] * len(self), map(tuple, self.colors.tolist())
        return list(map(Caption, self.ids.tolist(), names, colors))

    @property
    def is_styled(self) -> bool:
        """Whether someone has given its labels names or colours."""
        return self.names is not None or not np.array_equal(self.colors, false_colors(self.ids.max())[self.ids - 1])

    def rows_by_id(self) -> Array:
        """−1 for 0 and the other ids that it lacks."""
        rows = np.full(self.ids.max() + 1, -1, np.int32)
        rows[self.ids] = np.arange(len(self))
        return rows

    def captions_of(self, ids: Array) -> dict[str, Array]:
        """The columns that a table with these labels gets."""
        if not self.is_styled:
            return {}
        texts = np.array([*((each.name, each.code) for each in self.legend), ("", "")], object)
        return dict(zip(("name", "color"), texts[self.rows_by_id()[ids]].T, strict=True))

    @property
    def before_joining(self) -> "Dictionary":
        if self.unjoined is None:
            return self
        return replace(self.of(self.recipe, self.assignment, self.unjoined.points), penalties=self.unjoined.penalties)

    def divergences(self, points: Points) -> Array:
        """[label, point], without the penalties."""
        if self.variants is None:
            return self.manifold.divergences(points, self.points)
        every, rows = self.manifold.divergences(points, self.variants.points), self.variants.rows
        return np.array([every[slice(*np.searchsorted(rows, [row, row + 1]))].min(axis=0) for row in range(len(self))])

    def rows_of(self, marks: Marks) -> Array:
        """The label that each mark stands for: by its id, its name, or the nearest colour."""
        keys, which = np.unique(marks.keys, return_inverse=True)
        if marks.are_colors:
            gaps = np.abs(unpacked(keys)[:, None] - self.colors).max(axis=2) - SAME_COLOR
        elif marks.are_names:
            gaps = np.array([[marks.names[key] != each.name for each in self.legend] for key in keys.tolist()], int)
            gaps = gaps.reshape(len(keys), len(self))
        else:
            gaps = np.abs(keys[:, None] - self.ids)
        if (unknown := keys[gaps.min(axis=1) > 0]).size:
            name = f"colour #{unknown[0]:06x}" if marks.are_colors else f"id {unknown[0]}"
            name = f"class {marks.names[unknown[0]]}" if marks.are_names else name
            raise InputError(f"the strokes have the {name}, but the dictionary has not; leave out one of the two")
        return gaps.argmin(axis=1)[which]

    def counted(self, counts: Array) -> "Dictionary":
        """With the shares that these pixel counts give."""
        return replace(self, shares=counts / max(counts.sum(), 1))

    def by_own_shares(self) -> "Dictionary":
        """All its labels, numbered from the largest share."""
        return self.by_falling_share(self.shares + 1e-12)[0]

    def by_falling_share(self, counts: Array) -> tuple["Dictionary", Array]:
        """The labels that have pixels, numbered 1..K from the largest, and the old row of each."""
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        kept = len(order)
        ranked = replace(
            self,
            points=columns(self.points, order),
            ids=self.ids[:kept],
            colors=self.colors[:kept],
            penalties=self.penalties[order],
            mean_colors=None if self.mean_colors is None else self.mean_colors[order],
            names=self.names and tuple(self.names[row] for row in order),
            unjoined=Unjoined(self.points, self.penalties) if self.assignment.joins else None,
        )
        return ranked.counted(counts[order]), order


def as_points(prototypes: Dictionary | Array, manifold: Manifold) -> Points:
    if isinstance(prototypes, Dictionary):
        return manifold.from_entries(prototypes.manifold.to_entries(prototypes.points))
    return manifold.from_entries([{"value": value} for value in prototypes])
