"""Other ways to see an image under --manifold rgb than by its values. Stored dictionaries rely on every number here."""

from collections.abc import Sequence

from uaf_cli.features.base import DataKind, Recipe
from uaf_cli.features.color import Color
from uaf_cli.grid.raster import Raster


class View(DataKind):
    """Its points are no colours, so a dictionary keeps each label's mean colour beside them."""

    has_own_colors = False

    def for_measuring(self, frames: Sequence[Raster]) -> tuple[DataKind, Sequence[Raster]]:
        return Color(Recipe(self.recipe.manifold, self.recipe.value_shape)).for_measuring(frames)
