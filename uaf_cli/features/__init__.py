"""Features: from the samples of an image to points of a manifold."""

from functools import lru_cache

from uaf_cli.features.base import Extractor, Field, Recipe
from uaf_cli.features.color import Color
from uaf_cli.features.covariance import Covariance
from uaf_cli.features.orientation import StructureOrientation
from uaf_cli.features.raw import Angles, Directions, Rotations, Tensors

__all__ = ["Extractor", "Field", "Recipe", "extractor_for"]

#: For each manifold: the extractor for images, and the one for raw fields.
_EXTRACTORS: dict[str, tuple[type[Extractor], type[Extractor]]] = {
    "rgb": (Color, Color),
    "orientation": (StructureOrientation, Angles),
    "so3": (Rotations, Rotations),
    "spd": (Covariance, Tensors),
    "sphere": (Directions, Directions),
}


@lru_cache(maxsize=16)
def extractor_for(recipe: Recipe) -> Extractor:
    return _EXTRACTORS[recipe.manifold][recipe.raw](recipe)
