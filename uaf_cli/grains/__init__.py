"""The grains of an orientation map. They are local: no step compares a point with more than the grains around it."""

from uaf_cli.grains.finding import Grains, find_grains
from uaf_cli.grains.orientation_map import OrientationMap

__all__ = ["Grains", "OrientationMap", "find_grains"]
