"""The objects within one box: its foreground, cut into pieces, joined again and judged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uaf_cli.grid.arrays import Array, Box
from uaf_cli.grid.boxes import beside_gaps
from uaf_cli.kernels.sets import connected_pieces
from uaf_cli.objects import judging
from uaf_cli.objects.holes import without_holes
from uaf_cli.objects.judging import Population
from uaf_cli.objects.pieces import Pieces, pieces_of
from uaf_cli.objects.relief import Relief, relief_of
from uaf_cli.objects.survey import Scene

#: A piece with this share of the usual depth and steepness is kept, whatever its form.
_SUBSTANTIAL = 0.7
#: But only if it is this many times as steep as the quiet ground.
_ABOVE_QUIET = 6
#: So is a steep ellipse, up to this misfit and from that depth, however large the others are.
_ELLIPTIC, _RESOLVED_BLURS = 0.02, 4
#: Among a label's pixels, a piece with less than this share of the usual depth is a speck.
_SPECK = 0.3
#: A rim pixel lies at the foot of its edge if the slope grows inwards by this share of itself within one blur.
_FOOT = 0.15
#: A slightly oval object's depth, over the radius of a disc of its size.
_DEPTH_PER_RADIUS = 0.85
#: Two pieces are one object if together they have at most this many times a stated diameter.
_ONE_DIAMETER = 1.1


class Rules(NamedTuple):
    """Lengths are in units of the pixel's shortest side."""

    diameter: float | None = None
    #: Larger objects are dropped in the end, so they must not count as the usual ones.
    largest: float = np.inf
    drops_specks: bool = True
    split: bool = True
    fill_holes: bool = True


class Block(NamedTuple):
    """A box that has some foreground, cut into pieces."""

    relief: Relief
    foreground: Array
    ids: Array
    pieces: Pieces
    #: Its objects, as far as clear necks tell them.
    rough: judging.Traits


def block_of(scene: Scene, box: Box, sign: int, blur: int) -> Block | None:
    if not scene.frame.has_data(box).any():
        return None
    if scene.foreground is None:
        relief, outlines = scene.outlined(box, sign, blur)
        foreground = outlines.foreground & (not outlines.are_chance)
    else:
        values, valid = scene.signal(box)
        relief, foreground = relief_of(sign * values, valid, scene.spacing, blur), scene.foreground(box) & valid
    if not foreground.any():
        return None
    ids, pieces = pieces_of(foreground, relief)
    groups, rough = judging.roughly_merged(pieces)
    # A hollow object is to be judged by its outer form. The gaps in a heap lie between several, and stay.
    filled = (without_holes(np.append(groups + 1, 0)[ids], relief.at_edge) > 0) & relief.valid
    if (filled != foreground).any():
        ids, pieces = pieces_of(filled, relief)
        rough = judging.roughly_merged(pieces)[1]
    return Block(relief, foreground, ids, pieces, judging.traits_of(rough.sums, rough.depths, relief))


def population_in(blocks: Sequence[Block | None], rules: Rules) -> Population | None:
    rough = [block.rough for block in blocks if block]
    if not rough:
        return None
    traits = judging.Traits(*map(np.concatenate, zip(*rough, strict=True)))
    wanted = 2 * traits.radius <= max(rules.largest, 2 * traits.radius.min())
    population = judging.population_of(judging.Traits(*(values[wanted] for values in traits)))
    if rules.diameter is None:
        return population
    radius = np.array(rules.diameter / 2)
    return population._replace(
        typical=population.typical._replace(radius=radius, depth=_DEPTH_PER_RADIUS * radius), radius_spread=0
    )


def objects_in(block: Block, population: Population, rules: Rules, is_labelled: bool) -> Array:
    """Ids from 1, with gaps among them, and 0 for the ground."""
    relief, typical = block.relief, population.typical

    def joining(pieces: Pieces, groups: Array) -> Array:
        odds = judging.odds(judging.joining_evidence(pieces, relief, population), judging.JOINING)
        if rules.diameter is None:
            return odds
        radii = judging.traits_of(pieces.sums, pieces.depths, relief).radius[np.array(pieces.borders[:2])]
        together = np.linalg.norm(radii, len(relief.axes), axis=0)
        return np.where(together <= _ONE_DIAMETER * typical.radius, np.maximum(odds, 1e-3), odds)

    groups, pieces = judging.merged(block.pieces, joining)
    is_kept = _are_objects(pieces, relief, population, rules, is_labelled)
    ids = np.append((groups + 1) * is_kept[groups], 0)[block.ids] * block.foreground
    if not is_labelled:
        _trim(ids, relief)
    if not rules.split:
        ids = connected_pieces(ids > 0, ids > 0) + 1
    return without_holes(ids, relief.at_edge) * relief.valid if rules.fill_holes else ids


def _trim(ids: Array, relief: Relief) -> None:
    """The score favours long outlines, so they lie up to a pixel beyond where an edge is steepest. Take that back."""
    rim = np.flatnonzero((ids > 0) & beside_gaps((ids > 0) | ~relief.valid, beyond=True))
    np.put(ids, rim[relief.laplacian(rim) * relief.blur > _FOOT * relief.slope.ravel()[rim]], 0)


def _are_objects(pieces: Pieces, relief: Relief, population: Population, rules: Rules, is_labelled: bool) -> Array:
    own, typical = judging.traits_of(pieces.sums, pieces.depths, relief), population.typical
    if is_labelled:
        return own.depth >= _SPECK * typical.depth * rules.drops_specks
    weights = {
        name: weight for name, weight in judging.KEEPING.items() if rules.drops_specks or name not in judging.OF_SIZE
    }
    odds = judging.odds(judging.keeping_evidence(pieces, relief, population), weights)
    is_steep = own.steepness > np.maximum(_SUBSTANTIAL * typical.steepness, _ABOVE_QUIET * relief.quiet)
    is_well_formed = (own.depth > _RESOLVED_BLURS * relief.blur) & (own.misfit < _ELLIPTIC) & (own.elongation < 1)
    return (odds > 0) | (is_steep & (is_well_formed | (own.depth > _SUBSTANTIAL * typical.depth)))
