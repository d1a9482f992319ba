"""Compare a labeling with one or more true ones."""

from collections.abc import Sequence

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.grid.arrays import Array

MEASURES = ("accuracy", "ari", "pri", "voi", "covering")


def score(labels: Array, truths: Sequence[Array], regions: bool = False, ignore: int | None = None) -> dict[str, float]:
    """Each measure, averaged over the truths.

    accuracy: share of pixels right after matching ids one to one. ari: adjusted Rand index. pri: Rand index, whose
    mean over truths is the probabilistic Rand index. voi: variation of information in bits. covering: of the truth's
    segments by ours.

    Pixels labelled 0 (no data) are left out, and so are those where a truth equals `ignore`. With `regions`, each
    connected piece of a label is a segment of its own.
    """
    if regions:
        from skimage.measure import label as connected_pieces

        labels = connected_pieces(labels, background=0, connectivity=1)
    rows = []
    for truth in truths:
        if truth.shape != labels.shape:
            raise InputError(f"the truth has shape {truth.shape} but the labels {labels.shape}; use maps of one image")
        counted = (labels != 0) if ignore is None else (labels != 0) & (truth != ignore)
        if not counted.any():
            raise InputError("no pixel has both a label and a truth; in a label map, 0 means no data")
        rows.append(_measures(labels[counted], truth[counted]))
    return dict(zip(MEASURES, np.mean(rows, axis=0).tolist(), strict=True))


def matched_iou(labels: Array, truth: Array) -> float:
    """The mean over the truth's classes, with ids matched one to one. A 0 in either is left out."""
    from scipy.optimize import linear_sum_assignment

    counted, columns = (labels > 0) & (truth > 0), int(truth.max()) + 1
    pairs = labels[counted].astype(np.int64) * columns + truth[counted]
    overlaps = np.bincount(pairs, minlength=(int(labels.max()) + 1) * columns).reshape(-1, columns)
    unions = overlaps.sum(axis=0) + overlaps.sum(axis=1, keepdims=True) - overlaps
    matches = (overlaps / np.maximum(unions, 1))[linear_sum_assignment(overlaps, maximize=True)]
    return float(matches.sum() / max(np.count_nonzero(overlaps.any(axis=0)), 1))


def _measures(labels: Array, truth: Array) -> list[float]:
    ours, theirs = (np.unique(ids, return_inverse=True)[1] for ids in (labels, truth))
    columns = int(theirs.max()) + 1
    cells, overlap = np.unique(ours * columns + theirs, return_counts=True)
    row, column = np.divmod(cells, columns)
    our_sizes, their_sizes, count = np.bincount(ours), np.bincount(theirs), len(labels)

    def pairs(sizes: Array) -> float:
        return float((sizes * (sizes - 1.0)).sum() / 2)

    def entropy(sizes: Array) -> float:
        return float(-(sizes / count * np.log2(sizes / count)).sum())

    every, both, in_ours, in_theirs = (
        max(count * (count - 1) / 2, 1),
        pairs(overlap),
        pairs(our_sizes),
        pairs(their_sizes),
    )
    by_chance = in_ours * in_theirs / every
    attainable = (in_ours + in_theirs) / 2 - by_chance
    best_overlap = np.zeros(columns)
    np.maximum.at(best_overlap, column, overlap / (our_sizes[row] + their_sizes[column] - overlap))
    return [
        _matched_pixels(row, column, overlap) / count,
        (both - by_chance) / attainable if attainable else 1.0,
        1 - (in_ours + in_theirs - 2 * both) / every,
        max(2 * entropy(overlap) - entropy(our_sizes) - entropy(their_sizes), 0.0),
        float(best_overlap @ their_sizes / count),
    ]


def _matched_pixels(row: Array, column: Array, overlap: Array) -> float:
    from scipy.sparse import csr_matrix, hstack, identity
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if row.max() > column.max():
        row, column = column, row
    # A spare partner for each id lets it stay unmatched; the +1 makes that choice an edge.
    table = hstack([csr_matrix((overlap + 1.0, (row, column))), identity(row.max() + 1)]).tocsr()
    matched = min_weight_full_bipartite_matching(table, maximize=True)
    return float(table[matched].sum() - table.shape[0])
