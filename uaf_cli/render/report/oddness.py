"""How unlike the others each image is."""

from collections.abc import Sequence

import numpy as np

from uaf_cli.grid.arrays import Array
from uaf_cli.render.report.cards import Card

#: All traits run from 0 to 1, and none counts as varying by less than this.
_LEAST_DEVIATION = 0.02


def share_table(cards: Sequence[Card]) -> tuple[list[int], Array]:
    """The ids that occur, and [card, id]."""
    ids = sorted({number for card in cards for number in card.ids})
    owned = (dict(zip(card.ids, card.shares, strict=True)) for card in cards)
    return ids, np.array([[shares.get(number, 0.0) for number in ids] for shares in owned])


def oddness(cards: Sequence[Card]) -> Array:
    """The largest distance of any share or trait from its median, in robust deviations. Counts go by their objects."""
    table = np.hstack([np.sqrt(share_table(cards)[1].clip(0, 1)), [card.traits for card in cards]])
    if all(card.tally for card in cards):
        table = np.array([card.tally.traits for card in cards if card.tally])
    distances = np.abs(table - np.median(table, axis=0))
    return (distances / (1.48 * np.median(distances, axis=0) + _LEAST_DEVIATION)).max(axis=1)
