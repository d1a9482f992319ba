"""What it costs to join two adjacent regions: a product of powers, so a sum in the logarithm."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JoinCost:
    """A border is worth keeping if its regions differ and are large, and it is strong and short.

    A dictionary stores these numbers, so that it joins as it did when it was learned.
    `scripts/fit_join_cost.py` fits them to photographs.
    """

    #: The cost is divided by this, which makes a `dissolve` of 1 right.
    unit: float = 0.8
    #: The exponents of the regions' distance in colour, the border's strength, the smaller region's share of the
    #: image, and that region's side over the border's length.
    distance: float = 0.64
    contrast: float = 2.76
    size: float = 0.51
    shortness: float = 1.07
    #: The exponent of the edge strength inside the two regions: in foliage, a strong edge is nothing special.
    roughness: float = -0.67
    #: The exponents of how many times they differ in that, and in the ratio of its vertical and horizontal part.
    unlike_roughness: float = 1.85
    unlike_direction: float = 1.06
    #: Regions of one colour count as this far apart, so that their texture can still part them.
    least_distance: float = 1e-4


#: Dictionaries of format 1 store no cost, and were made with this one.
FIRST_JOIN_COST = JoinCost(0.26, 0.5, 2.0, 0.4, 0.8, 0.0, 0.0, 0.0, 1e-9)
