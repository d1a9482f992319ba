"""Texture, seen as --manifold spd sees it."""

from uaf_cli.features.texture import Texture
from uaf_cli.features.views import View


class TextureView(View, Texture):
    """The same descriptors and divergences, with each label's mean colour as its value."""
