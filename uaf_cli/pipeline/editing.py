"""A dictionary with labels merged, split, named or coloured. The others keep their ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uaf_cli.dictionary import Dictionary, Edits, Merge, Split, as_points
from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array, columns
from uaf_cli.palette import unused_colors


def merged(dictionary: Dictionary, ids: Sequence[int]) -> Dictionary:
    """The first keeps its id and its colour, and takes the first name that any of them has."""
    rows, manifold = dictionary.rows_by_id()[list(ids)], dictionary.manifold
    weights, members = dictionary.shares[rows] + 1e-12, columns(dictionary.points, rows)
    largest = columns(members, [weights.argmax()])
    # Phases have no mean in common.
    alike = weights * np.isfinite(manifold.divergences(members, largest)[0])
    points, shares, names = dictionary.points.copy(), dictionary.shares.copy(), _names_in(dictionary)
    points[:, rows[:1]], shares[rows[0]] = manifold.mean(members, largest, alike[None]), shares[rows].sum()
    names[rows[0]] = next((names[row] for row in rows if names[row]), "")
    if (means := dictionary.mean_colors) is not None:
        means = means.copy()
        means[rows[0]] = np.average(means[rows], axis=0, weights=weights)
    changed = replace(dictionary, points=points, shares=shares, mean_colors=means, names=tuple(names))
    kept = np.setdiff1d(np.arange(len(dictionary)), rows[1:])
    return _after(dictionary, [Merge(other, ids[0]) for other in ids[1:]], changed, kept)


def split(dictionary: Dictionary, number: int, parts: Dictionary) -> Dictionary:
    """`parts` were learned on the label's pixels. The largest keeps its id, and the others get unused ones."""
    parts = parts.by_own_shares()
    row, count = dictionary.rows_by_id()[number], len(dictionary)
    steps = dictionary.edits.steps if dictionary.edits else ()
    last = max(each.ids.max() for each in (dictionary.unedited, *(s.by for s in steps if isinstance(s, Split))))
    parts = replace(parts, ids=np.append(number, last + np.arange(1, len(parts))))
    result = _after(
        dictionary, [Split(number, parts)], dictionary, np.append(np.arange(count), [row] * (len(parts) - 1))
    )
    own = np.append(row, np.arange(count, len(result)))
    result.ids[own], result.shares[own] = parts.ids, dictionary.shares[row] * parts.shares
    result.colors[count:] = unused_colors(dictionary.colors, len(parts) - 1, last)
    if result.mean_colors is not None:
        result.mean_colors[own] = parts.values
    # Where the two look at different things, the parts are shown by the label's own prototype.
    if dictionary.recipe.pool is None and (dictionary.recipe.by or "values") == (parts.recipe.by or "values"):
        result.points[:, own] = as_points(parts, result.manifold)
    elif dictionary.recipe.pool is None and not dictionary.recipe.is_view:
        result.points[:, own] = as_points(parts.values, result.manifold)
    return replace(result, names=dictionary.names and (*dictionary.names, *[""] * (len(parts) - 1)))


def styled(dictionary: Dictionary, names: Mapping[int, str], colors: Mapping[int, tuple[int, ...]]) -> Dictionary:
    """By id. An empty name takes the old one away."""
    legend = [(names.get(number, name), colors.get(number, color)) for number, name, color in dictionary.legend]
    texts = tuple(name for name, _ in legend)
    for name in (name for name in names.values() if name and texts.count(name) > 1):
        raise InputError(f"two labels would be named {name}; give each its own name, or merge them")
    return replace(dictionary, names=texts if any(texts) else None, colors=np.array([c for _, c in legend], np.uint8))


def _names_in(dictionary: Dictionary) -> list[str]:
    return [caption.name for caption in dictionary.legend]


def _after(before: Dictionary, steps: Sequence[Merge | Split], labels: Dictionary, rows: Array) -> Dictionary:
    """With copies of these rows of `labels`."""
    edits = Edits(before.unedited, (*(before.edits.steps if before.edits else ()), *steps))
    names = tuple(np.array(_names_in(labels), object)[rows])
    return replace(
        Dictionary.of(labels.recipe, labels.assignment, columns(labels.points, rows)),
        ids=labels.ids[rows],
        shares=labels.shares[rows],
        colors=labels.colors[rows],
        mean_colors=None if labels.mean_colors is None else labels.mean_colors[rows],
        names=names if any(names) else None,
        edits=edits,
    )
