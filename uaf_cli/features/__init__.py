"""The kinds of data. `base.DataKind` is the contract, and each kind has a module and a line in the table here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from typing import NamedTuple

from uaf_cli.errors import InputError, SettingsError
from uaf_cli.features.base import DataKind, Field, Recipe
from uaf_cli.grid.raster import Light, Raster
from uaf_cli.settings.parts import COMPONENTS, FeatureOptions, ValueOptions

__all__ = ["KINDS", "DataKind", "Field", "Recipe", "evenly_lit", "frames_for", "holds_points", "kind_for", "kind_of"]


class Kinds(NamedTuple):
    """What one --manifold makes of an image, and of a raw field. Where it has only one kind, that serves both.

    Each is "module.Class" in this package, so that a run loads only its own.
    """

    image: str | None
    raw: str | None
    complex: str | None = None

    def chosen(self, raw: bool, is_complex: bool = False) -> type[DataKind]:
        kind = self.complex if is_complex else (self.raw if raw else self.image) or self.raw or self.image
        if kind is None or (is_complex and not raw):
            raise InputError(
                "its samples are complex; for Hermitian matrices add --manifold spd --raw, or save its abs or its angle"
            )
        return _loaded(kind)


KINDS = {
    "rgb": Kinds("color.Color", None),
    "orientation": Kinds("orientation.StructureOrientation", "orientation.LineAngles"),
    "circle": Kinds(None, "circle.Circle"),
    "so3": Kinds(None, "rotations.Rotations"),
    "spd": Kinds("texture.Texture", "tensors.Tensors", "radar.Radar"),
    "sphere": Kinds("directions.Directions", "directions.Directions"),
}
#: What --by makes of an image under rgb, besides its values.
VIEWS = {"hue": "views.hue.Hue", "lines": "views.lines.Lines", "texture": "views.texture.TextureView"}


def _loaded(name: str) -> type[DataKind]:
    module, _, kind = name.rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), kind)


@lru_cache(maxsize=16)
def kind_of(recipe: Recipe) -> DataKind:
    if recipe.pool is not None:
        return _loaded("pooled.Pooled")(recipe)
    if recipe.by in VIEWS:
        return _loaded(VIEWS[recipe.by])(recipe)
    return KINDS[recipe.manifold].chosen(recipe.raw, recipe.hermitian)(recipe)


def kind_asked(options: ValueOptions) -> type[DataKind]:
    return KINDS[options.manifold].chosen(options.raw)


def holds_points(options: ValueOptions) -> bool:
    """Whether the input's values are to be taken as points of the manifold."""
    return options.raw or KINDS[options.manifold].image is None


def frames_for(raster: Raster, options: FeatureOptions) -> list[Raster]:
    """Its time points, ready for features to be made from them."""
    raw = _is_raw(options, raster.value_shape)
    KINDS[options.manifold].chosen(raw, raster.is_complex)
    if options.flatten and raw:
        raise SettingsError(f"--flatten is for images, not raw {options.manifold} fields; leave it out")
    return [evenly_lit(frame, options.revised) if options.flatten else frame for frame in raster.frames()]


def evenly_lit(frame: Raster, revised: bool) -> Raster:
    from uaf_cli.features.lighting import gain_of

    return replace(frame, light=Light(gain_of(frame, revised)))


def _is_raw(options: FeatureOptions, shape: tuple[int, ...]) -> bool:
    return KINDS[options.manifold].raw is not None and (holds_points(options) or len(shape) > 1)


def kind_for(options: FeatureOptions, rasters: Sequence[Raster], as_measured: bool = False) -> DataKind:
    """How features are made from these rasters. Options that do not bear on the kind are left out.

    `as_measured` keeps the data from choosing a colour space: a user who states a method, prototypes or a scale of the
    divergences means the samples as they are.
    """
    if as_measured:
        options = replace(options, color_space=options.color_space or "plain")
    kinds, shape = KINDS[options.manifold], max(raster.value_shape for raster in rasters)
    raw = _is_raw(options, shape)
    kind = kinds.chosen(raw, rasters[0].is_complex)
    if options.by in VIEWS:
        if options.manifold != "rgb" or options.raw:
            raise SettingsError(
                f"--by {options.by} is for images under --manifold rgb without --raw; drop it, or those"
            )
        kind = _loaded(VIEWS[options.by])
    _refuse_stray_options(options, kind, raw)
    recipe = Recipe(options.manifold, shape, raw=raw, components=options.components, flatten=bool(options.flatten))
    recipe = replace(
        recipe, hermitian=rasters[0].is_complex, by=(options.by or "values") if kinds.raw is None else None
    )
    if not raw:
        recipe = replace(recipe, depth=rasters[0].depth, revised=options.revised)
    return kind_of(kind.completed(recipe, options, rasters))


def _refuse_stray_options(options: FeatureOptions, kind: type[DataKind], raw: bool) -> None:
    """An option that would silently do nothing is most likely a forgotten --manifold."""
    name, form = options.manifold, options.components
    if options.basis is not None and "basis" not in kind.own_options:
        raise InputError("--basis is for complex matrices, but its samples are real; leave it out")
    # A preset's divergence is no mistake of the user's.
    present = {"divergence": "divergence" in options.given, "symmetry": options.symmetry is not None}
    for option, is_set in present.items():
        if is_set and option not in kind.own_options:
            owner = next(other for other, kinds in KINDS.items() if option in kinds.chosen(raw=True).own_options)
            raise SettingsError(f"--{option} is for {owner}, not {name}; add --manifold {owner}")
    if form is not None and not (raw and form in COMPONENTS.get(name, ())):
        owners = [other for other, forms in COMPONENTS.items() if form in forms]
        owner = name if name in owners else owners[0]
        raise SettingsError(f"--components {form} is for raw {owner} fields; add --manifold {owner} --raw")
