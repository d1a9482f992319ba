"""Labels on their way through a dictionary's edits."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from uaf_cli.dictionary import Dictionary, Merge, Split
from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array
from uaf_cli.labeling.tile import Labeled
from uaf_cli.settings.parts import Ratings


@dataclass
class Draft:
    #: Of each pixel, 0 for no data.
    ids: Array = field(default_factory=partial(np.zeros, 0))
    #: For each id its probabilities, if they are wanted.
    odds: dict[int, Array] = field(default_factory=dict)
    mended: Array | None = None

    @classmethod
    def of(cls, labeled: Labeled, dictionary: Dictionary) -> "Draft":
        odds = {} if labeled.classes is None else dict(zip(dictionary.ids.tolist(), labeled.classes, strict=True))
        return cls(np.append(dictionary.ids, 0).astype(np.int32)[labeled.rows], odds, labeled.mended)

    def merge(self, step: Merge) -> None:
        self.ids[self.ids == step.label] = step.into
        if self.odds:
            self.odds[step.into] = self.odds[step.into] + self.odds.pop(step.label)

    def split(self, step: Split, labeled: Labeled) -> None:
        """One of the parts has the label's id, and keeps the pixels that the others have no features for."""
        parts, is_parted = self.of(labeled, step.by), labeled.rows >= 0
        self.ids[is_parted] = parts.ids[is_parted]
        if self.odds:
            whole = self.odds[step.label]
            self.odds |= {n: whole * np.where(is_parted, odds, n == step.label) for n, odds in parts.odds.items()}

    def as_labeled(self, dictionary: Dictionary, ratings: Ratings) -> Labeled:
        rows = np.append(dictionary.rows_by_id(), -1).take(self.ids, mode="clip")
        if (strays := self.ids[rows < 0]).any():
            raise InputError(f"its label map has the id {strays.max()}, but the run has not; label the image again")
        labeled = Labeled(rows, np.zeros(rows.shape, bool) if self.mended is None else self.mended)
        if self.odds:
            classes = np.array([self.odds[number] for number in dictionary.ids.tolist()], np.float32)
            if (own := labeled.rated(classes, ratings).confidence) is not None:
                labeled.confidence = own.clip(0, 1) * (rows >= 0)
        return labeled
