"""The divergences of positive definite matrices, by name."""

from uaf_cli.manifolds.riemann import Riemann
from uaf_cli.manifolds.spd import SPD
from uaf_cli.manifolds.stein import Stein
from uaf_cli.manifolds.stein_rot import SteinRot


def positive_definite(divergence: str, size: int, pairs: list[tuple[int, ...]], triples: list[tuple[int, ...]]) -> SPD:
    """The matrices of this size with the named divergence. Only stein-rot needs to know which features turn."""
    if divergence == "stein-rot":
        return SteinRot(size, pairs, triples)
    return Riemann(size) if divergence == "riemann" else Stein(size)
