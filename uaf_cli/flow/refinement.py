"""After the flow: move borders to where each pixel's own data puts them, and say how sure each label is.

The flow sees the data through window means, which round corners and let a label that lies between two others win
along their border. Here the same similarity step runs on each pixel's own costs, with the neighbours' labels as the
prior: Q ← softmax(β window_mean(Q) − D / T), the mean-field iteration of a Potts model.
"""

import numpy as np

from uaf_cli.flow import assignment
from uaf_cli.flow.neighborhood import Neighborhood
from uaf_cli.grid.arrays import Array

#: β: the prior's log-odds where all neighbours agree.
PRIOR_STRENGTH = 8.0
#: A pixel's cost stays below β, so it cannot leave a label that all its neighbours have.
COST_CAP = 7.0
#: With these, the confidence is close to the share of such pixels that are right, on colours and on textures.
_CONFIDENCE_PRIOR, _OWN_WEIGHT = 4.0, 0.5


def sharpen(labels: Array, divergences: Array, neighborhood: Neighborhood, temperature: float, rounds: int) -> Array:
    prior, _ = _iterated(labels, divergences, neighborhood, temperature, rounds)
    return assignment.winners(prior, neighborhood.valid, assignment.TIE)


def last_scores(
    labels: Array, divergences: Array, neighborhood: Neighborhood, temperature: float, rounds: int
) -> Array:
    """What the last round of `sharpen` takes the softmax of. Unlike that, it is smooth across a border."""
    prior, cost = _iterated(labels, divergences, neighborhood, temperature, rounds - 1)
    return neighborhood.mean(prior) - cost


def _iterated(
    labels: Array, divergences: Array, neighborhood: Neighborhood, temperature: float, rounds: int
) -> tuple[Array, Array]:
    """β Q, and the costs."""
    cost = assignment.costs(divergences, neighborhood, temperature, COST_CAP, averaged=False)
    prior = _votes(labels, cost, PRIOR_STRENGTH)
    spare = np.empty_like(prior)
    for _ in range(rounds):
        assignment.advance(prior, prior, cost, neighborhood, PRIOR_STRENGTH, spare, keep=0.0)
        prior, spare = spare, prior
    return prior, cost


def posterior(labels: Array, divergences: Array, neighborhood: Neighborhood, temperature: float) -> Array:
    """(labels, z, y, x): given each pixel's own data, its window's data and its neighbours' labels."""
    own = assignment.costs(divergences, neighborhood, temperature, COST_CAP, averaged=False)
    cost = _OWN_WEIGHT * own + assignment.costs(divergences, neighborhood, temperature, COST_CAP)
    prior = _votes(labels, cost, _CONFIDENCE_PRIOR)
    odds = np.empty_like(prior)
    assignment.advance(prior, prior, cost, neighborhood, 1.0, odds, keep=0.0)
    return odds.clip(0, 1, out=odds).astype(np.float32, copy=False)


def _votes(labels: Array, like: Array, strength: float) -> Array:
    votes = np.empty_like(like)
    np.equal(labels, np.arange(len(like), dtype=labels.dtype).reshape(-1, 1, 1, 1), out=votes, casting="unsafe")
    votes *= strength
    return votes
